"""Choosing the colours for a field."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from ddbiot.arrays import Array

Kind: TypeAlias = Literal["signed", "magnitude", "material"]

NOISE = 1e-7
"""Differences below this share of a field's natural size are the solver's error, and are not shown."""
_MAPS = {"signed": "viridis", "magnitude": "YlGnBu", "material": "cividis"}


class Scale(NamedTuple):
    norm: Normalize
    colours: str
    extend: str = "neither"
    uniform: float | None = None
    """The value, if the field has only one."""


def choose(values: Array, kind: Kind, size: float = 0.0) -> Scale:
    """Logarithmic where a linear scale would hide most cells, and centred where both signs matter."""
    low, high = float(values.min()), float(values.max())
    noise = NOISE * max(size, -low, high)
    if high - low <= noise:
        value = high if abs(high) > noise else 0.0
        width = 2 * abs(value) or 1e3 * size or 1.0
        return Scale(Normalize(value - width, value + width), _MAPS[kind], uniform=value)
    if kind == "material" and high >= 100 * low > 0:
        return Scale(LogNorm(low, high), _MAPS[kind])
    if kind == "magnitude" and high > 30 * np.median(values):
        least = min(max(float(np.quantile(values, 0.02)), 1e-6 * high), high / 100)
        return Scale(LogNorm(least, high, clip=True), _MAPS[kind], "min" if low < least else "neither")
    if kind == "signed" and min(-low, high) > 0.1 * max(-low, high):
        return Scale(Normalize(-max(-low, high), max(-low, high)), "RdBu_r")
    return Scale(Normalize(low, high), _MAPS[kind])
