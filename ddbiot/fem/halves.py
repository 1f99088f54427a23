"""Symmetric matrices stored by half, for a mesh with so many kinds of cell that they weigh on its memory."""

import numpy as np

from ddbiot.arrays import Array

MOST_WHOLE_KINDS = 100_000
"""On a rank. Beyond this, halving the conductances saves over 0.1 GB, which is worth unpacking them for each use."""


class UpperHalves:
    """Stands in for an array (kind, row, column) that is only indexed by kind."""

    def __init__(self, kinds: int, size: int) -> None:
        self.shape = (kinds, size, size)
        self._rows, self._columns = np.triu_indices(size)
        self._entries = np.zeros((kinds, len(self._rows)))
        self._places = np.empty((size, size), dtype=np.intp)
        self._places[self._rows, self._columns] = self._places[self._columns, self._rows] = np.arange(len(self._rows))

    def __getitem__(self, kinds: Array | int) -> Array:
        return self._entries[kinds].take(self._places, axis=-1)

    def __setitem__(self, kinds: slice, matrices: Array) -> None:
        self._entries[kinds] = matrices[:, self._rows, self._columns]

    def diagonals(self) -> Array:
        return self._entries[:, self._places.diagonal()]
