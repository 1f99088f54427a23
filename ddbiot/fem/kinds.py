"""Cells that differ only by a translation and by factors on their materials share their matrices."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ddbiot.arrays import Array, chunks, label_rows, offsets
from ddbiot.fem.halves import UpperHalves
from ddbiot.fem.spaces import Spaces

_IGNORED_BITS = 12
"""Traits count as equal up to 1e-12, since the cells of a uniform grid differ by the rounding of its coordinates."""
_LEAST_GROUP = 2**13
"""From this many multiplications on, one product for all cells of a kind pays for its call."""


def label_shapes(spaces: Spaces) -> Array:
    """A number for each cell, which congruent cells with the same bases share."""
    labels, first = np.empty(len(spaces.mesh.cells), dtype=np.int64), 0
    for cells, batch in spaces.batches():
        traits = [batch.corners - batch.corners[:, :1], batch.frames]
        if batch.bulge is not None:
            traits.append(batch.bulge)
        if spaces.is_axisymmetric:
            traits.append(batch.corners[:, 0, 0])
        labels[cells] = first + _label(traits)
        first = labels[cells].max() + 1
    return labels


def _label(traits: list[Array]) -> Array:
    """Number the distinct rows among arrays that have one for each cell."""
    count = len(traits[0])
    columns = [np.zeros((count, 1), dtype=np.int64)]
    for trait in traits:
        table = trait.reshape(count, -1)
        table = np.ascontiguousarray(table[:, (table != table[0]).any(axis=0)])
        if table.dtype.kind == "f":
            table = ((table + 0.0).view(np.int64) + 2 ** (_IGNORED_BITS - 1)) >> _IGNORED_BITS  # + 0 makes -0 into 0
        columns.append(table)
    table = np.concatenate(columns, axis=1)
    if len(np.unique(table[:, 1:4].sum(axis=1))) == count:  # as on most unstructured meshes, where sorting is wasted
        return np.arange(count)
    return label_rows(table)


class Kinds:
    """The kind of each cell. Kinds are numbered in the order of their first cells."""

    def __init__(self, traits: list[Array]) -> None:
        _, first, labels = np.unique(_label(traits), return_index=True, return_inverse=True)
        self.samples = np.sort(first)
        """One cell of each kind."""
        self.of_cell = np.searchsorted(self.samples, first)[labels]
        self.count = len(first)

    def subset(self, cells: Array) -> "Kinds":
        part = copy(self)
        part.of_cell = self.of_cell[cells]
        vars(part).pop("groups", None)
        return part

    @cached_property
    def groups(self) -> list[tuple[int, Array]]:
        """Each kind that occurs, with its cells."""
        kinds, sizes = np.unique(self.of_cell, return_counts=True)
        members = np.split(np.argsort(self.of_cell, kind="stable"), offsets(sizes)[1:-1])
        return list(zip(kinds.tolist(), members, strict=False))


@dataclass(frozen=True)
class CellMatrices:
    """A matrix for each cell: that of its kind, times its scale."""

    matrices: Any
    """An array (kind, row, column), or where there are very many kinds a stand-in: `UpperHalves` or `Recomputed`."""
    kinds: Kinds
    scale: Array

    @property
    def kind(self) -> Array:
        return self.kinds.of_cell

    def transposed(self) -> Self:
        return replace(self, matrices=self.matrices.swapaxes(1, 2))

    def diagonals(self) -> Array:
        """(kind, row), before the cells' scales."""
        is_halved = isinstance(self.matrices, UpperHalves)
        return self.matrices.diagonals() if is_halved else np.einsum("kii->ki", self.matrices)

    def times(self, factor: Array | float) -> Self:
        return replace(self, scale=self.scale * factor)

    def of(self, cells: Array | slice = slice(None)) -> Array:
        """The matrices of some cells."""
        return self.matrices[self.kind[cells]] * self.scale[cells, None, None]

    def apply(self, vectors: Array) -> Array:
        """Each cell's matrix times its row of `vectors`, flattened."""
        count, (kinds, rows, columns) = len(vectors), self.matrices.shape
        vectors = vectors.reshape(count, columns)
        result = np.empty((count, rows))
        if kinds == 1:
            np.matmul(vectors, self.matrices[0].T, out=result)
        elif count * rows * columns >= kinds * _LEAST_GROUP and count >= 4 * kinds:
            for kind, cells in self.kinds.groups:
                result[cells] = vectors[cells] @ self.matrices[kind].T
        elif count == kinds and isinstance(self.matrices, np.ndarray) and (self.kind[1:] > self.kind[:-1]).all():
            np.matmul(self.matrices, vectors[:, :, None], out=result[:, :, None])
        else:
            for run in chunks(count, rows * columns):
                np.matmul(self.matrices[self.kind[run]], vectors[run, :, None], out=result[run, :, None])
        result *= self.scale[:, None]
        return result
