"""Lines of facets through flat cells, which the smoothers solve for together.

A flat cell couples its two large sides far more strongly than the others. Errors that vary slowly along such couplings
escape a smoother that takes one facet at a time. Each cell links at most two sides, so the links form lines, and the
matrix of a line is block tridiagonal.
"""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.kinds import CellMatrices


def find_links(matrices: CellMatrices, sides: int, ratio: float) -> tuple[Array, Array]:
    """The cells whose two strongest sides are both `ratio` times as strong as the third, and those sides (cell, 2)."""
    strength = matrices.diagonals().reshape(matrices.kinds.count, sides, -1).sum(axis=2)
    order = np.argsort(-np.abs(strength), axis=1)[:, :3]
    _, second, third = np.take_along_axis(np.abs(strength), order, axis=1).T
    cells = np.flatnonzero((second > ratio * third)[matrices.kind])
    return cells, order[matrices.kind[cells], :2]
