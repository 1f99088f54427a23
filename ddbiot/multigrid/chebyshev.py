"""Chebyshev's iteration, as steps of different lengths. Unlike conjugate gradients, it is a linear map."""

import numpy as np


def step_lengths(count: int, lower: float, upper: float) -> list[float]:
    """The lengths that together damp the eigenvalues between two bounds best."""
    roots = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return list(2 / (upper + lower + (upper - lower) * roots))
