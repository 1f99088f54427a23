"""Gauss rules on the unit interval, square, cube and simplices."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from ddbiot.arrays import Array


class Rule(NamedTuple):
    points: Array
    weights: Array


def tensor_rule(axes: list[tuple[Array, Array]]) -> Rule:
    """The product of one-dimensional rules, each given as its points and weights."""
    points, weights = (np.meshgrid(*values, indexing="ij") for values in zip(*axes, strict=True))
    return Rule(np.stack(points, axis=-1).reshape(-1, len(axes)), np.prod(weights, axis=0).ravel())


@cache
def gauss(dim: int, is_simplex: bool, count: int) -> Rule:
    """A rule with `count` points along each axis, exact to degree 2 count - 1.

    A simplex is a collapsed cube, whose Jacobian is the weight of Gauss-Jacobi rules.
    """
    powers = range(dim - 1, -1, -1) if is_simplex else [0] * dim
    axes = [(roots_jacobi(count, power, 0), power) for power in powers]
    points, weights = tensor_rule([((x + 1) / 2, w / 2 ** (power + 1)) for (x, w), power in axes])
    if is_simplex:
        points[:, 1:] *= np.cumprod(1 - points[:, :-1], axis=1)
    return Rule(points, weights)
