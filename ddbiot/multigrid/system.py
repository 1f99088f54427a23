"""The equations of one physics as an operator on one vector, and the preconditioner that couples the cycles.

With B = Δt W, the rows for the free traces û and p̂ and the cells' pressures p are

     K û - G p
    Gᵀ û + κ p -    Bᵀ p̂
         - B p + Δt H p̂.

The preconditioner is the fixed-stress split. It solves for flow first, with S = κ + α² |E| / (λ + 2μ) in place of κ
and of the solid's swelling, and then for the solid. Nothing is divided by κ, which may be zero.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, offsets
from ddbiot.fem.cells import stored
from ddbiot.fem.equations import Equations
from ddbiot.multigrid.assembly import assemble, columns_without_noise, runs, unknowns
from ddbiot.multigrid.flow import FlowCycle
from ddbiot.multigrid.solid import SolidCycle
from ddbiot.parallel import Comm, total

_MOST_ON_TRACES = 30
"""Times the other loads. Up to this, their tolerance is loosened by no more than the usual margin of an iteration."""


class Parts(NamedTuple):
    """Views of a vector. What is not solved for is empty."""

    solid: Array
    """(facet, unknown)."""
    pressure: Array
    """(cell, mode)."""
    fluid: Array
    """As in `FlowCycle`."""


class System:
    def __init__(
        self, equations: Equations, solid: SolidCycle | None, make_flow: Callable[[Array | None], FlowCycle]
    ) -> None:
        self._equations, self._solid, cells = equations, solid, equations.cells
        self._has_pressure = equations.storage is not None
        material, modes = cells.material, cells.spaces.modes
        skeleton = (material.biot**2 / material.constrained_modulus).mean(axis=1) * cells.geometry.volume
        self._compliance = np.empty((0, modes, modes))
        """S⁻¹."""
        if self._has_pressure:
            storage = equations.capacity + cells.uniform_storage(skeleton * (solid is not None))
            self._compliance = 1 / storage if modes == 1 else np.linalg.inv(storage)
        self._flow = None
        if equations.layout.has_fluid:
            self._flow = make_flow(self._compliance if self._has_pressure else None)
        if solid is not None and self._has_pressure:
            self._swelling = _swelling_rows(equations)
            """Gᵀ."""

        self._shapes = [
            (0, 0) if solid is None else solid.stiffness.shape,
            self._compliance.shape[:2],
            (0 if self._flow is None else len(self._flow.diagonal),),
        ]
        self._starts = offsets([np.prod(shape) for shape in self._shapes])
        self.size = int(self._starts[-1])
        self._weights = self._first_weights(skeleton + material.storage.mean(axis=1) * cells.geometry.volume)
        """On the rows of a residual, so that all are the root of an energy, whatever the units and materials."""

    def split(self, vector: Array) -> Parts:
        ends = pairwise(self._starts)
        return Parts(
            *(vector[start:stop].reshape(shape) for (start, stop), shape in zip(ends, self._shapes, strict=True))
        )

    def apply(self, vector: Array, out: Array | None = None) -> Array:
        """The weighted left sides."""
        out = np.empty(self.size) if out is None else out
        given, rows = self.split(vector), self.split(out)
        if self._has_pressure:
            rows.pressure[:] = stored(self._equations.capacity, given.pressure)
        if self._solid is not None:
            stiffness = self._solid.stiffness
            rows.solid[:] = stiffness.own_forces(given.solid)
            if self._has_pressure:
                rows.solid[:] -= self._pressure_load(given.pressure)
                rows.pressure[:] += (self._swelling @ given.solid.ravel()).reshape(given.pressure.shape)
            stiffness.completed(rows.solid)
        if self._flow is not None:
            rows.fluid[:] = self._flow.matrix.times(given.fluid)
        if self._flow is not None and self._flow.drainage is not None:
            inflow = self._flow.drainage.transposed_times(given.fluid).reshape(given.pressure.shape)
            rows.pressure[:] -= inflow
            # Δt H = F + B S⁻¹ Bᵀ
            rows.fluid[:] -= self._flow.drainage.times((given.pressure - stored(self._compliance, inflow)).ravel())
        return self._weighted(out)

    def precondition(self, weighted: Array, out: Array) -> Array:
        """About the solution for weighted right sides."""
        solid, pressure, fluid = self.split(self._unweighted(weighted, out))
        pressure[:] = stored(self._compliance, pressure)
        if self._flow is not None and self._flow.drainage is not None:
            fluid[:] = self._flow.apply(fluid + self._flow.drainage.times(pressure.ravel()))
            pressure += stored(self._compliance, self._flow.drainage.transposed_times(fluid).reshape(pressure.shape))
        elif self._flow is not None:
            fluid[:] = self._flow.apply(fluid)
        if self._solid is not None:
            if self._has_pressure:
                solid += self._solid.stiffness.completed(self._pressure_load(pressure))
            solid[:] = self._solid.apply(solid)
        return out

    def right_side(self, load: Array, supply: Array | None) -> Array:
        """The weighted vector of a load on the traces, whose rows add up between subdomains, and a supply."""
        vector, layout = np.empty(self.size), self._equations.layout
        solid, pressure, fluid = self.split(vector)
        if self._solid is not None:
            solid[:] = load[:, layout.solid].reshape(solid.shape)
            self._solid.stiffness.completed(solid)
        if supply is not None:
            pressure[:] = supply
        if self._flow is not None:
            fluid[:] = -self._flow.copies.collect(load[:, layout.fluid]) * self._flow.is_unknown
        return self._weighted(vector)

    def temper_weights(self, comm: Comm, right_side: Array) -> bool:
        """Lower the weights on the pressure's traces if their load would hide all others. Says whether it did.

        A flux that is forced into tight rock needs an enormous pressure on the boundary, and moves little else.
        """
        if self._flow is None:
            return False
        (solid, pressure, fluid), weights = self.split(right_side), self._weights.fluid
        parts = [fluid, fluid / weights * self._least_weights, solid, pressure]
        on_traces, *others = np.sqrt(total(comm, [np.vdot(part, part) for part in parts]))
        if not on_traces > _MOST_ON_TRACES * max(others):
            return False
        tempered = np.maximum(weights * max(others) / on_traces, self._least_weights)
        fluid *= tempered / weights
        weights[:] = tempered
        return True

    def vector_of(self, traces: Array, right_side: Array) -> Array:
        """The free part of some traces, with pressures that about balance the cells."""
        vector, layout = np.zeros(self.size), self._equations.layout
        solid, pressure, fluid = self.split(vector)
        if self._solid is not None:
            solid[:] = traces[:, layout.solid].reshape(solid.shape)
            self._solid.stiffness.free.project(solid)
        if self._flow is not None:
            fluid[:] = self._flow.at_owners(traces[:, layout.fluid])
        if self._has_pressure:
            supply = self.split(right_side).pressure / self._weights.pressure
            if self._solid is not None:
                supply -= (self._swelling @ solid.ravel()).reshape(supply.shape)
            if self._flow is not None and self._flow.drainage is not None:
                supply += self._flow.drainage.transposed_times(fluid).reshape(supply.shape)
            pressure[:] = stored(self._compliance, supply)
        return vector

    def unpacked(self, vector: Array) -> tuple[Array, Array | None]:
        """The free traces, and the pressures if they are solved for."""
        solid, pressure, fluid = self.split(vector)
        traces, layout = np.empty(self._equations.shape), self._equations.layout
        if self._solid is not None:
            traces[:, layout.solid] = self._solid.stiffness.averaged(solid.copy()).reshape(
                len(traces), -1, layout.modes
            )
        if self._flow is not None:
            traces[:, layout.fluid] = self._flow.copies.spread(fluid)[:, None]
        return traces, pressure.copy() if self._has_pressure else None

    def load_on_solid(self, right_side: Array, vector: Array) -> Array:
        """The solid's weighted right side, with the push of the pressures in `vector`."""
        assert self._solid is not None
        pushed = self._solid.stiffness.completed(self._pressure_load(self.split(vector).pressure))
        return self.split(right_side).solid + self._weights.solid * pushed

    def diagonal_terms(self, vector: Array) -> Array:
        """About the diagonal's share in `apply`, which sets the size of its rounding."""
        terms = self._unweighted(vector, np.empty(self.size))
        if self._flow is not None:
            self.split(terms).fluid[:] = self.split(vector).fluid * self._flow.diagonal * self._weights.fluid
        return terms

    def close(self) -> None:
        if self._flow is not None:
            self._flow.close()

    def _weighted(self, vector: Array) -> Array:
        """In place."""
        for part, weights in zip(self.split(vector), self._weights, strict=True):
            part *= weights
        return vector

    def _unweighted(self, vector: Array, out: Array) -> Array:
        for part, weights, result in zip(self.split(vector), self._weights, self.split(out), strict=True):
            np.divide(part, weights, out=result)
        return out

    def _pressure_load(self, pressure: Array) -> Array:
        """G p, before it is summed between subdomains."""
        return (self._swelling.T @ pressure.ravel()).reshape(self._shapes[0])

    def _first_weights(self, storage: Array) -> Parts:
        """`storage` is what each cell takes in per unit pressure, once the solid has given way."""
        solid = np.empty((0, 1)) if self._solid is None else self._solid.relaxation.diagonal[:, None] ** -0.5
        pressure, fluid = np.sqrt(np.einsum("cii->ci", self._compliance)), np.empty(0)
        if self._flow is not None:
            # However slow the flow, an error in a trace counts as much as the same error in the cells beside it.
            cell_facets, count, modes = self._equations.cell_facets, self._equations.shape[0], self._equations.shape[2]
            beside = np.bincount(cell_facets.ravel() + 1, np.repeat(storage, cell_facets.shape[1]), count + 1)[1:]
            least = self._flow.copies.collect(np.repeat(beside, modes)) * self._has_pressure
            self._least_weights = np.maximum(self._flow.diagonal, least) ** -0.5
            """On the pressure's traces: those with which a volume of fluid counts as it does in a cell."""
            fluid = 1 / (self._least_weights * self._flow.diagonal)
        return Parts(solid, pressure, fluid)


def _swelling_rows(equations: Equations) -> sparse.csr_matrix:
    coupling, cells = equations.coupling, equations.cells
    width, modes = equations.layout.of("mechanics").width, cells.spaces.modes
    pieces = (
        (
            columns_without_noise(coupling.of(run)).swapaxes(1, 2),
            unknowns(np.arange(run.start, run.stop)[:, None], modes),
            unknowns(equations.cell_facets[run], width),
        )
        for run in runs(cells.count, coupling.matrices[0].size)
    )
    return assemble(pieces, (cells.count * modes, equations.shape[0] * width))
