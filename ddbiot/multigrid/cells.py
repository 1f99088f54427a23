"""The flow's second coarse space: a constant in each cell, which keeps apart channels that touch only at an edge."""

from typing import Any

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array
from ddbiot.fem.cells import Cells
from ddbiot.multigrid.algebraic import AlgebraicCycle, Effort
from ddbiot.multigrid.matrices import FromCells, own_rows, petsc_matrix, placed, sum_at_owners, with_diagonal
from ddbiot.multigrid.numbering import Copies, Numbering
from ddbiot.parallel import Comm, largest

_UNIFORM = 3.0
"""Mobilities within this factor cost the vertices' correction hardly an iteration."""
_WEAK = 0.01
"""The cells are not coarsened across couplings below this share of the diagonal, such as the wall of a channel."""
_TWO_POINT = 0.1
"""The share of the two-point flux that is added to the matrix. A tight cell among open ones has almost no say in any
trace. Without this it would seem strongly tied to all its neighbours, and GAMG would join them through it."""


def needs_cell_correction(comm: Comm, cells: Cells) -> bool:
    """Whether there are barriers or contrasts. Without them the vertices alone do as well, in half the time."""
    mobility = np.einsum("cqii->cqi", cells.material.permeability) / cells.material.viscosity[..., None]
    most, minus_least = largest(comm, [mobility.max(axis=(0, 1)), -mobility.min(axis=(0, 1))])
    return bool(largest(comm, cells.barriers is not None) or (most > -_UNIFORM * minus_least).any())


class CellCorrection:
    """About Q (Qᵀ F Q)⁻¹ Qᵀ, where Q gives each facet the mean of its two cells, by their conductances."""

    def __init__(
        self,
        matrix: Any,
        conductances: sparse.csr_matrix,
        facets: Numbering,
        cells: Numbering,
        copies: Copies,
        is_cheap: bool,
    ) -> None:
        """`matrix` is F, and `conductances` (trace, cell) has those of the cells' sides.

        `is_cheap` says that the cells are few beside the traces.
        """
        at_traces, in_cells = (np.asarray(conductances.sum(axis=axis)).ravel() for axis in (1, 0))
        sums = copies.collect(at_traces)
        spread = copies.spread(sums).ravel()
        averages = sparse.diags(np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 0)) @ conductances
        self._averages = FromCells(averages, facets, cells)

        # The matrix of the two-point flux is diag(in_cells) - Qᵀ diag(sums) Q.
        by_facet, diagonal = sum_at_owners(averages, facets, cells), matrix.getDiagonal()
        with placed(diagonal, diagonal.array_r - _TWO_POINT * sums):
            matrix.setDiagonal(diagonal)
        product = matrix.ptap(by_facet)
        matrix.setDiagonal(diagonal)
        rows = with_diagonal(cells.comm, own_rows(product), _TWO_POINT * in_cells)
        for item in (product, by_facet, diagonal):
            item.destroy()
        on_cells = petsc_matrix(cells.comm, rows, len(cells.owned))
        self._cycle = AlgebraicCycle(cells.comm, on_cells, "flow_cells_", Effort(_WEAK, may_repeat=is_cheap))

    def apply(self, residual: Array) -> Array:
        return self._averages.times(self._cycle.apply(self._averages.transposed_times(residual)))

    def close(self) -> None:
        self._cycle.close()
        self._averages.close()
