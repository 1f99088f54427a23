"""A mesh as flat polygons: a 2D mesh as it is, a 3D one cut by planes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddbiot.arrays import Array, label_rows, twins
from ddbiot.mesh.shapes import HEXAHEDRON, TETRAHEDRON


@dataclass(frozen=True, eq=False)
class Section:
    points: Array
    faces: Array
    """Each polygon's points in order around it, the last repeated to fill the row."""
    cells: Array
    """The mesh's cell that each polygon lies in."""
    axes: tuple[int, int] = (0, 1)
    cut: str = ""
    """The plane's equation, for a slice."""

    @cached_property
    def polygons(self) -> Array:
        return self.points[self.faces]

    @cached_property
    def is_corner(self) -> Array:
        """False for the entries of `faces` that only fill a row."""
        return self.faces != np.roll(self.faces, 1, axis=1)

    @cached_property
    def centres(self) -> Array:
        return (self.polygons * self.is_corner[..., None]).sum(axis=1) / self.is_corner.sum(axis=1)[:, None]

    @cached_property
    def areas(self) -> Array:
        x, y = np.moveaxis(self.polygons - self.centres[:, None], 2, 0)
        return np.abs((x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)).sum(axis=1)) / 2

    @cached_property
    def extent(self) -> Array:
        return np.ptp(self.points, axis=0)

    @cached_property
    def _edges(self) -> tuple[Array, Array, Array]:
        """The ends of each polygon's edges, its cell, and the same edge of its neighbour or -1."""
        ends = np.stack([self.faces, np.roll(self.faces, 1, axis=1)], axis=2)[self.is_corner]
        return ends, self.cells[np.nonzero(self.is_corner)[0]], twins(label_rows(np.sort(ends, axis=1)))

    @cached_property
    def boundary(self) -> list[list[int]]:
        """Chains of points."""
        ends, _, other = self._edges
        return _chains(ends[other < 0])

    def borders(self, labels: Array) -> list[list[int]]:
        """Chains of points, between the cells whose labels differ."""
        ends, cells, other = self._edges
        return _chains(ends[(other >= 0) & (labels[cells] < labels[cells[other]])])

    def in_plane(self, vectors: Array) -> Array:
        return vectors[self.cells][:, self.axes]

    def at_points(self, values: Array) -> Array:
        """A row per polygon, averaged to the points.

        A plain mean would pull the boundary's values inward, so those are extrapolated with their polygons'
        slopes, in passes. A slice takes the plain mean, since its values belong to points off the plane.
        """
        members = self.faces[self.is_corner]
        shares = np.maximum(np.bincount(members, minlength=len(self.points)), 1)

        def mean(points: Array, rows: Array) -> Array:
            return np.transpose([np.bincount(points, column, len(shares)) / shares for column in rows.T])

        result = plain = mean(members, values[np.nonzero(self.is_corner)[0]])
        is_outer = np.isin(self.faces, np.concatenate(self.boundary)) & self.is_corner
        rim = is_outer.any(axis=1)
        faces, is_outer = self.faces[rim], is_outer[rim]
        arms = (self.polygons[rim] - self.centres[rim, None]) / self.extent * self.is_corner[rim, :, None]
        slopes = np.linalg.qr(arms)[0]
        for _ in range(0 if self.cut else 12):
            result = plain + mean(faces[is_outer], (slopes @ slopes.swapaxes(1, 2) @ result[faces])[is_outer])
        return result


def sections(points: Array, cells: Array) -> dict[str, Section]:
    """By the end of their files' names: one for a 2D mesh, or a slice across each axis."""
    if not np.ptp(points[:, 2]):
        faces = np.where(cells < 0, cells[:, 2:3], cells)
        return {"": Section(points[:, :2], faces, np.arange(len(cells)))}
    return {f"_{plane}": _slice(points, cells, axis) for axis, plane in enumerate(("yz", "xz", "xy"))}


def _slice(points: Array, cells: Array, axis: int) -> Section:
    """Through the cell centre that is nearest to the middle, so that the plane meets the mesh."""
    heights = points[:, axis]
    centres = heights[cells].mean(axis=1)
    nearest = np.abs(centres - (heights.min() + heights.max()) / 2).argmin()
    above = heights - centres[nearest] - 1e-6 * np.ptp(heights[cells[nearest]])  # off the vertices
    sides = above[cells] > 0
    cut = np.flatnonzero(sides.any(axis=1) & ~sides.all(axis=1))

    facets = (TETRAHEDRON if cells.shape[1] == 4 else HEXAHEDRON).facets
    pairs = np.stack([facets, np.roll(facets, 1, axis=1)], axis=2).reshape(-1, 2)
    edges = np.sort(cells[cut][:, pairs[pairs[:, 0] < pairs[:, 1]]], axis=2)
    is_crossed = (above[edges[..., 0]] > 0) != (above[edges[..., 1]] > 0)
    crossed, numbers = np.unique(edges[is_crossed], axis=0, return_inverse=True)
    plane = ((1, 2), (0, 2), (0, 1))[axis]
    start, end = points[:, plane][crossed.T]
    share = above[crossed[:, 0]] / (above[crossed[:, 0]] - above[crossed[:, 1]])
    flat = start + share[:, None] * (end - start)

    faces = np.zeros(is_crossed.shape, dtype=np.int64)
    faces[is_crossed] = numbers.ravel()
    counts = is_crossed.sum(axis=1, keepdims=True)
    arms = flat[faces] - ((flat[faces] * is_crossed[..., None]).sum(axis=1) / counts)[:, None]
    order = np.where(is_crossed, np.arctan2(arms[..., 1], arms[..., 0]), np.inf).argsort(axis=1)
    order = np.take_along_axis(order, np.minimum(np.arange(counts.max()), counts - 1), axis=1)
    equation = f"{'xyz'[axis]} = {centres[nearest]:.6g}"
    return Section(flat, np.take_along_axis(faces, order, axis=1), cut, plane, equation)


def _chains(segments: Array) -> list[list[int]]:
    """Join segments that follow each other, so that a line's dashes and corners run on."""
    following: dict[int, list[int]] = {}
    for start, end in segments.tolist():
        following.setdefault(start, []).append(end)
    chains = []
    for start, ends in following.items():
        while ends:
            chain = [start]
            while following.get(chain[-1]):
                chain.append(following[chain[-1]].pop())
            chains.append(chain)
    return chains
