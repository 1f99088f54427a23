"""Reference errors, rates, and freedom from locking."""

import csv

import numpy as np
import pytest
from support import SCHEMES, SHARED, assert_same_fields, block, needs_shared, rate

import ddbiot

EXACT = {
    "pressure": "exp(t) * (sin(pi*x) * cos(pi*y) + 10)",
    "displacement": [
        "exp(t) * (x**3 * y**4 + x**2 + sin((1-x) * (1-y)) * cos(1-y))",
        "exp(t) * ((1-x)**4 * (1-y)**3 + (1-y)**2 + cos(x*y) * sin(x))",
    ],
}


def errors(mesh, material, exact=EXACT, **tables):
    tables = {"time": {"step": 1e-4, "count": 2}, "solver": {"subdomains": 4}} | tables
    return ddbiot.run(ddbiot.Case(mesh=mesh, material=material, exact=exact, **tables)).summary["errors"]


def rates(shape, material, **tables):
    meshes = [{"size": [1, 1], "cells": [4, 4], "cell_type": shape, "perturb": 0.25, "refine": r} for r in (2, 3)]
    found = [errors(mesh, material, **tables) for mesh in meshes]
    return {name: rate([2, 1], [each[name] for each in found]) for name in found[0]}


@needs_shared
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("step", ["0.001", "0.1"])
def test_example_1_matches_the_independent_errors(scheme, step):
    with (SHARED / "reference" / "example1_errors.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["scheme"], row["dt"]) == (scheme, step)]
    assert len(rows) == 3
    for row in rows:
        changes = {"solver.scheme": scheme, "time.step": float(step), "mesh.cells": [int(row["n"])] * 2}
        found = ddbiot.run(ddbiot.Case.from_file(SHARED / "reference" / "example1.toml", changes)).summary["errors"]
        for name in ("flux", "pressure", "stress", "displacement"):
            assert found[name] == pytest.approx(float(row[name]), rel=5e-3)


@pytest.mark.parametrize("shape", ["quadrilateral", "triangle"])
def test_first_order_in_all_five_fields(shape):
    found = rates(
        shape, {"lame_lambda": 100, "shear": 100, "permeability": 1, "storage": 1}, time={"step": 1e-3, "count": 10}
    )
    assert len(found) == 5
    assert all(0.95 < value < 1.3 for value in found.values()), found


def test_first_order_with_varying_materials_gravity_and_given_sides():
    material = {
        "young": "100 * (1 + x*y)", "poisson": "0.2 + 0.1*x", "permeability": [["2 + x", 0.5], [0.5, "1 + y*y"]],
        "viscosity": "1 + y", "storage": "0.5 + x", "biot": "0.5 + 0.4*y", "density": 3, "fluid_density": 2,
    }  # fmt: skip
    tables = {"source": {"gravity": [0.5, -2]}, "boundary": {"top": {"pressure": EXACT["pressure"]}}}
    assert min(rates("triangle", material, time={"step": 2e-3, "count": 10}, **tables).values()) > 0.9


@pytest.mark.parametrize("shape", ["quadrilateral", "triangle"])
def test_no_locking_without_storage_and_nearly_incompressible(shape):
    exact = {
        "pressure": "t * sin(pi*x) * sin(pi*y)",
        "displacement": ["t * sin(pi*x) * cos(pi*y)", "-t * cos(pi*x) * sin(pi*y)"],
    }
    mesh, time = {"size": [1, 1], "cells": [16, 16], "cell_type": shape}, {"step": 0.5, "count": 2}
    soft, stiff = (
        errors(mesh, {"shear": 1, "lame_lambda": lam, "permeability": 1e-3}, exact, time=time) for lam in (1, 49999)
    )
    assert all(stiff[name] < 1.1 * soft[name] for name in soft), (soft, stiff)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("bdf2", 2)])
@pytest.mark.parametrize("is_uneven", [False, True])
def test_order_in_time(method, order, is_uneven):
    def last_pressure(n):
        steps = [[n, 0.25 / n], [n, 0.75 / n]] if is_uneven else [[2 * n, 0.5 / n]]
        tables = block(time={"steps": steps, "method": method}, initial={"state": "steady"})
        tables["boundary"]["left"]["traction"][0] = "1 + sin(2*t)"
        return ddbiot.run(ddbiot.Case(tables)).field("pressure")

    coarse, middle, fine = map(last_pressure, (16, 32, 64))
    assert np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine)) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("method", ["euler", "bdf2"])
@pytest.mark.parametrize(("storage", "permeability"), [(0.1, 0.01), (0, 1e-6)])
def test_iterated_splits_reach_the_monolithic_answer(scheme, method, storage, permeability):
    case = ddbiot.Case(block()).updated(
        {
            "time.method": method,
            "material.storage": storage,
            "material.permeability": permeability,
            "solver.subdomains": 3,
        }
    )
    split = ddbiot.run(case.updated({"solver.scheme": scheme, "solver.coupling_iterations": 50}))
    assert_same_fields(split, ddbiot.run(case), 1e-6)


def test_a_split_that_runs_out_of_passes_is_an_error():
    with pytest.raises(ddbiot.SolveError, match=r"step 1.*did not converge.*coupling_iterations"):
        ddbiot.run(ddbiot.Case(block(solver={"scheme": "drained", "coupling_iterations": 2})))
