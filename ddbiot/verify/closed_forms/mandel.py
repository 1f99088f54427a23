"""Mandel's slab between rigid plates, drained at its free ends; the quarter with x and y from zero.

σ_xx vanishes and ε_yy = e(t) is uniform, so the fluid content is S p + g e with g = 2μα/M. Transformed,
p = -(g e/S)(1 - cosh mx / cosh ma) with m² = s/c, and the plate's force fixes e.
"""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.verify.closed_forms.laplace import hyperbolic, step_response
from ddbiot.verify.closed_forms.medium import Medium
from ddbiot.verify.closed_forms.reading import ROLLER, Reading, Solution, require


def slab(medium: Medium, width: float, force: float, points: Array, times: Array) -> Array:
    """`force` acts upward on the plate, over the quarter's `width`."""
    x, y = points.T
    coupling = 2 * medium.shear * medium.biot / medium.modulus
    drained_stiffness = medium.modulus - medium.lame_lambda**2 / medium.modulus

    def transfer(s: complex) -> Array:
        rate = np.sqrt(s / medium.diffusivity)
        cosh, sinh = hyperbolic(rate, x, width)
        undrained_width = width - hyperbolic(rate, width, width)[1] / rate
        strain = force / (drained_stiffness * width + coupling**2 / medium.capacity * undrained_width)
        core = -coupling * strain / medium.capacity
        spread = (medium.biot * core * (x - sinh / rate) - medium.lame_lambda * strain * x) / medium.modulus
        return np.column_stack([core * (1 - cosh), spread, strain * y])

    return step_response(transfer, times, width**2 / medium.diffusivity)


def fit(case: Reading) -> Solution:
    case.require_sudden_load()
    origin, size, _ = case.box()
    medium, conditions = case.medium(), case.conditions()
    force = conditions.get("top", {}).get("plate_force", 0.0)
    expected = {"left": ROLLER, "bottom": ROLLER, "right": {"pressure": 0}, "top": {"plate_force": force}}
    require(len(size) == 2 and conditions == expected)
    return lambda points, times: slab(medium, size[0], force, points - origin, times)
