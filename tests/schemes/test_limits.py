"""The figures that docs/schemes.md gives for Terzaghi's column, as shares of the undrained pressure."""

import numpy as np
import pytest

import ddbiot

CELLS = 40


def pressures(number, scheme="monolithic"):
    """After each of 20 steps with c Δt / h² = `number`. The undrained pressure and c are 1."""
    case = ddbiot.Case(
        mesh={"size": [1, CELLS], "cells": [1, CELLS]},
        material={"lame_lambda": 1 / 3, "shear": 1 / 3, "permeability": 1},
        boundary={
            "walls": {"on": ["left", "right", "bottom"], "normal_displacement": 0},
            "top": {"pressure": 0, "normal_traction": -1},
        },
        initial={"state": "undrained"},
        time={"step": number, "count": 20},
        solver={"scheme": scheme},
    )
    with ddbiot.Simulation(case) as run:
        return np.array([state.field("pressure") for state in run][1:])
