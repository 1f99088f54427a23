"""The order of elimination: which patches merge, and which facets each merge removes.

A merge joins two children, each a patch of the level below or a single cell. Its front has the
`inner` facets that it eliminates (those between the children, and those of its cells on the outer
boundary), then the `outer` ones that remain. What remains of a subdomain is its interface.
One plan serves every physics and time step.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ddbiot.arrays import Array, label_rows, offsets, twins
from ddbiot.subdomain.dissection import dissect


@dataclass(frozen=True)
class Batch:
    """Merges of one level whose fronts have the same size."""

    inner: int
    outer: int
    children: Array
    """(merge, 2): numbers among the level's children."""
    places: Array
    """(merge, 2, front facet): the facet's place in each child, or -1."""


@dataclass(frozen=True)
class Level:
    """All merges at one depth. Its children are the merges of the level below, then `cells`."""

    cells: Array
    batches: list[Batch]
    eliminated: slice
    """Its inner facets, in the order of elimination."""
    fronts: Array
    """The facets of all its fronts, as places in the order of elimination."""
    inner_sources: Array
    """(2, inner facet): where the children have it among the outer facets below, from 1; or 0."""
    outer_sources: Array
    """The same for the outer facets, which one child has at most."""


class Plan:
    """Levels from the cells up to the subdomains, for all of a rank's subdomains together."""

    def __init__(self, centres: Array, subdomain: Array, cell_facets: Array, interface: Array) -> None:
        """`subdomain` counts from 0; each one's Schur complement follows the order of `interface`."""
        self.cell_facets, self.sides = cell_facets, cell_facets.shape[1]
        facets = cell_facets.max() + 1
        cell, side = np.nonzero(cell_facets >= 0)
        other = twins(cell_facets[cell, side])
        first = np.flatnonzero(other > np.arange(len(other)))
        depths = dissect(centres, subdomain, np.stack([cell[first], cell[other[first]]]))

        self._interface_place = np.full(facets, -1)
        self._interface_place[interface] = np.arange(len(interface))
        self._is_single = np.bincount(cell_facets[cell, side]) == 1
        self.order = np.empty(facets, dtype=np.int64)
        """The facets in the order of elimination, the interface last."""
        self.interface = slice(facets - len(interface), facets)
        self.order[self.interface] = interface
        self.levels: list[Level] = []
        below, remaining = np.full(len(centres), -1), np.zeros((3, 0), dtype=np.int64)
        for patch in reversed(depths):
            cells = np.flatnonzero((patch >= 0) & (below < 0))
            parent = np.empty(below.max() + 1, dtype=np.int64)
            parent[below[below >= 0]] = patch[below >= 0]
            merge, remaining = self._add_level(parent, remaining, cells, patch[cells])
            below = np.where(patch >= 0, merge[patch], -1)
        self.roots = merge
        """For each subdomain, its merge in the last level."""
        self.interface_sources = 1 + np.argsort(self._interface_place[remaining[2]])
        self.place = np.empty(facets, dtype=np.int64)
        self.place[self.order] = np.arange(facets)
        for level in self.levels:
            level.fronts[:] = self.place[level.fronts]

    def _add_level(self, parent: Array, remaining: Array, cells: Array, cell_parent: Array) -> tuple[Array, Array]:
        """Lay out the merges of the patches below and of some cells, given the patch that each joins.

        `remaining` lists (merge, place, facet) for the outer facets below. Returns each patch's
        merge, and that list for this level.
        """
        number, side = np.nonzero(self.cell_facets[cells] >= 0)
        entering = np.stack([len(parent) + number, side, self.cell_facets[cells[number], side]])
        child, place, facet = np.concatenate([remaining, entering], axis=1)
        parent = np.concatenate([parent, cell_parent])
        patches = parent.max() + 1
        sibling = twins(parent)
        is_second = ((sibling >= 0) & (sibling < np.arange(len(parent)))).astype(np.int64)

        patch = parent[child]
        twin = twins(facet)
        is_shared = (twin >= 0) & (patch[twin] == patch)
        is_inner = is_shared | (self._is_single[facet] & (self._interface_place[facet] < 0))
        is_copy = is_shared & (is_second[child] == 1)
        inner = np.bincount(patch[is_inner & ~is_copy], minlength=patches)
        outer = np.bincount(patch[~is_inner], minlength=patches)
        size_class = label_rows(np.column_stack([inner, outer]))
        by_size = np.argsort(size_class, kind="stable")
        merge = np.empty(patches, dtype=np.int64)
        merge[by_size] = np.arange(patches)
        inner, outer = inner[by_size], outer[by_size]

        listed = np.flatnonzero(~is_copy)
        within = np.where(is_inner, -2, self._interface_place[facet])[listed] + 2
        listed = listed[np.argsort(merge[patch[listed]] * (within.max(initial=0) + 1) + within, kind="stable")]
        position = np.empty(len(facet), dtype=np.int64)
        position[listed] = np.arange(len(listed))
        position[is_copy] = position[twin[is_copy]]
        places, sources = np.full((2, len(listed)), -1, dtype=np.int32), np.zeros((2, len(listed)), dtype=np.int64)
        places[is_second[child], position] = place
        from_below = np.arange(remaining.shape[1])
        sources[is_second[child[from_below]], position[from_below]] = from_below + 1
        children = np.zeros((patches, 2), dtype=np.int64)
        children[merge[parent], is_second] = np.arange(len(parent))

        starts = offsets(inner + outer)
        batches = [
            Batch(
                int(inner[start]),
                int(outer[start]),
                children[start:stop],
                places[:, starts[start] : starts[stop]].reshape(2, stop - start, -1).swapaxes(0, 1),
            )
            for start, stop in pairwise(offsets(np.bincount(size_class)))
        ]
        goes = is_inner[listed]
        done = self.levels[-1].eliminated.stop if self.levels else 0
        eliminated = slice(done, done + int(goes.sum()))
        self.order[eliminated] = facet[listed[goes]]
        passing = np.ascontiguousarray(sources[:, goes]), sources[:, ~goes].sum(axis=0)
        self.levels.append(Level(cells, batches, eliminated, facet[listed], *passing))
        kept = listed[~goes]
        owner = merge[patch[kept]]
        return merge, np.stack([owner, position[kept] - starts[owner] - inner[owner], facet[kept]])

    def level_blocks(self) -> list[int]:
        """Per level, the size of the factors, in blocks of one facet by one facet."""
        return [sum(len(b.children) * b.inner * (b.inner + b.outer) for b in level.batches) for level in self.levels]

    def work_blocks(self) -> list[int]:
        """Per level, the size of its children's Schur complements; then that of the subdomains'."""
        results = [sum(len(b.children) * b.outer**2 for b in level.batches) for level in self.levels]
        cells = [len(level.cells) * self.sides**2 for level in self.levels]
        return [below + entering for below, entering in zip([0, *results], [*cells, 0], strict=True)]
