"""The nodes of the coarse functions: the mesh's vertices, split between the ends of needle-shaped cells.

Such cells hardly feel those at their ends. A field can therefore jump there at little cost, which neither a continuous
function nor a smoother can follow. So the cells around each vertex are sorted into groups, each with a node of its own.

The strength of a cell is a height, and that of a facet a pass between two cells. A group is a peak with its slopes: it
joins a higher one unless every pass to that lies far below its own top. Most vertices have a single peak.
"""

from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array, label_rows, twins
from ddbiot.mesh.part import Part
from ddbiot.multigrid.numbering import Numbering, number_by_key
from ddbiot.multigrid.stiffness import facet_sides
from ddbiot.parallel import Comm, Route

DEEP = 0.1
"""A pass below this share of the lower peak parts two groups: the end of a cell over three times as long as wide."""


class Nodes(NamedTuple):
    at_corners: Array
    """(facet, corner): the node whose value the facet's trace takes there."""
    vertices: Array
    """The vertex of each node."""
    numbering: Numbering


class _Sides(NamedTuple):
    """This rank's side of each facet between subdomains, as arrays (facet, corner)."""

    vertex: Array
    facet: Array
    group: Array
    """These three are numbers that all ranks share."""
    peak: Array
    passage: Array


def find_nodes(part: Part, facets: Numbering, corners: Array, areas: Array, volumes: Array) -> Nodes:
    """`corners` (facet, corner) has the facets' vertices, and `areas` (cell, side, axis) the sides' area vectors."""
    strengths = (areas**2).sum(axis=2) / volumes[:, None]  # as a side's stiffness and conductance go
    # The two strongest sides of a flat cell are opposite, and so do not meet at a vertex. Lines take care of those.
    heights = np.sort(strengths, axis=1)[:, -3]
    passes, peaks = np.minimum(strengths, heights[:, None]).ravel(), np.repeat(heights, part.mesh.cells.shape[1])

    first, second = facet_sides(part.cell_facets)
    inner, tips = np.flatnonzero(second >= 0), _tips(part, first, corners)
    between = np.minimum(passes[first[inner]], passes[second[inner]])
    tops = _climb(peaks, tips[inner], _tips(part, second[inner], corners[inner]), between)[tips]

    is_top = np.zeros(len(peaks), dtype=bool)
    is_top[tops] = True
    groups, count = (np.cumsum(is_top, dtype=np.int32) - 1)[tops], int(is_top.sum())
    keys, vertices = np.arange(count) + part.comm.scan(count) - count, part.mesh.cells.ravel()[is_top]

    shared = part.interface
    names = part.vertex_ids[corners[shared]], facets.numbers[shared, None], keys[groups[shared]]
    sides = _Sides(*np.broadcast_arrays(*names, peaks[tops[shared]], passes[first[shared], None]))
    keys[groups[shared]], on_facets = _join_across(part.comm, sides)
    groups[shared] = count + np.arange(on_facets.size).reshape(on_facets.shape)
    return _in_use(part.comm, groups, np.append(keys, on_facets), np.append(vertices, corners[shared]))


def _tips(part: Part, sides: Array, corners: Array) -> Array:
    """The cells' own corners that lie at the `corners` of some `sides`. Both are places in flattened tables."""
    cells, found = sides // part.cell_facets.shape[1], np.zeros(corners.shape, dtype=np.int32)
    for corner, vertices in enumerate(part.mesh.cells[cells].T):
        found[corners == vertices[:, None]] = corner
    return found + (cells * part.mesh.cells.shape[1]).astype(np.int32)[:, None]


def _climb(peaks: Array, first: Array, second: Array, passes: Array) -> Array:
    """The item at the top of each item's group. Each of `passes` joins a row of `first` to that of `second`."""
    order = np.argsort(passes, kind="stable")
    first, second, passes = first[order].ravel(), second[order].ravel(), np.repeat(passes[order], first.shape[1])
    tops = np.arange(len(peaks), dtype=first.dtype)
    while True:
        peak, other_peak = peaks[first], peaks[second]
        is_open = (first != second) & (passes >= DEEP * np.minimum(peak, other_peak))
        if not is_open.any():
            return tops
        is_lower = ((peak < other_peak) | ((peak == other_peak) & (first > second)))[is_open]
        first, second, passes = first[is_open], second[is_open], passes[is_open]
        # The passes ascend, and the last assignment holds: each group goes by its highest pass.
        tops[np.where(is_lower, first, second)] = np.where(is_lower, second, first)
        while not np.array_equal(above := tops[tops], tops):
            tops = above
        first, second = tops[first], tops[second]


def _join_across(comm: Comm, own: _Sides) -> tuple[Array, Array]:
    """Go on climbing over the facets between subdomains, on the rank that each vertex picks.

    Returns the new key of each corner's group, and the key that the corner gets on both sides.
    """
    route = Route(comm, own.vertex.ravel() % comm.size)
    sides = _Sides(*(route.send(values.ravel()) for values in own))
    other = twins(label_rows(np.column_stack([sides.vertex, sides.facet])))
    keys, sample, group = np.unique(sides.group, return_index=True, return_inverse=True)
    passes = np.minimum(sides.passage, sides.passage[other])
    joined = keys[_climb(sides.peak[sample], group[:, None], group[other, None], passes)][group]
    return route.answer(joined).reshape(own.group.shape), route.answer(np.minimum(joined, joined[other])).reshape(
        own.group.shape
    )


def _in_use(comm: Comm, groups: Array, keys: Array, vertices: Array) -> Nodes:
    """One node for each key that a facet's corner has, in the order of the vertices."""
    is_used = np.zeros(len(keys), dtype=bool)
    is_used[groups] = True
    nodes = np.zeros(len(keys), dtype=np.int32)
    nodes[is_used] = label_rows(np.column_stack([vertices, keys])[is_used])
    sample = np.empty(nodes.max() + 1, dtype=np.int64)
    sample[nodes[is_used]] = np.flatnonzero(is_used)
    return Nodes(nodes[groups], vertices[sample], number_by_key(comm, keys[sample]))
