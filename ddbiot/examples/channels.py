"""The synthetic fluvial layer of the reservoir example: meandering sand channels in floodplain mud.

`python -m ddbiot.examples.channels > channels.csv` writes it, from a seed and no measured data.
"""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from ddbiot.arrays import Array

CELLS = 128
SEED = 11
DECADES = (-3.0, 4.0)
"""The least and greatest log₁₀ of the permeability."""
_CHANNELS = [(0.30, 0.011), (0.66, 0.012), (0.93, 0.013), (0.10, 0.019), (0.80, 0.021), (0.45, 0.027)]
"""Where each channel crosses the layer and its half-width, from the oldest to the youngest."""


def generate(seed: int = SEED) -> tuple[Array, Array]:
    """Permeability and porosity on the unit square, indexed [y, x]."""
    random = np.random.RandomState(seed)  # unlike Generator, its stream is the same in every NumPy
    centres = (np.arange(CELLS) + 0.5) / CELLS
    points = np.stack(np.meshgrid(centres, centres), axis=-1)
    decades = -1.7 + 0.45 * _noise(random, (3, 9)) + 0.2 * _noise(random, (0.7, 1.2))
    for height, half_width in _CHANNELS:
        distance = KDTree(_meander(random, height, half_width)).query(points)[0]
        across = distance / (half_width * np.exp(0.18 * _noise(random, (7, 7))))
        levee = 0.8 - 1.5 * (across - 1) + 0.5 * _noise(random, (2, 2))
        sand = 1.9 + 55 * half_width - 1.0 * across**2 + 0.25 * _noise(random, (1, 2))
        decades = np.where(across < 1, sand, np.maximum(decades, np.minimum(levee, 1.2)))
    decades = np.interp(decades, (decades.min(), decades.max()), DECADES)
    porosity = np.interp(decades, DECADES, (0.03, 0.34)) + 0.012 * _noise(random, (1, 1))
    return 10**decades, porosity.clip(0.01, 0.38)


def as_text(seed: int = SEED) -> str:
    rows = (f"{k:.2g},{phi:.2f}\n" for k, phi in np.stack(generate(seed), axis=-1).reshape(-1, 2))
    title = f"# Synthetic, from ddbiot.examples.channels with seed {seed}; x runs fastest.\n"
    return title + "permeability,porosity\n" + "".join(rows)


def _meander(random: np.random.RandomState, height: float, half_width: float) -> Array:
    """A centre line whose heading swings like a sine of its arc length, with a drifting period and size."""
    count, step = 2400, 1 / 600
    drift = gaussian_filter(random.standard_normal((3, count)), (0, 110), mode="wrap")
    drift /= drift.std(axis=1, keepdims=True)
    wavelength = (0.2 + 14 * half_width) * np.exp(0.25 * drift[0])
    phase = 2 * np.pi * (random.uniform() + np.cumsum(step / wavelength))
    heading = (1.15 + 0.3 * drift[1]) * np.sin(phase) + 0.12 * drift[2]
    line = step * np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    line[:, 0] += 0.5 - line[:, 0].mean()
    line[:, 1] += height - line[np.abs(line[:, 0] - 0.5) < 0.5, 1].mean()
    return line


def _noise(random: np.random.RandomState, lengths: tuple[float, float]) -> Array:
    """A Gaussian field of unit variance, correlated over `lengths` cells along y and x."""
    field = gaussian_filter(random.standard_normal((CELLS, CELLS)), lengths, mode="wrap")
    return (field - field.mean()) / field.std()


if __name__ == "__main__":
    print(as_text(), end="")
