"""From the Laplace transform of a response to a sudden load, back to time."""

from collections.abc import Callable

import numpy as np

from ddbiot.arrays import Array

_NODES = 20
_INSTANT = 1e-18
"""The share of the time scale that stands for t = 0⁺. What has drained by then goes as its square root."""


def step_response(transfer: Callable[[complex], Array], times: Array, time_scale: float) -> Array:
    """Invert transfer(s)/s, whose poles must lie on the negative real axis, to about ten digits.

    This is the midpoint rule on a Talbot contour, of which symmetry leaves the upper half.
    """
    angle = (np.arange(_NODES // 2) + 0.5) * 2 * np.pi / _NODES
    cotangent = 1 / np.tan(0.6407 * angle)
    contour = _NODES * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    tangent = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    weights = 2 * np.exp(contour) * tangent / contour
    return np.array(
        [
            sum(weight * transfer(node / time) for node, weight in zip(contour, weights, strict=True)).imag
            for time in np.maximum(times, _INSTANT * time_scale)
        ]
    )


def hyperbolic(rate: Array | complex, position: Array | float, length: float) -> tuple[Array, Array]:
    """cosh and sinh of rate · position, over cosh(rate · length), without overflow."""
    rising, falling = np.exp(rate * (position - length)), np.exp(-rate * (position + length))
    scale = 1 + np.exp(-2 * rate * length)
    return (rising + falling) / scale, (rising - falling) / scale
