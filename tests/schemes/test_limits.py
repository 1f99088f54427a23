"""The figures that docs/schemes.md gives for Terzaghi's column, as shares of the undrained pressure."""

import numpy as np
import pytest

import ddbiot

CELLS = 40


def pressures(number, scheme="monolithic", state="undrained"):
    """After each of 20 steps with c Δt / h² = `number`. The undrained pressure and c are 1."""
    case = ddbiot.Case(
        mesh={"size": [1, CELLS], "cells": [1, CELLS]},
        material={"lame_lambda": 1 / 3, "shear": 1 / 3, "permeability": 1},
        boundary={
            "walls": {"on": ["left", "right", "bottom"], "normal_displacement": 0},
            "top": {"pressure": 0, "normal_traction": -1 if state == "undrained" else "-(t > 0)"},
        },
        initial={"state": state},
        time={"step": number, "count": 20},
        solver={"scheme": scheme},
    )
    with ddbiot.Simulation(case) as run:
        return np.array([state.field("pressure") for state in run][1:])


@pytest.mark.parametrize(
    ("number", "percent"), [(0.001, 1.9), (0.005, 4.0), (0.02, 3.6), (0.1, 1.9), (0.17, 0), (1.6, 0)]
)
def test_overshoot(number, percent):
    assert 100 * (pressures(number).max() - 1) == pytest.approx(percent, abs=0.05 if percent else 1e-9)


@pytest.mark.parametrize(
    ("scheme", "state", "first", "last"),
    [
        ("drained", "undrained", 7.4, 0.4),
        ("fixed-stress", "undrained", 7.4, 0.4),
        ("drained", "equilibrium", 33.3, 0.85),
        ("fixed-stress", "equilibrium", 100, 2.0),
    ],
)
def test_one_pass_after_a_sudden_load(scheme, state, first, last):
    errors = 100 * np.abs(pressures(1.6, scheme, state) - pressures(1.6, state=state)).max(axis=1)
    assert errors[[0, -1]] == pytest.approx([first, last], abs=0.05)
