"""The array type, and index helpers that several layers share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def label_rows(rows: Array) -> Array:
    """Number the distinct rows of an integer table 0, 1, ... in lexicographic order."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(is_new) - 1
    return labels


def find_rows(rows: Array, table: Array) -> Array:
    """The position in `table` of each of `rows`, or -1 where it is absent."""
    labels = label_rows(np.concatenate([table, rows]))
    position = np.full(len(labels), -1)
    position[labels[: len(table)]] = np.arange(len(table))
    return position[labels[len(table) :]]


def twins(labels: Array) -> Array:
    """For labels that occur at most twice, the position of the other occurrence, or -1."""
    order = np.argsort(labels, kind="stable")
    first = np.flatnonzero(labels[order[1:]] == labels[order[:-1]])
    other = np.full(len(labels), -1)
    other[order[first]] = order[first + 1]
    other[order[first + 1]] = order[first]
    return other


def offsets(sizes: Any) -> Array:
    """Where each of consecutive pieces starts, followed by their total size."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def coordinate_ranks(points: Array) -> Array:
    """Each point's place in order along each axis, as (axis, point). Rounding breaks no ties."""
    spread = np.ptp(points, axis=0).max() or 1.0
    steps = np.floor((points - points.min(axis=0)) * (1e9 * np.pi / spread) + 0.5).T
    ranks = np.empty(steps.shape, dtype=np.int64)
    for axis in range(len(steps)):
        ranks[axis, np.lexsort(np.roll(steps, -axis - 1, axis=0))] = np.arange(len(points))
    return ranks


def chunks(count: int, numbers_each: int) -> list[slice]:
    """Cut a batch into runs whose temporary arrays stay in the processor's cache."""
    step = max(1, 2**16 // max(numbers_each, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
