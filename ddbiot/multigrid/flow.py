"""One multigrid cycle for the pressure's traces, whose matrix is small enough to assemble.

With B = Δt W and a storage S per cell, eliminating the cells' pressures leaves F = Δt H - B S⁻¹ Bᵀ.

The cycle smooths by Gauss-Seidel and along lines, and corrects in two spaces. Functions on the vertices follow a smooth
pressure well, but join channels that touch only at an edge. A constant in each cell keeps those apart.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array
from ddbiot.fem.equations import Equations
from ddbiot.multigrid.algebraic import Effort
from ddbiot.multigrid.assembly import assemble, columns_without_noise, runs, unknowns, without_noise
from ddbiot.multigrid.cells import CellCorrection, needs_cell_correction
from ddbiot.multigrid.cholesky import Cholesky
from ddbiot.multigrid.lines import find_links
from ddbiot.multigrid.matrices import (
    EMPTY,
    FromCells,
    Operator,
    own_rows,
    sum_at_owners,
    upper_half,
)
from ddbiot.multigrid.numbering import Copies, Numbering
from ddbiot.multigrid.vertices import Pieces, VertexCorrection, VertexSpace
from ddbiot.parallel import largest
from ddbiot.resources import return_freed_memory

_FLAT = 30.0
"""A cell links its two most conductive sides if both have this many times the third's. Gauss-Seidel copes with less."""


class FlowCycle:
    """Its vectors hold the traces of the facets that this rank owns."""

    def __init__(
        self, equations: Equations, compliance: Array | None, facets: Numbering, cells: Numbering, vertices: VertexSpace
    ) -> None:
        """`compliance` (cell, mode, mode) is S⁻¹, or None where the pressure is data."""
        self._facets, self._modes = facets, equations.layout.modes
        self.copies = Copies(facets, self._modes)
        blocks, size = _CellBlocks(equations, compliance), equations.shape[0] * self._modes
        self.drainage = None
        """B."""
        if compliance is not None:
            drainage = assemble(blocks.drainage(), (size, compliance[:, 0].size))
            self.drainage = FromCells(drainage, facets, cells)

        matrix = sum_at_owners(assemble(blocks.matrices(), (size, size)), facets, facets)
        diagonal = matrix.getDiagonal()
        self.is_unknown = diagonal.array_r > EMPTY
        """The others are held, or lie between cells without permeability."""
        self.diagonal = np.where(self.is_unknown, diagonal.array_r, 1)
        diagonal.array[:] = self.diagonal
        matrix.setDiagonal(diagonal)
        diagonal.destroy()

        self._on_cells = None
        if needs_cell_correction(cells.comm, equations.cells):
            is_cheap = not equations.cells.spaces.blocks[0][0].is_brick
            self._on_cells = CellCorrection(matrix, blocks.mean_conductances(), facets, cells, self.copies, is_cheap)
        rows = own_rows(matrix)
        matrix.destroy()
        self.matrix = Operator(upper_half(facets.comm, rows))
        """F."""
        self._in_lines, on_lines = _line_matrix(rows, blocks.links(), facets, self._modes)
        self._lines = Cholesky(on_lines) if len(self._in_lines) else None
        self._has_lines = bool(largest(facets.comm, len(self._in_lines)))
        del rows, on_lines
        return_freed_memory()
        constant = np.ones((len(vertices.numbering.owned), 1, 1))
        self._on_vertices = VertexCorrection(
            vertices,
            facets.owned,
            np.ones(len(facets.owned)),
            blocks.on_vertices(vertices),
            constant,
            "flow_vertices_",
            Effort(),
        )

    def apply(self, load: Array) -> Array:
        """About F⁻¹ load."""
        matrix = self.matrix
        traces = matrix.relax(load)
        residual = (load - matrix.times(traces)).reshape(-1, self._modes)
        traces += self._on_vertices.apply(residual).ravel() * self.is_unknown
        if self._has_lines:
            residual = load - matrix.times(traces)
            if self._lines is not None:
                traces[self._in_lines] += self._lines.solve(residual[self._in_lines])
        if self._on_cells is not None:
            matrix.relax(load, traces)
            traces += self._on_cells.apply(load - matrix.times(traces))
        return matrix.relax(load, traces)

    def at_owners(self, traces: Array) -> Array:
        """A vector, from traces (facet, ...) that are the same in all copies."""
        return traces[self._facets.owned].ravel() * self.is_unknown

    def close(self) -> None:
        for each in (self._on_vertices, self._on_cells, self._lines, self.drainage, self.matrix, self.copies):
            if each is not None:
                each.close()


