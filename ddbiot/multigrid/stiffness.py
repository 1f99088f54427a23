"""Products with the solid's matrix K, cell by cell, with nothing assembled."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, chunks, offsets
from ddbiot.fem.equations import incidence
from ddbiot.fem.kinds import CellMatrices
from ddbiot.multigrid.numbering import InterfaceSum


class FreePart:
    """The projection on what the supports leave free."""

    def __init__(self, facets: Array, held: Array, count: int) -> None:
        """`held` (facet, unknown, unknown) projects on what is held on some of `count` facets."""
        in_play = held.any(axis=(1, 2))
        self._facets, self._free = facets[in_play], np.eye(held.shape[1]) - held[in_play]
        self._place = np.full(count + 1, -1, dtype=np.int32)
        self._place[self._facets] = np.arange(len(self._facets))

    def project(self, rows: Array) -> Array:
        """Rows (facet, unknown), changed in place."""
        rows[self._facets] = np.einsum("fij,fj->fi", self._free, rows[self._facets])
        return rows

    def project_columns(self, facets: Array, blocks: Array) -> Array:
        """Blocks (..., unknown, column) that belong to `facets` (...), changed in place."""
        places = self._place[facets]
        blocks[places >= 0] = self._free[places[places >= 0]] @ blocks[places >= 0]
        return blocks


class _Batch(NamedTuple):
    """Some kinds, with equally many cells of each."""

    kinds: Array | slice
    facets: Array
    """(kind, cell, side)."""
    sides: slice
    """Where they lie among the sides of all batches' cells."""


class Stiffness:
    """K between free traces (facet, unknown). Both rows of a facet between subdomains hold its whole value."""

    def __init__(
        self, matrices: CellMatrices, cell_facets: Array, free: FreePart, interface: Array, add_across: InterfaceSum
    ) -> None:
        self.matrices, self.cell_facets, self.free = matrices, cell_facets, free
        self._interface, self._add_across = interface, add_across
        sides, size = cell_facets.shape[1], matrices.matrices.shape[1]
        self.shape = (int(cell_facets.max()) + 1, size // sides)
        self._batches, order = [], []
        start = 0
        for kinds, cells in _batches(matrices.kind, size):
            places = slice(start, start + cells.size * sides)
            self._batches.append(_Batch(kinds, cell_facets[cells].astype(np.int32), places))
            order.append(cells.ravel())
            start = places.stop
        cells = np.concatenate(order)
        scales = sparse.diags(np.repeat(matrices.scale[cells], sides))
        self._to_facets = (incidence(cell_facets[cells], self.shape[0]) @ scales).tocsr()

    def times(self, traces: Array) -> Array:
        return self.completed(self.own_forces(traces))

    def own_forces(self, traces: Array) -> Array:
        """The product of each subdomain alone, on all directions."""
        forces = np.empty((self.cell_facets.size, self.shape[1]))
        for kinds, facets, sides in self._batches:
            around = traces.take(facets, axis=0).reshape(*facets.shape[:2], -1)
            np.matmul(around, self.matrices.matrices[kinds].swapaxes(1, 2), out=forces[sides].reshape(around.shape))
        return self._to_facets @ forces

    def completed(self, rows: Array) -> Array:
        """A subdomain's own loads, changed in place to the free part of the sums over subdomains."""
        rows[self._interface] = self._add_across(rows[self._interface])
        return self.free.project(rows)

    def averaged(self, traces: Array) -> Array:
        """Traces, changed in place so that not even rounding parts a facet's two rows or moves a support."""
        traces[self._interface] /= 2
        return self.completed(traces)


def facet_sides(cell_facets: Array) -> tuple[Array, Array]:
    """For each facet, its first and second place in the flattened table. A missing second is -1."""
    places = np.flatnonzero(cell_facets.ravel() >= 0)
    facets = cell_facets.ravel()[places]
    first, second = np.empty((2, facets.max() + 1), dtype=np.int64)
    first[facets[::-1]], second[facets] = places[::-1], places
    second[second == first] = -1
    return first, second


def _batches(kind: Array, size: int) -> list[tuple[Array | slice, Array]]:
    """Kinds and their cells (kind, cell), such that each batch is one call of BLAS on arrays that fit the cache."""
    members, counts = np.argsort(kind, kind="stable"), np.bincount(kind)
    starts = offsets(counts)
    batches: list[tuple[Array | slice, Array]] = []
    for count in np.unique(counts[counts > 0]):
        kinds = np.flatnonzero(counts == count)
        # Kinds that lie in a row are used where they are. Others are copied, so their matrices must fit too.
        is_row = kinds[-1] - kinds[0] == len(kinds) - 1
        for run in chunks(len(kinds), size * (count if is_row else count + size)):
            cells = members[starts[kinds[run], None] + np.arange(count)]
            chosen = slice(kinds[run][0], kinds[run][-1] + 1) if is_row else kinds[run]
            batches += [(chosen, cells[:, part]) for part in chunks(count, size)]
    return batches
