"""Patches of facets on the surface of a stiff body of tetrahedra, which the solid's smoother solves for together.

Where a bed cuts through the mesh, its surface is all spikes and fins. They bend at little cost, in ways that neither a
single facet nor the linear functions can follow. The cells that border on soft ones link all their sides, within
patches that are small enough to factorize.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ddbiot.arrays import Array
from ddbiot.multigrid.stiffness import facet_sides

_SOFT = 0.1
"""A neighbour with less than this share of a cell's modulus hardly holds it."""
_FACETS_IN_A_PATCH = 60
"""On average. The factors then take about as much memory as the cells' own matrices."""


def exposed_cells(cell_facets: Array, modulus: Array) -> Array:
    """The cells that have a soft neighbour on this rank."""
    first, second = facet_sides(cell_facets)
    pairs = np.column_stack([first, second])[second >= 0] // cell_facets.shape[1]
    return np.unique(pairs[modulus[pairs[:, ::-1]] < _SOFT * modulus[pairs]])


def patch_links(cell_facets: Array, cells: Array) -> tuple[Array, Array]:
    """All pairs of these cells' sides that lie in one patch, as cells (link) and sides (link, 2)."""
    pairs = np.column_stack(np.triu_indices(cell_facets.shape[1], 1))
    cells, sides = np.repeat(cells, len(pairs)), np.tile(pairs, (len(cells), 1))
    if not len(cells):
        return cells, sides
    facets, ends = np.unique(cell_facets[cells[:, None], sides], return_inverse=True)
    ends = ends.reshape(-1, 2).astype(np.int32)
    graph = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(facets),) * 2)
    seeds = np.random.default_rng(0).permutation(len(facets))[::_FACETS_IN_A_PATCH]
    # Each facet goes to the nearest seed. A cluster without one is small, and stays whole.
    patch = dijkstra(graph, directed=False, indices=seeds, return_predecessors=True, min_only=True)[2]
    is_within = patch[ends[:, 0]] == patch[ends[:, 1]]
    return cells[is_within], sides[is_within]
