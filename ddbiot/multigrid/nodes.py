"""The nodes of the coarse functions: the mesh's vertices, split where the cells around one are only weakly joined.

Two stiff beds that touch at an edge can slide past each other, two channels there can differ in pressure, and
needle-shaped cells hardly feel those at their ends. A continuous function cannot follow any of these, and neither can
a smoother. So the cells around each vertex are sorted into groups, and each group gets a node of its own.

The strength of a cell is a height, and that of a facet a pass between two cells. A group is a peak with its slopes: it
joins a higher one unless every pass to that lies far below its own top. Most vertices have a single peak.
"""

from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array, label_rows, twins
from ddbiot.mesh.part import Part
from ddbiot.multigrid.numbering import Numbering, number_by_key
from ddbiot.multigrid.stiffness import facet_sides
from ddbiot.parallel import Route

_DEEP = 0.1
"""A pass below this share of the lower peak parts two groups."""


class Nodes(NamedTuple):
    at_corners: Array
    """(facet, corner): the node whose value the facet's trace takes there."""
    vertices: Array
    """The vertex of each node."""
    numbering: Numbering


def find_nodes(part: Part, facets: Numbering, corners: Array, strengths: Array) -> Nodes:
    """`corners` (facet, corner) has the facets' vertices, and `strengths` (cell, side) is of any unit."""
    sides, cell_vertices = part.cell_facets.shape[1], part.mesh.cells
    # The two strongest sides of a flat cell are opposite, and so do not meet at a vertex. Lines take care of those.
    heights = np.sort(strengths, axis=1)[:, -3]
    passes, strengths = np.minimum(strengths, heights[:, None]).ravel(), strengths.ravel()

    def tips(places: Array, which: Array | slice) -> Array:
        """The corners of cells, as flat indices, that lie at those of some facets. `places` are the facets' sides."""
        cells = places // sides
        found = np.zeros(corners[which].shape, dtype=np.int32)
        for corner, vertices in enumerate(cell_vertices[cells].T.astype(corners.dtype)):
            found[corners[which] == vertices[:, None]] = corner
        return found + (cells * cell_vertices.shape[1]).astype(np.int32)[:, None]

    first, second = facet_sides(part.cell_facets)
    is_weaker = (second >= 0) & (strengths[first] < strengths[second])
    stronger, weaker = np.where(is_weaker, second, first), np.where(is_weaker, first, second)
    inner = np.flatnonzero(weaker >= 0)
    leading, peaks = tips(stronger, slice(None)), np.repeat(heights, cell_vertices.shape[1])
    between = np.minimum(passes[stronger[inner]], passes[weaker[inner]])
    tops = _climb(peaks, leading[inner], tips(weaker[inner], inner), between)[leading]

    is_top = np.zeros(len(peaks), dtype=bool)
    is_top[tops] = True
    groups, count = (np.cumsum(is_top, dtype=np.int32) - 1)[tops], int(is_top.sum())
    keys = np.arange(count) + part.comm.scan(count) - count
    vertices = cell_vertices.ravel()[is_top]

    shared, own_sides = part.interface, stronger[part.interface]
    joined, on_facets = _join_across(
        part,
        np.stack(
            np.broadcast_arrays(part.vertex_ids[corners[shared]], facets.numbers[shared, None], keys[groups[shared]]),
            axis=2,
        ),
        np.stack(np.broadcast_arrays(peaks[tops[shared]], passes[own_sides, None], strengths[own_sides, None]), axis=2),
    )
    keys[groups[shared]] = joined
    groups[shared] = count + np.arange(on_facets.size).reshape(on_facets.shape)
    keys, vertices = np.append(keys, on_facets), np.append(vertices, corners[shared])
    return _in_use(part, groups, keys, vertices)


def _climb(peaks: Array, first: Array, second: Array, passes: Array) -> Array:
    """The item at the top of each item's group. Each of `passes` joins a row of `first` to that of `second`."""
    order = np.argsort(passes, kind="stable")
    first, second, passes = first[order].ravel(), second[order].ravel(), np.repeat(passes[order], first.shape[1])
    tops = np.arange(len(peaks), dtype=first.dtype)
    while True:
        peak, other_peak = peaks[first], peaks[second]
        is_open = (first != second) & (passes >= _DEEP * np.minimum(peak, other_peak))
        if not is_open.any():
            return tops
        is_lower = ((peak < other_peak) | ((peak == other_peak) & (first > second)))[is_open]
        first, second, passes = first[is_open], second[is_open], passes[is_open]
        # The passes ascend, and the last assignment holds: each group goes by its highest pass.
        tops[np.where(is_lower, first, second)] = np.where(is_lower, second, first)
        while not np.array_equal(above := tops[tops], tops):
            tops = above
        first, second = tops[first], tops[second]


def _join_across(part: Part, names: Array, sizes: Array) -> tuple[Array, Array]:
    """Go on climbing over the facets between subdomains, on the rank that each vertex picks.

    For each corner of each such facet, `names` has the vertex, the facet and the key of the group on this side, and
    `sizes` that group's peak, the pass, and the side's strength. Returns the group's new key, and the facet's.
    """
    route = Route(part.comm, names[..., 0].ravel() % part.comm.size)
    received, (peak, passes, strengths) = route.send(names.reshape(-1, 3)), route.send(sizes.reshape(-1, 3)).T
    other = twins(label_rows(received[:, :2]))
    keys, sample, group = np.unique(received[:, 2], return_index=True, return_inverse=True)
    joined = keys[_climb(peak[sample], group[:, None], group[other, None], np.minimum(passes, passes[other]))][group]
    is_leading = (strengths > strengths[other]) | ((strengths == strengths[other]) & (group < group[other]))
    own, on_facets = route.answer(np.column_stack([joined, np.where(is_leading, joined, joined[other])])).T
    return own.reshape(names.shape[:2]), on_facets.reshape(names.shape[:2])


def _in_use(part: Part, groups: Array, keys: Array, vertices: Array) -> Nodes:
    """One node for each key that a facet's corner has, in the order of the vertices."""
    is_used = np.zeros(len(keys), dtype=bool)
    is_used[groups] = True
    nodes = np.zeros(len(keys), dtype=np.int32)
    nodes[is_used] = label_rows(np.column_stack([vertices, keys])[is_used])
    sample = np.empty(nodes.max() + 1, dtype=np.int64)
    sample[nodes[is_used]] = np.flatnonzero(is_used)
    return Nodes(nodes[groups], vertices[sample], number_by_key(part.comm, keys[sample]))
