"""The map from a reference cell to a batch of cells, and the Piola transform."""

from functools import cached_property

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.bdm import reference_basis
from ddbiot.fem.quadrature import Rule, gauss
from ddbiot.fem.traces import trace_space
from ddbiot.mesh.shapes import Shape


def vertex_functions(shape: Shape, points: Array) -> tuple[Array, Array]:
    """Values (point, vertex) and gradients (point, vertex, axis) of the map's shape functions."""
    dim = shape.dim
    if shape.is_simplex:
        slopes = np.vstack([-np.ones(dim), np.eye(dim)])
        return np.column_stack([1 - points.sum(axis=1), points]), np.tile(slopes, (len(points), 1, 1))
    factors = np.where(shape.vertices > 0, points[:, None], 1 - points[:, None])
    others = np.stack([np.delete(factors, axis, axis=2).prod(axis=2) for axis in range(dim)], axis=2)
    return factors.prod(axis=2), others * (2 * shape.vertices - 1)


def determinant(matrices: Array) -> Array:
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return (np.cross(matrices[..., 0, :], matrices[..., 1, :]) * matrices[..., 2, :]).sum(axis=-1)


def cell_rule(shape: Shape, count: int) -> Rule:
    return gauss(shape.dim, shape.is_simplex, count)


def facet_frames(shape: Shape, cells: Array) -> Array:
    """How the shared trace basis lies on each facet of cells given by their vertex numbers."""
    return trace_space(shape.facets.shape[1]).frame(cells[:, shape.facets])


class Mapping:
    """Cells of one shape, given as (cell, vertex, axis), seen at the points of one rule."""

    def __init__(self, shape: Shape, corners: Array, rule: Rule) -> None:
        self.shape, self.rule = shape, rule
        self._origin, self._edges = corners[:, :1], corners - corners[:, :1]
        self._values, gradients = vertex_functions(shape, rule.points)
        if shape.is_simplex:
            gradients = gradients[:1]
        self.jacobian = np.moveaxis(np.tensordot(self._edges, gradients, axes=(1, 1)), 1, 2)
        """(cell, point, axis, reference axis); a simplex has one for all points."""
        self.determinant = determinant(self.jacobian)
        self.weights = self.determinant * rule.weights

    @cached_property
    def points(self) -> Array:
        return self._origin + self._values @ self._edges

    def centroids(self) -> Array:
        share = self.weights @ self._values / self.weights.sum(axis=1, keepdims=True)
        return self._origin[:, 0] + np.einsum("cv,cva->ca", share, self._edges)

    def basis(self, frames: Array) -> Array:
        """The Piola-mapped basis J φ / det J, as (cell, point, component, function)."""
        reference = reference_basis(self.shape, self.rule.points).swapaxes(1, 2)
        turns = self._turns(frames)
        count, facets, dim, _ = turns.shape
        turn = np.zeros((count, facets, dim, facets, dim))
        turn[:, np.arange(facets), :, np.arange(facets)] = turns.transpose(1, 0, 3, 2)
        size = facets * dim
        turned = reference.reshape(-1, size) @ turn.reshape(count, size, size)
        return self._piola @ turned.reshape(count, -1, dim, size)

    def evaluate(self, frames: Array, coefficients: Array) -> Array:
        """Values (cell, point, row, component) of fields with coefficients (cell, facet, row, k)."""
        own = (coefficients[:, : len(self.shape.facets)] @ self._turns(frames)).swapaxes(1, 2)
        reference = reference_basis(self.shape, self.rule.points).transpose(1, 2, 0)
        count, rows = own.shape[:2]
        values = own.reshape(count * rows, -1) @ reference.reshape(len(reference), -1)
        values = values.reshape(count, rows, 1, self.shape.dim, -1)
        piola = np.moveaxis(self._piola, 1, -1)[:, None]
        mapped = sum(piola[:, :, :, axis] * values[:, :, :, axis] for axis in range(self.shape.dim))
        return np.moveaxis(np.asarray(mapped), -1, 1)

    def divergence(self, coefficients: Array) -> Array:
        """The divergence (cell, point, row) of the same fields."""
        outflow = coefficients[..., 0].sum(axis=1)
        return outflow[:, None] / (self.determinant[..., None] * self.rule.weights.sum())

    @cached_property
    def _piola(self) -> Array:
        return self.jacobian / self.determinant[..., None, None]

    def _turns(self, frames: Array) -> Array:
        return trace_space(self.shape.facets.shape[1]).turn(frames)


def reference_position(shape: Shape, corners: Array, point: Array) -> Array:
    """Where one point lies in the reference cell of each of some cells, by Newton's method."""
    position = np.tile(shape.vertices.mean(axis=0), (len(corners), 1))
    arms = corners - point
    for _ in range(1 if shape.is_simplex else 20):
        values, gradients = vertex_functions(shape, position)
        miss = np.einsum("cv,cva->ca", values, arms)
        position -= np.linalg.solve(arms.swapaxes(1, 2) @ gradients, miss[..., None])[..., 0]
    return position
