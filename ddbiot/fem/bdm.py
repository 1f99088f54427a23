"""The BDM1 basis on each reference cell."""

from functools import cache
from itertools import permutations

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.traces import area_vectors, trace_space
from ddbiot.mesh.shapes import Shape


def reference_basis(shape: Shape, points: Array) -> Array:
    """Values as (point, function, component).

    Function (facet, k) has normal moment 1 against that facet's k-th trace function and 0 against
    all others. Coefficients are therefore forces and flow rates, and a cell's net outflow is the
    sum of its facets' first coefficients.
    """
    return _dual_coefficients(shape) @ _spanning_set(shape, points)


def _spanning_set(shape: Shape, points: Array) -> Array:
    """The linear fields and, on squares and cubes, the solenoidal x_j ((d + 1) x_i e_i - x), i ≠ j.

    On a cube this is the variant of Arnold and Awanou, which does not depend on the vertex order.
    """
    dim = shape.dim
    unit = np.eye(dim)
    fields = [np.outer(factor, axis) for factor in (np.ones(len(points)), *points.T) for axis in unit]
    if not shape.is_simplex:
        fields += [points[:, [j]] * points * ((dim + 1) * unit[i] - 1) for i, j in permutations(range(dim), 2)]
    return np.stack(fields, axis=1)


@cache
def _dual_coefficients(shape: Shape) -> Array:
    space = trace_space(shape.facets.shape[1])
    moments = []
    for corners in shape.vertices[shape.facets]:
        axes = corners[[1, -1][: shape.dim - 1]] - corners[0]
        outflow = _spanning_set(shape, corners[0] + space.points @ axes) @ area_vectors(corners)
        moments.append(outflow.T @ space.projector)
    return np.linalg.inv(np.concatenate(moments, axis=1))
