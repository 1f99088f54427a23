"""Sparse matrices from small dense ones, a run of cells at a time and without the entries that are only rounding."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array
from ddbiot.resources import return_freed_memory

_NOISE = 1e-13
"""Below this share of its neighbours an entry is a rounded zero. On a brick, symmetry makes two in three so."""
_NUMBERS_IN_A_RUN = 2**20
"""Enough for SciPy's calls to cost nothing, and few enough for the temporary arrays to stay in the cache."""


def runs(count: int, numbers_each: int) -> list[slice]:
    step = max(1, _NUMBERS_IN_A_RUN // numbers_each)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def unknowns(items: Array, width: int) -> Array:
    """The unknowns (row, item and unknown) of a table of items. A missing item, -1, gives negative ones."""
    return (items[:, :, None] * width + np.arange(width)).reshape(len(items), -1)


def without_noise(matrices: Array, noise: float = _NOISE) -> Array:
    """Symmetric matrices, changed in place. An entry is compared with the diagonal in its row and column."""
    roots = np.sqrt(np.abs(np.einsum("cii->ci", matrices)) * noise)
    is_entry = np.abs(matrices) > roots[:, :, None] * roots[:, None, :]
    matrices *= is_entry & is_entry.swapaxes(1, 2)  # PETSc's orderings never end on a pattern that is not symmetric
    return matrices


def columns_without_noise(matrices: Array, noise: float = _NOISE) -> Array:
    """Any matrices, changed in place. An entry is compared with the largest in its column."""
    sizes = np.abs(matrices)
    matrices *= sizes >= noise * sizes.max(axis=1, keepdims=True)
    return matrices


def assemble(pieces: Iterable[tuple[Array, Array, Array]], shape: tuple[int, int]) -> sparse.csr_matrix:
    """The sum of matrices (cell, i, j) at their rows (cell, i) and columns (cell, j). Zeros need no valid place."""
    index = np.int32 if max(shape) < 2**31 else np.int64
    parts = [(np.empty(0), np.empty(0, dtype=index), np.empty(0, dtype=index))]
    for matrices, rows, columns in pieces:
        is_entry = matrices != 0
        touched, local = np.unique(rows, return_inverse=True)
        i = np.broadcast_to(local.astype(index).reshape(*rows.shape, 1), matrices.shape)[is_entry]
        j = np.broadcast_to(columns.astype(index)[:, None], matrices.shape)[is_entry]
        summed = sparse.csr_matrix((matrices[is_entry], (i, j)), shape=(len(touched), shape[1])).tocoo()
        parts.append((summed.data.copy(), touched.astype(index)[summed.row], summed.col.copy()))
    values, i, j = (np.concatenate(each) for each in zip(*parts, strict=True))
    del parts
    return_freed_memory()
    return sparse.csr_matrix((values, (i, j)), shape=shape)
