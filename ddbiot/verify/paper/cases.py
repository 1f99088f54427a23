"""The paper's problems as cases."""

from pathlib import Path
from typing import Any

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.case import Case

STEPS = 100
PHYSICS = {"monolithic": ("biot",), "drained": ("mechanics", "flow"), "fixed-stress": ("mechanics", "flow")}
"""The interface problems of each scheme."""
UNPRECONDITIONED = {"solver.preconditioner": "none", "solver.guess": "zero", "solver.rtol": 1e-6}
"""The changes to a case that give the paper's interface iteration."""

_DISPLACEMENT = (
    "x**3 * y**4 + x**2 + sin((1-x) * (1-y)) * cos(1-y)",
    "(1-x)**4 * (1-y)**3 + (1-y)**2 + cos(x*y) * sin(x)",
)


def manufactured(mesh: dict[str, Any], scheme: str, step: float, storage: float, parts: int, steps: int) -> Case:
    """The problem of Examples 1 and 2, on `parts` x `parts` subdomains."""
    return Case(
        mesh=mesh,
        material={"lame_lambda": 100, "shear": 100, "permeability": 1, "storage": storage},
        exact={
            "pressure": "exp(t) * (sin(pi*x) * cos(pi*y) + 10)",
            "displacement": [f"exp(t) * ({component})" for component in _DISPLACEMENT],
        },
        time={"step": step, "count": steps},
        solver={"scheme": scheme, "subdomains": [parts, parts]},
    )


def advanced_by_rate(step: float) -> dict[str, Any]:
    """The change to `manufactured` that moves the boundary by Δt ∂ₜg in each step.

    For g = exp(t) U the increments are a geometric series, so their sum is an expression in t.
    """
    growth = f"(1 + {float(step * np.exp(step) / np.expm1(step))!r} * (exp(t) - 1))"
    displacement = [f"{growth} * ({component})" for component in _DISPLACEMENT]
    return {"boundary.everywhere": {"where": 1, "displacement": displacement}}


def uniform_grid(cells: int) -> dict[str, Any]:
    return {"size": [1, 1], "cells": [cells, cells]}


def perturbed_grid(folder: Path, cells: int, seed: int = 0) -> dict[str, Any]:
    """Example 1's grid, refined from a 4 x 4 one that is written into `folder`.

    The middle vertices of the lower left and upper right subdomains move in random directions.
    """
    import meshio

    rows, columns = np.divmod(np.arange(25), 5)
    points = np.column_stack([columns, rows, 0 * rows]) / 4
    angles = np.random.RandomState(seed).uniform(0, 2 * np.pi, 2)  # a stream that NumPy keeps fixed
    points[[6, 18], :2] += [[0.025], [0.1]] * np.column_stack([np.cos(angles), np.sin(angles)])
    corners = np.flatnonzero((rows < 4) & (columns < 4))
    path = folder / f"grid{seed}.vtu"
    meshio.write_points_cells(path, points, [("quad", np.add.outer(corners, [0, 1, 6, 5]))])
    return {"file": str(path), "refine": (cells // 4).bit_length() - 1}


def heterogeneous(layer: dict[str, Array], scheme: str, void: float, cells: int, steps: int) -> Case:
    """Example 3, with Young's modulus vanishing at the porosity `void`."""
    return Case(
        mesh=uniform_grid(cells),
        fields={"k": {"values": layer["permeability"]}, "phi": {"values": layer["porosity"]}},
        material={"young": f"100 * (1 - phi/{void})**2.1", "poisson": 0.2, "permeability": "k", "storage": 1},
        boundary={"left": {"pressure": 1, "normal_traction": -1}, "right": {"pressure": 0, "displacement": [0, 0]}},
        initial={"pressure": "1 - x"},
        time={"step": 0.01, "count": steps},
        solver={"scheme": scheme, "subdomains": [4, 4]},
    )