def _line_matrix(
    rows: sparse.csr_matrix, links: Array, facets: Numbering, modes: int
) -> tuple[Array, sparse.csr_matrix]:
    """The unknowns of the linked facets that this rank owns, and F within each such facet and along the links."""
    first = facets.starts[facets.comm.rank]
    links = facets.numbers[links] - first
    members, ends = np.unique(links[((links >= 0) & (links < len(facets.owned))).all(axis=1)], return_inverse=True)
    joined = sparse.csr_matrix((np.ones(ends.size // 2), tuple(ends.reshape(-1, 2).T)), shape=(len(members),) * 2)
    is_kept = sparse.kron(joined + joined.T + sparse.identity(len(members)), np.ones((modes, modes)), "csr") > 0
    places = (members[:, None] * modes + np.arange(modes)).ravel()
    within = rows[places][:, places + first * modes].multiply(is_kept)
    return places, ((within + within.T) / 2).tocsr()


class _CellBlocks:
    """The cells' shares of the flow's matrices, between the traces that are free."""

    def __init__(self, equations: Equations, compliance: Array | None) -> None:
        self._compliance, self._cell_facets, self._modes = compliance, equations.cell_facets, equations.layout.modes
        fluid, supports = equations.cells.fluid, equations.supports
        self._conductance, self._drainage = (
            fluid.conductance.times(equations.step),
            equations.drainage.times(equations.step),
        )
        is_free = np.ones((equations.shape[0], self._modes), dtype=bool)
        is_free[supports.facets] = np.einsum("fii->fi", supports.on(equations.layout.of("flow"))) < 0.5
        self._is_free = is_free.ravel()
        self._runs = runs(equations.cells.count, self._conductance.matrices[0].size)

    def matrices(self) -> Iterator[tuple[Array, Array, Array]]:
        """Of F."""
        for run in self._runs:
            yield without_noise(self._matrices(run)), self._places(run), self._places(run)

    def drainage(self) -> Iterator[tuple[Array, Array, Array]]:
        """Of B."""
        for run in self._runs:
            pressures = unknowns(np.arange(run.start, run.stop)[:, None], self._drainage.matrices.shape[2])
            blocks = columns_without_noise(self._drainage.of(run)) * self._is_free[self._places(run), None]
            yield blocks, self._places(run), pressures

    def on_vertices(self, vertices: VertexSpace) -> Pieces:
        """Of F, between the functions of their vertices."""
        for run in self._runs:
            nodes, traces = vertices.in_cells(run)
            traces = traces.reshape(len(traces), -1, traces.shape[-1])
            yield nodes, traces.swapaxes(1, 2) @ (self._matrices(run) @ traces)

    def links(self) -> Array:
        """The two facets of each cell that is flat for the flow."""
        cells, sides = find_links(self._conductance, self._cell_facets.shape[1], _FLAT)
        return self._cell_facets[cells[:, None], sides]

    def mean_conductances(self) -> sparse.csr_matrix:
        """(trace, cell): each side's conductance, at the mean of its facet if that is free."""
        means = self._conductance.diagonals()[:, :: self._modes]
        cell, side = np.nonzero(self._cell_facets >= 0)
        rows = self._cell_facets[cell, side] * self._modes
        values = means[self._conductance.kind[cell], side] * self._conductance.scale[cell] * self._is_free[rows]
        return sparse.csr_matrix((values, (rows, cell)), shape=(len(self._is_free), len(self._cell_facets)))

    def _matrices(self, cells: slice) -> Array:
        matrices, is_free = self._conductance.of(cells), self._is_free[self._places(cells)]
        if self._compliance is not None:
            drainage = self._drainage.of(cells)
            matrices -= np.einsum("cim,cjm->cij", drainage @ self._compliance[cells], drainage)
        matrices *= is_free[:, :, None] & is_free[:, None, :]
        return matrices

    def _places(self, cells: slice) -> Array:
        return unknowns(self._cell_facets[cells], self._modes)
