"""The equations of one physics on a rank's cells, for the traces and the cells' pressures.

With the cell matrices of `solid` and `fluid`, summed over the cells beside each facet, they are

     K û -  G p                  = traction        continuity of σ n, or its boundary value
    Gᵀ û + (Σ + Δt L) p - Δt Wᵀ p̂ = supply          the mass balance, with Σ the storage
             Δt W p - Δt H p̂     = Δt flux         continuity of z·n, or its boundary value

Write V = (G, -Δt W) and κ = Σ + Δt L. Eliminating p = κ⁻¹ (supply - Vᵀ traces) leaves the symmetric cell matrix

    diag(K, -Δt H) + V κ⁻¹ Vᵀ.

Where the pressure is data, κ⁻¹ = 0. If only some cells are held at a pressure, V p is a load for them. In the
equations they then have V = 0, no supply and a pressure of zero.

No flux reaches a facet whose sides are closed. Its pressure trace is in no equation, and is kept at zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, chunks, offsets
from ddbiot.fem.cells import Cells, stored
from ddbiot.fem.fluid import Head
from ddbiot.fem.kinds import CellMatrices
from ddbiot.fem.traces import PhysicsName, TraceLayout


@dataclass(frozen=True)
class Supports:
    """Facets that may have essential conditions, and the projectors on the part of each trace that these hold."""

    facets: Array
    held: Array
    """(facet, unknown, unknown), for the traces of both physics."""

    def on(self, layout: TraceLayout) -> Array:
        """The projectors for one physics."""
        unknowns = layout.unknowns(layout.in_whole)
        return self.held[:, unknowns, unknowns]


class Equations:
    """Traces are arrays (facet, component, mode), with a row on each side of a facet between subdomains."""

    def __init__(
        self,
        cells: Cells,
        cell_facets: Array,
        supports: Supports,
        name: PhysicsName,
        step: float,
        storage: Array | None,
        is_held: Array | None = None,
    ) -> None:
        """`storage` (cell, mode, mode) is Σ, less what an unknown solid adds. Without it, the pressure is data."""
        self.held_cells = np.flatnonzero(False if storage is None or is_held is None else is_held)
        is_closed = np.zeros(0, dtype=bool) if cells.barriers is None else cells.barriers.is_closed.ravel()
        self.closed_facets = np.unique(cell_facets.ravel()[np.flatnonzero(is_closed)])
        self.cells, self.cell_facets, self.supports, self.name, self.step = cells, cell_facets, supports, name, step
        self.layout = layout = cells.spaces.traces.of(name)
        self.shape = (int(cell_facets.max()) + 1, layout.components, layout.modes)
        self._own_storage = storage
        self.storage = storage
        """Σ."""
        if storage is not None and layout.has_solid:
            self.storage = storage + cells.held_storage

    @cached_property
    def capacity(self) -> Array:
        """κ, as (cell, mode, mode). The modes that a triangle lacks get its first entry, so that κ has an inverse."""
        assert self.storage is not None
        capacity = self.storage.copy()
        if self.layout.has_fluid:
            capacity += self.cells.fluid.leakage.times(self.step).of()
        spaces = self.cells.spaces
        capacity[self.held_cells] = np.eye(spaces.modes)
        for element, members in spaces.blocks:
            lacking = np.arange(element.scalar.size, spaces.modes)
            capacity[members[:, None], lacking, lacking] = capacity[members, :1, 0]
        return capacity

    @cached_property
    def compliance(self) -> Array:
        """κ⁻¹."""
        return 1 / self.capacity if self.cells.spaces.modes == 1 else np.linalg.inv(self.capacity)

    @cached_property
    def coupling(self) -> CellMatrices:
        """G."""
        return self._unless_held(self.cells.solid.coupling)

    @cached_property
    def drainage(self) -> CellMatrices:
        """W."""
        return self._unless_held(self.cells.fluid.drainage)

    def cell_coupling(self, cells: Array | slice) -> Array:
        """V, as (cell, unknown on its sides, mode)."""
        spaces = self.cells.spaces
        parts = [self.coupling.of(cells)] if self.layout.has_solid else []
        if self.layout.has_fluid:
            parts.append(self.drainage.of(cells) * -self.step)
        count = len(parts[0])
        by_side = [part.reshape(count, spaces.sides, part.shape[1] // spaces.sides, spaces.modes) for part in parts]
        return np.concatenate(by_side, axis=2).reshape(count, spaces.sides * self.layout.width, spaces.modes)

    def cell_matrices(self, cells: Array) -> Array:
        """The matrices of some cells, with their pressures eliminated."""
        layout, sides = self.layout, self.cells.spaces.sides
        if self.storage is None:
            matrices = np.zeros((len(cells), sides * layout.width, sides * layout.width))
        else:
            matrices = self._through_pressure(cells)
        blocks = matrices.reshape(len(cells), sides, layout.width, sides, layout.width)
        if layout.has_solid:
            solid = blocks[:, :, layout.unknowns(layout.solid), :, layout.unknowns(layout.solid)]
            solid += self.cells.solid.stiffness.of(cells).reshape(solid.shape)
        if layout.has_fluid:
            fluid = blocks[:, :, layout.unknowns(layout.fluid), :, layout.unknowns(layout.fluid)]
            fluid += self.step * self.cells.fluid.block("facets", "traces").of(cells).reshape(fluid.shape)
        if layout.has_fluid and self.cells.barriers is not None:  # any negative diagonal keeps a closed trace at zero
            cell, side = (index[:, None] for index in np.nonzero(self.cells.barriers.is_closed[cells]))
            own = np.flatnonzero(~layout.is_solid)
            blocks[cell, side, own, side, own] = -1
        return matrices

    def _through_pressure(self, cells: Array) -> Array:
        """V κ⁻¹ Vᵀ, as a product of a factor with itself. That stays semidefinite for thin cells too."""
        coupling, compliance = self.cell_coupling(cells), self.compliance[cells]
        if coupling.shape[2] == 1:
            return coupling * compliance * coupling.swapaxes(1, 2)
        is_unknown = compliance[:, 0, 0] != 0
        factor = np.zeros_like(coupling)
        root = np.linalg.inv(np.linalg.cholesky(self.capacity[cells[is_unknown]]))
        factor[is_unknown] = coupling[is_unknown] @ root.swapaxes(1, 2)
        return factor @ factor.swapaxes(1, 2)

    def pressure_load(self, pressure: Array) -> Array:
        """V p, summed to the facets."""
        load = sum(columns @ pressure.ravel() for columns in self._coupling_columns)
        return np.reshape(load, self.shape)

    def held_load(self, pressure: Array) -> Array:
        """V p of the held cells, summed to the facets."""
        cells, layout = self.held_cells, self.layout
        local = layout.zeros(len(cells), self.cells.spaces.sides)
        for matrices, components in self._held_columns:
            part = local[:, :, components]
            part[:] = (matrices @ pressure[cells, :, None]).reshape(part.shape)
        load = self._held_incidence @ local.reshape(-1, layout.width)
        return load.reshape(self.shape)

    def without_held(self, values: Array) -> Array:
        """Values (cell, mode), with zero in the held cells."""
        if len(self.held_cells):
            values = values.copy()
            values[self.held_cells] = 0
        return values

    def supply_load(self, supply: Array) -> Array:
        """V κ⁻¹ supply: what the cells' supply adds to the load when their pressures are eliminated."""
        return self.pressure_load(stored(self.compliance, supply))

    def swelling(self, traces: Array) -> Array:
        """Gᵀ û."""
        if self.cells.is_lean:
            return self.cells.solid.coupling.transposed().apply(traces[self.cell_facets, self.layout.solid])
        swelling = (self._swelling_rows @ traces.ravel()).reshape(self.cells.count, -1)
        if len(self.held_cells):
            coupling, solid = self._held_columns[0]
            around = traces[self.cell_facets[self.held_cells], solid].reshape(len(coupling), 1, -1)
            swelling[self.held_cells] = (around @ coupling)[:, 0]
        return swelling

    def pressure(self, supply: Array, traces: Array) -> Array:
        """The pressure that balances each cell's mass."""
        taken = sum(rows @ traces.ravel() for rows in self._coupling_rows)
        return stored(self.compliance, supply - np.reshape(taken, supply.shape))

    def assemble(self, local: Array) -> Array:
        """Sum values (cell, side, component, mode) to the facets."""
        return (self._incidence @ local.reshape(self.cell_facets.size, -1)).reshape(self.shape)

    def product(self, traces: Array, pressure: Array, head: Head | None = None) -> tuple[Array, Array]:
        """The left sides of the equations on facets and in cells, from the stresses and fluxes themselves.

        Nothing is eliminated, and rigid motions and uniform pressures are taken out first. So this does not share
        the rounding of `cell_matrices`. With `head`, the fluid has its weight.
        """
        local, balance = self._in_cells(None, traces[self.cell_facets], self.without_held(pressure), head)
        if self._own_storage is not None:
            balance += stored(self._own_storage, self.without_held(pressure))
        return self.assemble(local), self.without_held(balance)

    def product_of_supports(self, values: Array) -> tuple[Array, Array]:
        """`product` for traces that have these values on the supports' facets, with all else zero."""
        facets, modes = self.supports.facets, self.cells.spaces.modes
        places = np.full(self.shape[0] + 1, -1)
        places[facets] = np.arange(len(facets))
        cells = np.flatnonzero((places >= 0)[self.cell_facets].any(axis=1))
        around = np.concatenate([values, self.layout.zeros(1)])[places[self.cell_facets[cells]]]
        balance = np.zeros((self.cells.count, modes))
        local, balance[cells] = self._in_cells(cells, around, np.zeros((len(cells), modes)), None)
        on_facets = incidence(self.cell_facets[cells], self.shape[0]) @ local.reshape(-1, self.layout.width)
        return on_facets.reshape(self.shape), self.without_held(balance)

    def _in_cells(self, cells: Array | None, around: Array, pressure: Array, head: Head | None) -> tuple[Array, Array]:
        """For some cells or all: the tractions and fluxes on their sides, and their swelling and outflow."""
        layout, local, balance = self.layout, np.empty_like(around), np.zeros_like(pressure)
        if layout.has_solid:
            solid = self.cells.solid if cells is None else self.cells.solid.subset(cells)
            strained = solid.state(around[:, :, layout.solid], pressure)
            local[:, :, layout.solid] = solid.traction(strained)
            balance += solid.swelling(strained)
        if layout.has_fluid:
            fluid = self.cells.fluid if cells is None else self.cells.fluid.subset(cells)
            driven = fluid.state(around[:, :, layout.fluid], pressure, head)
            flux = fluid.outward_flux(driven)
            local[:, :, layout.fluid] = self.step * flux
            balance += self.step * fluid.outflow(driven, flux)
        return local, balance

    def _unless_held(self, matrices: CellMatrices) -> CellMatrices:
        return matrices.times(self.without_held(np.ones(self.cells.count))) if len(self.held_cells) else matrices

    @cached_property
    def _held_columns(self) -> list[tuple[Array, slice]]:
        """V of the held cells for each field, with that field's components."""
        layout, cells = self.layout, self.held_cells
        columns = [(self.cells.solid.coupling.of(cells), layout.solid)] if layout.has_solid else []
        if layout.has_fluid:
            columns.append((self.cells.fluid.drainage.of(cells) * -self.step, layout.fluid))
        return columns

    @cached_property
    def _held_incidence(self) -> sparse.csc_matrix:
        return incidence(self.cell_facets[self.held_cells], self.shape[0])

    @cached_property
    def _incidence(self) -> sparse.csc_matrix:
        return incidence(self.cell_facets, self.shape[0])

    @cached_property
    def _coupling_columns(self) -> list[sparse.csc_matrix]:
        return [rows.T for rows in self._coupling_rows]

    @cached_property
    def _coupling_rows(self) -> list[sparse.csr_matrix]:
        """Vᵀ for each field."""
        rows = [self._swelling_rows] if self.layout.has_solid else []
        if self.layout.has_fluid:
            rows.append(self._transposed(self.drainage.times(-self.step), self.layout.fluid))
        return rows

    @cached_property
    def _swelling_rows(self) -> sparse.csr_matrix:
        return self._transposed(self.coupling, self.layout.solid)

    def _transposed(self, block: CellMatrices, components: slice) -> sparse.csr_matrix:
        """A block of V, as a matrix from all traces to all cells' modes."""
        layout = self.layout
        own = np.arange(layout.width)[layout.unknowns(components)]
        values, columns, counts = [], [], []
        for run in chunks(self.cells.count, block.matrices[0].size):
            entries = block.of(run).swapaxes(1, 2)
            places = (self.cell_facets[run, :, None] * layout.width + own).reshape(len(entries), 1, -1)
            is_entry = entries != 0
            values.append(entries[is_entry])
            columns.append(np.broadcast_to(places, entries.shape)[is_entry])
            counts.append(is_entry.sum(axis=2).ravel())
        parts = np.concatenate(values), np.concatenate(columns), offsets(np.concatenate(counts))
        return sparse.csr_matrix(parts, shape=(len(parts[2]) - 1, self.shape[0] * layout.width))


