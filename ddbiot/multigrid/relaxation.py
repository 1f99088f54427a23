"""The solid's smoother: exact solves on single facets, on lines through flat cells, and on patches of stiff ones."""

from collections.abc import Iterator

import numpy as np

from ddbiot.arrays import Array
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.multigrid.assembly import assemble, columns_without_noise, runs, unknowns, without_noise
from ddbiot.multigrid.cholesky import Cholesky
from ddbiot.multigrid.lines import find_links
from ddbiot.multigrid.numbering import InterfaceSum
from ddbiot.multigrid.patches import exposed_cells, patch_links
from ddbiot.multigrid.stiffness import Stiffness, facet_sides

_NEGLIGIBLE = 1e-10
"""Relative to the diagonal. A smoother need not be exact, and flat cells have more rounding than others."""
_FULL = 2 / 3
"""With more than this share of their entries, whole blocks take less memory than the entries with their indices."""
_FLAT = 2.0
"""A cell links its two stiffest sides if both are this many times as stiff as the third."""


class Relaxation:
    """Applies D⁻¹, where D is K without the couplings between facets that are not linked."""

    def __init__(self, stiffness: Stiffness, interface: Array, neighbourhood: Neighbourhood, has_patches: bool) -> None:
        count, width = stiffness.shape
        blocks = _Blocks(stiffness, interface, neighbourhood)
        cells, sides = _links(stiffness, interface, has_patches)
        self._lines = np.unique(stiffness.cell_facets[cells[:, None], sides])
        """The facets that are in a line or a patch."""
        self.diagonal = np.empty(count)
        """The mean of K's diagonal on each facet."""

        def facet_blocks(facets: Array) -> Iterator[tuple[slice, Array]]:
            for run in runs(len(facets), width**2):
                matrices, self.diagonal[facets[run]] = blocks.on_facets(facets[run])
                yield run, matrices

        def inverses() -> Iterator[tuple[Array, Array, Array]]:
            singles = np.delete(np.arange(count), self._lines)
            for run, matrices in facet_blocks(singles):
                places = unknowns(singles[run, None], width)
                yield without_noise(np.linalg.inv(matrices), _NEGLIGIBLE), places, places

        def line_blocks() -> Iterator[tuple[Array, Array, Array]]:
            for run, matrices in facet_blocks(self._lines):
                places = unknowns(np.arange(run.start, run.stop)[:, None], width)
                yield without_noise(matrices, _NEGLIGIBLE), places, places
            for run in runs(len(cells), 4 * width**2):
                ends = np.searchsorted(self._lines, stiffness.cell_facets[cells[run, None], sides[run]])
                first, second = unknowns(ends[:, :1], width), unknowns(ends[:, 1:], width)
                couplings = blocks.between(cells[run], sides[run])
                yield couplings, first, second
                yield couplings.swapaxes(1, 2), second, first

        size = count * width
        self._inverses = assemble(inverses(), (size, size))
        if self._inverses.nnz > _FULL * count * width**2:
            self._inverses = self._inverses.tobsr((width, width))
        size = len(self._lines) * width
        self._factor = Cholesky(assemble(line_blocks(), (size, size))) if size else None

    def apply(self, residual: Array) -> Array:
        result = (self._inverses @ residual.ravel()).reshape(residual.shape)
        if self._factor is not None:
            result[self._lines] = self._factor.solve(residual.take(self._lines, axis=0))
        return result

    def close(self) -> None:
        if self._factor is not None:
            self._factor.close()


def _links(stiffness: Stiffness, interface: Array, has_patches: bool) -> tuple[Array, Array]:
    """The cells (link) and their sides (link, 2) whose couplings D keeps. None reaches a facet between subdomains."""
    cell_facets = stiffness.cell_facets

    def avoiding(facets: Array, cells: Array, sides: Array) -> tuple[Array, Array]:
        is_clear = ~np.isin(cell_facets[cells[:, None], sides], facets).any(axis=1)
        return cells[is_clear], sides[is_clear]

    flat, large_sides = find_links(stiffness.matrices, cell_facets.shape[1], _FLAT)
    if not has_patches:
        return avoiding(interface, flat, large_sides)
    exposed = np.setdiff1d(exposed_cells(cell_facets, stiffness.matrices.scale), flat)
    cells, sides = avoiding(interface, *patch_links(cell_facets, exposed))
    # Lines end before a patch too, or they would tie all patches into one large system.
    flat, large_sides = avoiding(np.append(interface, cell_facets[exposed]), flat, large_sides)
    return np.concatenate([flat, cells]), np.concatenate([large_sides, sides])


class _Blocks:
    """Blocks of K, one facet by one facet, between the directions that are free."""

    def __init__(self, stiffness: Stiffness, interface: Array, neighbourhood: Neighbourhood) -> None:
        self._stiffness, self._width = stiffness, stiffness.shape[1]
        self._sides = sides = stiffness.cell_facets.shape[1]
        self._matrices = stiffness.matrices.matrices.reshape(-1, sides, self._width, sides, self._width)
        self._first, self._second = facet_sides(stiffness.cell_facets)
        self._shared = InterfaceSum(neighbourhood, self._width**2)(self._of_sides(self._first[interface]))
        self._place_in_shared = np.full(stiffness.shape[0], -1)
        self._place_in_shared[interface] = np.arange(len(interface))

    def on_facets(self, facets: Array) -> tuple[Array, Array]:
        """The diagonal blocks, with their mean diagonal entry on what is held; and that entry."""
        blocks, second, shared = (
            self._of_sides(self._first[facets]),
            self._second[facets],
            self._place_in_shared[facets],
        )
        blocks[second >= 0] += self._of_sides(second[second >= 0])
        blocks[shared >= 0] = self._shared[shared[shared >= 0]]
        diagonal = np.einsum("fii->f", blocks) / self._width
        filler = diagonal[:, None, None] * np.eye(self._width)
        return self._between_free(facets, blocks - filler, facets) + filler, diagonal

    def between(self, cells: Array, sides: Array) -> Array:
        """The blocks that couple two sides (cell, 2) of some cells."""
        blocks = self._block(cells, sides[:, 0], sides[:, 1])
        facets = self._stiffness.cell_facets[cells[:, None], sides]
        return columns_without_noise(self._between_free(facets[:, 0], blocks, facets[:, 1]), _NEGLIGIBLE)

    def _of_sides(self, places: Array) -> Array:
        cells, sides = np.divmod(places, self._sides)
        return self._block(cells, sides, sides)

    def _block(self, cells: Array, rows: Array, columns: Array) -> Array:
        matrices = self._stiffness.matrices
        return self._matrices[matrices.kind[cells], rows, :, columns] * matrices.scale[cells, None, None]

    def _between_free(self, rows: Array, blocks: Array, columns: Array) -> Array:
        free = self._stiffness.free
        free.project_columns(columns, free.project_columns(rows, blocks).swapaxes(1, 2))
        return blocks
