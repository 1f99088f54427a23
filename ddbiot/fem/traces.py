"""Linear functions on facets: the space of the multipliers.

The basis is orthonormal in the mean over the facet and starts with 1, so a trace's first
coefficient is its mean. It is laid out from the facet's lowest-numbered vertex, so that the cells
on both sides agree on it.
"""

from functools import cache
from itertools import permutations

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.quadrature import gauss

_CORNERS = {2: [[0], [1]], 3: [[0, 0], [1, 0], [0, 1]], 4: [[0, 0], [1, 0], [1, 1], [0, 1]]}


class TraceSpace:
    """The basis on the reference facet with the given number of vertices."""

    def __init__(self, vertices: int) -> None:
        self.corners = np.array(_CORNERS[vertices], dtype=float)
        self.dim = self.corners.shape[1] + 1
        self.points, weights = gauss(self.dim - 1, vertices == 3, 3)
        self.weights = weights / weights.sum()
        monomials = _affine(self.points)
        gram = monomials.T @ (self.weights[:, None] * monomials)
        self._orthonormal = np.linalg.inv(np.linalg.cholesky(gram)).T
        self.projector = self.weights[:, None] * self.basis(self.points)
        """(point, function): takes values at the points to coefficients."""
        self._turns = np.zeros((*[vertices] * self.dim, self.dim, self.dim))
        for frame in permutations(range(vertices), self.dim):
            origin, *ends = self.corners[list(frame)]
            turned = (self.points - origin) @ np.linalg.inv(np.array(ends) - origin)
            self._turns[frame] = self.basis(turned).T @ self.projector

    def basis(self, points: Array) -> Array:
        return _affine(points) @ self._orthonormal

    def frame(self, numbers: Array) -> Array:
        """Where, among each facet's vertex numbers, its basis has the origin and the axes' ends."""
        count = len(self.corners)
        origin = numbers.argmin(axis=-1)[..., None]
        adjacent = (origin + np.array([1, -1][: self.dim - 1])) % count
        order = np.take_along_axis(numbers, adjacent, axis=-1).argsort(axis=-1)
        return np.concatenate([origin, np.take_along_axis(adjacent, order, axis=-1)], axis=-1)

    def turn(self, frames: Array) -> Array:
        """The orthogonal matrices that give the shared basis from that in a cell's own vertex order."""
        return self._turns[tuple(np.moveaxis(frames, -1, 0))]


def _affine(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points])


trace_space = cache(TraceSpace)


def area_vectors(corners: Array) -> Array:
    """Area times outward normal of facets, from (..., vertex, axis) in the cell's order."""
    if corners.shape[-1] == 2:
        edge = corners[..., 1, :] - corners[..., 0, :]
        return np.stack([edge[..., 1], -edge[..., 0]], axis=-1)
    return np.cross(corners[..., 2, :] - corners[..., 0, :], corners[..., -1, :] - corners[..., 1, :]) / 2


class Facets:
    """The geometry of some facets, given by vertex numbers in the order of a cell beside them."""

    def __init__(self, points: Array, vertices: Array) -> None:
        self.space = trace_space(vertices.shape[1])
        vectors = area_vectors(points[vertices])
        self.area = np.linalg.norm(vectors, axis=1)
        self.normal = vectors / self.area[:, None]
        frame = points[np.take_along_axis(vertices, self.space.frame(vertices), axis=1)]
        self._origin, self._axes = frame[:, 0], frame[:, 1:] - frame[:, :1]
        self.centre = self._origin + self.space.corners.mean(axis=0) @ self._axes

    def quadrature_points(self) -> Array:
        """(facet, point, axis)."""
        return self._origin[:, None] + self.space.points @ self._axes

    def project(self, values: Array) -> Array:
        """Trace coefficients (facet, component, function) of values (facet, point, component)."""
        return values.swapaxes(1, 2) @ self.space.projector

    def position(self, about: Array) -> Array:
        """The trace of x - about, as (facet, axis, function)."""
        return self.project((self._origin - about)[:, None] + self.space.points @ self._axes)

    def rigid_motions(self, about: Array) -> Array:
        """Traces of the translations, then the rotations: (facet, component, function, motion)."""
        arm = self.position(about)
        dim = arm.shape[1]
        planes = list(zip(*np.triu_indices(dim, 1), strict=True))
        motions = np.zeros((*arm.shape, dim + len(planes)))
        motions[:, :, 0, :dim] = np.eye(dim)
        for motion, (i, j) in enumerate(planes, start=dim):
            motions[:, i, :, motion], motions[:, j, :, motion] = -arm[:, j], arm[:, i]
        return motions