def incidence(cell_facets: Array, facets: int) -> sparse.csc_matrix:
    """The matrix that sums values on the cells' sides to the facets."""
    is_real = cell_facets.ravel() >= 0
    layout = (np.ones(is_real.sum()), cell_facets.ravel()[is_real], offsets(is_real))
    return sparse.csc_matrix(layout, shape=(facets, cell_facets.size))


@dataclass
class Guess:
    """What an iterative solver may start from. It serves one solve, which may change it or let go of its traces."""

    base: Array | None = None
    """Traces whose change is solved for. The tolerance refers to the load of that change."""
    hint: Array | None = None
    """Traces to start from while there is no history."""
    aim: float = 1.0
    """A relative residual to try for, if it is below the tolerance."""
    is_step: bool = True
    """Whether the solution is one of the sequence that guesses are drawn from."""

    def change(self, change: Callable[[Array], Array]) -> None:
        """Replace the traces by a function of them."""
        self.base, self.hint = (None if traces is None else change(traces) for traces in (self.base, self.hint))


class Solved(NamedTuple):
    traces: Array
    pressure: Array | None
    """None where the pressure is data."""
    iterations: int


class TraceSolver(Protocol):
    """Solves `Equations` across all ranks. Making, solving and closing are collective."""

    def solve(self, load: Array, supply: Array | None, prescribed: Array, guess: Guess) -> Solved:
        """`load` may be overwritten. On a facet between subdomains, its two rows add up.

        `supply` is None where the pressure is data; `load` then includes G p. `prescribed` has a row for each of the
        supports' facets.
        """

    def close(self) -> None: ...
