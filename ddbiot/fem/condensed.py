"""The store of one physics' condensed matrices, which cells of one kind share."""

from collections.abc import Callable, Collection
from copy import copy
from functools import partial
from typing import Self, TypeAlias

import numpy as np

from ddbiot.arrays import Array, chunks
from ddbiot.fem.bases import Bases
from ddbiot.fem.condensation import Responses
from ddbiot.fem.halves import UpperHalves
from ddbiot.fem.kinds import CellMatrices, Kinds
from ddbiot.fem.spaces import Spaces

Pair: TypeAlias = tuple[str, str]
"""The output and the input of a block."""
Condense: TypeAlias = Callable[[Bases], Responses]


class Recomputed:
    """Stands in for an array (kind, row, column) that is only indexed by kind, and is computed each time."""

    def __init__(self, shape: tuple[int, ...], pair: Pair, respond: Callable[[Array], Responses]) -> None:
        self.shape, self._pair, self._respond = shape, pair, respond

    def __getitem__(self, kinds: Array | int) -> Array:
        return self._respond(np.atleast_1d(kinds))[self._pair].reshape(*np.shape(kinds), *self.shape[1:])


class Condensed:
    """One physics' matrices for each kind of cell, computed on first use, with each cell's factors on them."""

    def __init__(self, spaces: Spaces, kinds: Kinds, sizes: dict[str, int], scales: dict[Pair, Array]) -> None:
        """`sizes` has the padded length of each input and output."""
        self.spaces, self.kinds, self.sizes, self._scales = spaces, kinds, sizes, scales
        self._matrices: dict[Pair, Array | UpperHalves | Recomputed] = {}

    def block(self, output: str, given: str) -> CellMatrices:
        return CellMatrices(self._matrices[output, given], self.kinds, self._scales[output, given])

    def subset(self, cells: Array) -> Self:
        part = copy(self)
        part.kinds = self.kinds.subset(cells)
        part._scales = {pair: scale[cells] for pair, scale in self._scales.items()}
        return part

    def _store(self, condense: Condense, kept: Collection[Pair] | None = None) -> None:
        """Compute the blocks. Those that are not `kept` are computed again whenever they are asked for."""
        respond = partial(self._respond, condense)
        for pair in self._scales.keys() - self._matrices.keys():
            shape = (self.kinds.count, self.sizes[pair[0]], self.sizes[pair[1]])
            is_kept = kept is None or pair in kept
            self._matrices[pair] = np.zeros(shape) if is_kept else Recomputed(shape, pair, respond)
        for run in chunks(self.kinds.count, self.sizes["traces"] ** 2):
            for pair, matrices in respond(np.arange(run.start, run.stop)).items():
                if not isinstance(store := self._matrices[pair], Recomputed):
                    store[run] = matrices

    def _respond(self, condense: Condense, kinds: Array) -> Responses:
        """All blocks of some kinds, padded to those of the largest element."""
        responses = {pair: np.zeros((len(kinds), self.sizes[pair[0]], self.sizes[pair[1]])) for pair in self._scales}
        for places, batch in self.spaces.batches(self.kinds.samples[kinds], numbers_each=self.sizes["traces"] ** 2):
            for pair, matrices in condense(Bases(batch)).items():
                responses[pair][places, : matrices.shape[1], : matrices.shape[2]] = matrices
        return responses
