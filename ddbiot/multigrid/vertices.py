"""The coarse space: functions that are linear along each edge, given by their values at the nodes on the vertices."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, chunks, offsets
from ddbiot.fem.cells import Cells
from ddbiot.fem.mapping import vertex_functions
from ddbiot.interface.petsc import petsc
from ddbiot.mesh.part import Part
from ddbiot.multigrid.algebraic import AlgebraicCycle, Effort
from ddbiot.multigrid.matrices import sum_at_owners
from ddbiot.multigrid.nodes import find_nodes
from ddbiot.multigrid.numbering import Copies, Numbering

Pieces: TypeAlias = Iterable[tuple[Array, Array]]
"""For runs of cells, the nodes (cell, node) and a matrix for each cell."""

_SPLIT = 1.02
"""Nodes to a vertex. Fewer come from a few stray cells, which slow no solve."""


class VertexSpace:
    def __init__(self, part: Part, facets: Numbering, cells: Cells) -> None:
        space = cells.spaces.trace_space
        order = space.frame(part.facet_vertices)
        if part.facet_vertices.shape[1] == 4:
            order = np.column_stack([order[:, :2], (order[:, 0] + 2) % 4, order[:, 2]])
        corners = np.take_along_axis(part.facet_vertices, order, axis=1).astype(np.int32)
        nodes = find_nodes(part, facets, corners, cells.geometry.areas, cells.geometry.section)
        self.corners = nodes.at_corners
        """Each facet's nodes, in the order of the reference facet."""
        self.numbering, self.points = nodes.numbering, part.mesh.points[nodes.vertices]
        self.is_split = bool(self.numbering.starts[-1] > _SPLIT * part.total_vertices)
        """Whether many vertices have several nodes."""
        self._cell_facets = part.cell_facets
        traces = space.projector.T @ vertex_functions(space.shape, space.rule.points)[0]
        self.traces = np.where(np.abs(traces) > 1e-14, traces, 0)
        """(mode, corner): the trace of each corner's function, without rounded zeros."""

    def in_cells(self, cells: slice) -> tuple[Array, Array]:
        """Some cells' nodes (cell, node), padded with -1, and their functions' traces (cell, side, mode, node)."""
        facets = self._cell_facets[cells]
        on_sides = np.where((facets >= 0)[..., None], self.corners[facets], -1)
        nodes = np.sort(on_sides.reshape(len(facets), -1), axis=1)
        nodes[:, 1:][nodes[:, 1:] == nodes[:, :-1]] = -1
        nodes = np.sort(nodes, axis=1)[:, -(nodes >= 0).sum(axis=1).max() :]
        is_at = (on_sides[..., None] == nodes[:, None, None, :]) & (facets >= 0)[..., None, None]
        return nodes, self.traces @ is_at.astype(float)

    def numbers(self, nodes: Array) -> Array:
        """Global numbers as PETSc takes them, which skips the negative ones."""
        return np.where(nodes >= 0, self.numbering.numbers[nodes], -1).astype(petsc(self.numbering.comm).IntType)

    def empty_matrix(self, width: int, block: int) -> Any:
        """A PETSc matrix with `width` rows for each vertex, and in each the room for `block` entries to a neighbour."""
        numbering, library = self.numbering, petsc(self.numbering.comm)
        members = _listing(self._cell_facets, len(self.corners)) @ _listing(self.corners, len(self.points))
        pattern = sum_at_owners((members.T @ members).tocsr().astype(float), numbering, numbering)
        starts, columns, _ = pattern.getValuesCSR()
        pattern.destroy()
        first, stop = numbering.starts[numbering.comm.rank :][:2]
        elsewhere = np.diff(offsets((columns < first) | (columns >= stop))[starts])
        room = [
            np.repeat(counts * block, width).astype(library.IntType)
            for counts in (np.diff(starts) - elsewhere, elsewhere)
        ]
        matrix = library.Mat().create(numbering.comm)
        matrix.setSizes(((len(room[0]), None),) * 2, bsize=block)
        matrix.setType("aij")
        matrix.setPreallocationNNZ(tuple(room) if len(room[0]) else (0, 0))
        return matrix


def _listing(table: Array, count: int) -> sparse.csr_matrix:
    """The pattern whose rows have the entries that a table's rows name, out of `count`."""
    is_named = table >= 0
    layout = (np.ones(is_named.sum(), dtype=bool), table[is_named], offsets(is_named.sum(axis=1)))
    return sparse.csr_matrix(layout, shape=(len(table), count))


class VertexCorrection:
    """Π (Πᵀ A Π)⁻¹ Πᵀ, where Π gives the traces of a field on the vertices, and PETSc the inverse."""

    def __init__(
        self,
        space: VertexSpace,
        facets: Array | slice,
        shares: Array,
        pieces: Pieces,
        motions: Array,
        prefix: str,
        effort: Effort,
    ) -> None:
        """Vectors have rows for `facets`, and `shares` says what part of its facet each row stands for.

        `pieces` has the cells' matrices Πᵀ A Π, and `motions` (owned vertex, component, motion) the fields that A
        all but ignores. With only one of those, the couplings between components are left out.
        """
        self._corners, self._components = space.corners[facets], motions.shape[1]
        self._to_traces = np.einsum("mv,ab->vabm", space.traces, np.eye(self._components))
        self._to_traces = self._to_traces.reshape(-1, self._components * len(space.traces))
        self._to_vertices = _listing(self._corners.reshape(-1, 1), len(space.points)).T.tocsr().astype(float)
        self._to_vertices.data[:] = shares[self._to_vertices.indices // self._corners.shape[1]]
        self._copies = Copies(space.numbering, self._components)
        width, block = self._components, self._components if motions.shape[2] > 1 else 1
        matrix = space.empty_matrix(width, block)
        for nodes, matrices in pieces:
            numbers = space.numbers(nodes)
            if block < width:
                by_component = matrices.reshape(len(numbers), -1, width, numbers.shape[1], width)
                matrices = np.einsum("ciaja->caij", by_component)
                numbers = numbers[:, None] * width + np.arange(width, dtype=numbers.dtype)[:, None]
                numbers = numbers.reshape(-1, numbers.shape[2])
            matrix.setValuesBlockedRCV(numbers, numbers, matrices.reshape(len(numbers), -1), addv=True)
        matrix.assemble()
        self._cycle = AlgebraicCycle(space.numbering.comm, matrix, prefix, effort, motions)

    def apply(self, residual: Array) -> Array:
        """Both are (facet, unknown)."""
        loads = self._to_vertices @ (residual @ self._to_traces.T).reshape(-1, self._components)
        values = self._copies.spread(self._cycle.apply(self._copies.collect(loads)))
        traces = np.empty_like(residual)
        for run in chunks(*traces.shape):
            around = values.take(self._corners[run], axis=0)
            np.matmul(around.reshape(len(around), -1), self._to_traces, out=traces[run])
        return traces

    def close(self) -> None:
        self._cycle.close()
        self._copies.close()
