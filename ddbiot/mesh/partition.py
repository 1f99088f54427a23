"""Cutting a whole mesh into subdomains."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ddbiot.arrays import Array, coordinate_ranks, offsets
from ddbiot.mesh.mesh import Mesh


def cell_graph(mesh: Mesh) -> sparse.csr_matrix:
    """The graph that joins cells across their facets."""
    across = mesh.neighbours()
    joined = across >= 0
    layout = (np.ones(joined.sum(), dtype=np.int8), across[joined], offsets(joined.sum(axis=1)))
    return sparse.csr_matrix(layout, shape=(len(across), len(across)))


def bodies(graph: sparse.csr_matrix) -> Array:
    """For each cell, the number of the connected body that it is part of."""
    return connected_components(graph, directed=False)[1].astype(np.int64)


def partition_graph(graph: sparse.csr_matrix, count: int) -> Array:
    """Label the cells with `count` subdomains, none empty, by METIS."""
    cells = graph.shape[0]
    if count == 1:
        return np.zeros(cells, dtype=np.int64)
    if cells >= 8 * count:  # with fewer cells, METIS leaves parts empty and complains
        import pymetis

        adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
        labels = np.array(pymetis.part_graph(count, adjacency)[1], dtype=np.int64)
        if np.bincount(labels, minlength=count).all():
            return labels
    labels = np.empty(cells, dtype=np.int64)
    labels[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(cells) * count // cells
    return labels


def partition_slabs(mesh: Mesh, counts: Sequence[int]) -> Array:
    """Cut along the last axis into slabs with equally many cells, then each slab along the next."""
    labels = np.zeros(len(mesh.cells), dtype=np.int64)
    ranks = coordinate_ranks(mesh.vertex_means())
    for axis in reversed(range(mesh.dim)):
        order = np.lexsort((ranks[axis], labels))
        sizes = np.bincount(labels)
        slab = labels[order]
        place = np.arange(len(order)) - offsets(sizes)[slab]
        labels[order] = slab * counts[axis] + place * counts[axis] // sizes[slab]
    return labels
