"""How the fluid in each cell answers its pressure traces, its own pressure and its weight."""

from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.barriers import Barriers
from ddbiot.fem.bases import Bases, VectorField
from ddbiot.fem.condensation import Responses, condense_fluid
from ddbiot.fem.condensed import Condensed
from ddbiot.fem.geometry import Geometry
from ddbiot.fem.halves import MOST_WHOLE_KINDS, UpperHalves
from ddbiot.fem.kinds import CellMatrices, Kinds
from ddbiot.fem.material import Material
from ddbiot.fem.spaces import Spaces


class Head(NamedTuple):
    """The hydrostatic pressure ρ_f g·(x - centroid) of each cell.

    Gravity enters as this potential, so that a hydrostatic column is at rest on any cell.
    """

    inside: Array
    """(cell, mode)."""
    traces: Array
    """(cell, side, 1, mode)."""


def hydrostatic_head(spaces: Spaces, geometry: Geometry, fluid_weight: Array) -> Head:
    count = len(fluid_weight)
    head = Head(np.zeros((count, spaces.modes)), spaces.traces.of("flow").zeros(count, spaces.sides))
    for cells, batch in spaces.batches(numbers_each=32):
        weight, arms = fluid_weight[cells], batch.position_traces()
        arms[..., 0] -= (geometry.centroid[cells] - batch.corners[:, 0])[:, None]
        head.traces[cells, : arms.shape[1], 0] = np.einsum("ca,cfak->cfk", weight, arms)
        if spaces.modes > 1:
            bases = Bases(batch)
            values = np.einsum("ca,cqa,cq->cq", weight, bases.mapping.offsets, bases.dx) / geometry.volume[cells, None]
            head.inside[cells, 1 : batch.element.scalar.size] = np.einsum("cmq,cq->cm", bases.scalar[:, 1:], values)
    return head


class FluidState(NamedTuple):
    """The potential in each cell and on its sides, less its mean in the cell."""

    traces: Array
    pressure: Array


class Fluid(Condensed):
    """Pressure traces are (cell, side, 1, mode), and pressures (cell, mode)."""

    def __init__(
        self, spaces: Spaces, kinds: Kinds, material: Material, barriers: Barriers | None, is_lean: bool = False
    ) -> None:
        traces = spaces.sides * spaces.traces.modes
        sizes = {"traces": traces, "facets": traces, "interior": spaces.interior, "mean": spaces.dim}
        sizes |= {"pressure": spaces.modes, "outflow": spaces.modes, "own_traces": traces}
        scale, pattern = split_mobility(material)
        outputs = ("facets", "interior", "outflow", "mean")
        scales = {(name, given): scale for name in outputs for given in FluidState._fields}
        self.has_barriers = barriers is not None
        if self.has_barriers:
            scales |= {("own_traces", given): np.ones(len(scale)) for given in FluidState._fields}

        def condense(bases: Bases) -> Responses:
            cells, sides = bases.batch.cells, len(bases.batch.element.shape.facets)
            if barriers is None:
                return condense_fluid(bases, pattern[cells])
            hindrance = barriers.is_closed[cells, :sides], barriers.resistance(cells, sides, scale)
            return condense_fluid(bases, pattern[cells], hindrance)

        super().__init__(spaces, kinds, sizes, scales)
        if is_lean or kinds.count > MOST_WHOLE_KINDS:
            self._matrices["facets", "traces"] = UpperHalves(kinds.count, traces)
        self._store(condense)

    @property
    def conductance(self) -> CellMatrices:
        """H: traces p̂ give the outward flux -H p̂."""
        return self.block("facets", "traces").times(-1)

    @property
    def drainage(self) -> CellMatrices:
        """W: a pressure p gives the outward flux W p, and traces the outflow -Wᵀ p̂."""
        return self.block("facets", "pressure")

    @property
    def leakage(self) -> CellMatrices:
        """L: the outflow (div z, w) from the cell's own pressure."""
        return self.block("outflow", "pressure")

    def state(self, traces: Array, pressure: Array, head: Head | None = None) -> FluidState:
        """Only differences drive the flow, so a high pressure costs no digits."""
        traces, inside = traces.copy(), pressure.copy()
        traces[..., 0] -= pressure[:, :1, None]
        inside[:, 0] = 0
        return FluidState(traces, inside) if head is None else FluidState(traces - head.traces, inside - head.inside)

    def own_traces(self, traces: Array, pressure: Array, head: Head | None = None) -> Array:
        """The pressure just inside each side. It is not the facet's trace where the side is closed or resists."""
        if not self.has_barriers:
            return traces
        own = self.answer("own_traces", self.state(traces, pressure, head)).reshape(traces.shape)
        own[..., 0] += pressure[:, :1, None]
        return own if head is None else own + head.traces

    def outward_flux(self, state: FluidState) -> Array:
        """The moments (cell, side, 1, mode) of z·n."""
        return self.answer("facets", state).reshape(state.traces.shape)

    def flux(self, state: FluidState) -> VectorField:
        return VectorField(self.outward_flux(state), self.answer("interior", state)[:, :, None])

    def outflow(self, state: FluidState, outward_flux: Array) -> Array:
        """(div z, w). Its total is summed from the facets, so that no rounding makes or loses fluid."""
        outflow = self.answer("outflow", state)
        outflow[:, 0] = outward_flux[:, :, 0, 0].sum(axis=1)
        return outflow

    def mean_flux(self, state: FluidState) -> Array:
        return self.answer("mean", state)

    def answer(self, output: str, state: FluidState) -> Array:
        return self.block(output, "traces").apply(state.traces) + self.block(output, "pressure").apply(state.pressure)


def split_mobility(material: Material) -> tuple[Array, Array]:
    """The paper's K, permeability over viscosity, as a factor per cell and a tensor (cell, point) of size one."""
    mobility = material.permeability / material.viscosity[..., None, None]
    scale = mobility[:, :, 0, 0].mean(axis=1)
    pattern = mobility / np.where(scale > 0, scale, 1)[:, None, None, None]
    pattern[scale == 0] = np.eye(mobility.shape[2])
    return scale, pattern
