"""Terzaghi's column, of any number of layers: sealed and held below, drained and suddenly loaded on top.

The vertical stress is -q throughout, so the strain is (αp - q)/M and S ∂p/∂t = κ p''. Transformed, each
layer's pressure is its undrained value plus two exponentials, joined by continuity of p and κ p'.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ddbiot.arrays import Array
from ddbiot.verify.closed_forms.laplace import step_response
from ddbiot.verify.closed_forms.medium import Medium
from ddbiot.verify.closed_forms.reading import ROLLER, Reading, Solution, require


def column(media: Sequence[Medium], levels: Array, load: float, heights: Array, times: Array) -> Array:
    """Pressure and vertical displacement (time, height, 2). The layers rise between the `levels`."""
    modulus, biot, mobility, diffusivity, efficiency = (
        np.array([getattr(medium, name) for medium in media])
        for name in ("modulus", "biot", "mobility", "diffusivity", "efficiency")
    )
    thickness, undrained, count = np.diff(levels), load * efficiency, len(media)
    layer = np.searchsorted(levels[1:-1], heights)
    below = np.clip(heights[:, None] - levels[:-1], 0, thickness)  # how much of each layer is under a point

    def transfer(s: complex) -> Array:
        rate = np.sqrt(s / diffusivity)
        decay, conductance = np.exp(-rate * thickness), mobility * rate
        # Unknowns: the amplitudes that decay from each layer's floor and from its roof.
        matrix, right = np.zeros((2 * count, count, 2), dtype=complex), np.zeros(2 * count)
        matrix[0, 0] = -1, decay[0]
        for i in range(count - 1):
            matrix[2 * i + 1, i : i + 2] = [decay[i], 1], [-1, -decay[i + 1]]
            right[2 * i + 1] = undrained[i + 1] - undrained[i]
            ratio = conductance[i + 1] / conductance[i]
            matrix[2 * i + 2, i : i + 2] = [-decay[i], 1], [ratio, -ratio * decay[i + 1]]
        matrix[-1, -1], right[-1] = (decay[-1], 1), -undrained[-1]
        floor, roof = np.linalg.solve(matrix.reshape(2 * count, -1), right).reshape(count, 2).T
        from_floor, from_roof = floor * np.exp(-rate * below), roof * np.exp(-rate * (thickness - below))
        pressure = (undrained + from_floor + from_roof)[np.arange(len(heights)), layer]
        integral = undrained * below + (floor - from_floor + from_roof - roof * decay) / rate
        return np.column_stack([pressure, ((biot * integral - load * below) / modulus).sum(axis=1)])

    return step_response(transfer, times, (thickness**2 / diffusivity).min())


def fit(case: Reading) -> Solution:
    case.require_sudden_load()
    *walls, _ = case.box()[2]
    conditions = case.conditions()
    top, base = conditions.pop("top", {}), conditions.pop("bottom", {})
    load = -top.pop("normal_traction", 0.0)
    require(top == {"pressure": 0} and base in (ROLLER, {"displacement": 0}))
    require(conditions == {side: ROLLER for pair in walls for side in pair})
    media, levels = _layers(case, len(walls))

    def solution(points: Array, times: Array) -> Array:
        values = np.zeros((len(times), len(points), len(walls) + 2))
        values[..., [0, -1]] = column(media, levels, load, points[:, -1], times)
        return values

    return solution


def _layers(case: Reading, axis: int) -> tuple[list[Medium], Array]:
    """The regions as the solver sees them: each must hold whole rows of cells."""
    lines = case.grid_lines(axis)
    require(not (case.tables.region and case.tables.mesh.perturb))
    heights = {"xyz"[axis]: lines[:-1] + np.outer([0.25, 0.75], np.diff(lines))}
    masks = {name: case.sample(region.where, **heights) != 0 for name, region in case.tables.region.items()}
    require(all(np.array_equal(*mask) for mask in masks.values()))
    rows = ([name for name, mask in masks.items() if mask[0, row]] for row in range(len(lines) - 1))
    runs = [(case.medium(names), len(list(run))) for names, run in groupby(rows)]
    return [medium for medium, _ in runs], lines[np.cumsum([0, *(count for _, count in runs)])]
