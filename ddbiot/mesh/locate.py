"""Finding the cells that hold given points, on whichever ranks they are."""

from dataclasses import dataclass

import numpy as np

from ddbiot.arrays import Array
from ddbiot.errors import InputError, show_point
from ddbiot.mesh.mesh import Mesh
from ddbiot.mesh.part import Part
from ddbiot.parallel import largest, total

_REACH = 1e-4
"""How far outside the mesh a point may be, in sizes of the nearest cell."""


@dataclass(frozen=True)
class Hits:
    """Pairs of a point and a cell of this rank. A point on a facet or vertex is shared equally."""

    point: Array
    cell: Array
    share: Array


def locate(part: Part, areas: Array, points: dict[str, list[float]]) -> Hits:
    """`areas` has the cells' outward area vectors; the keys of `points` name them in messages."""
    for label, point in points.items():
        if len(point) != part.dim:
            raise InputError(f"{label}: the mesh is {part.dim}D, so give {part.dim} coordinates, not {len(point)}")
    if not points:
        return Hits(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
    mesh = part.mesh
    lower, upper, size = _cell_boxes(mesh)
    candidates = []
    for position in np.array(list(points.values())):
        near = np.flatnonzero(((lower <= position) & (position <= upper)).all(axis=1))
        arms = position - mesh.points[part.facet_vertices[part.cell_facets[near], 0]]
        lengths = np.linalg.norm(areas[near], axis=2)
        beyond = (arms * areas[near]).sum(axis=2) / np.where(lengths > 0, lengths, 1)
        candidates.append((near, beyond.max(axis=1, initial=0)))
    misses = [
        np.where(beyond <= _REACH * size[near], beyond, np.inf).min(initial=np.inf) for near, beyond in candidates
    ]
    nearest = -largest(part.comm, np.negative(misses))
    for (label, point), miss in zip(points.items(), nearest, strict=True):
        if np.isinf(miss):
            raise InputError(
                f"{label}: {show_point(point)} is outside the mesh, which spans "
                f"{show_point(part.lower)} to {show_point(part.upper)}; move it inside"
            )
    rounding = 16 * np.spacing(np.abs([part.lower, part.upper]).max())
    holders = [
        near[beyond <= miss + rounding + 1e-8 * size[near]]
        for (near, beyond), miss in zip(candidates, nearest, strict=True)
    ]
    counts = [len(cells) for cells in holders]
    number = np.repeat(np.arange(len(points)), counts)
    return Hits(number, np.concatenate(holders), 1 / total(part.comm, counts)[number])


def subdomain_boxes(part: Part) -> Array:
    """(subdomain, least or greatest corner, axis): boxes around every point that `locate` would find in each."""
    lower, upper, _ = _cell_boxes(part.mesh)
    first = np.flatnonzero(np.diff(part.subdomain, prepend=-1))
    return np.stack([np.minimum.reduceat(lower, first), np.maximum.reduceat(upper, first)], axis=1)


def _cell_boxes(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The least and greatest corner of what is within reach of each cell, and the cell's size."""
    corners = mesh.points[np.where(mesh.cells >= 0, mesh.cells, mesh.cells[:, :1])]
    lower, upper = corners.min(axis=1), corners.max(axis=1)
    size = (upper - lower).max(axis=1)
    return lower - _REACH * size[:, None], upper + _REACH * size[:, None], size
