"""Cells that keep only what solving needs, against a direct solve with cells that keep everything."""

import pytest
from mpi4py import MPI
from support import assert_same_fields, block

import ddbiot
from ddbiot.fem.condensed import Recomputed
from ddbiot.model import method
from ddbiot.model.problem import Problem
from ddbiot.schemes import multigrid


def case(cells, **changes):
    tables = block(len(cells), time={"step": 0.05, "count": 2}, solver={"preconditioner": "multigrid"})
    probes = {"inside": [0.7, 0.4, 0.3][: len(cells)], "wall": {"on": "right"}}
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return ddbiot.Case(tables).updated({"mesh.cells": cells, "mesh.perturb": 0.2, "probes": probes} | dotted)


CASES = {
    "tetrahedra": case([3, 3, 2], mesh__cell_type="tetrahedron"),
    "warped hexahedra": case([3, 3, 2], mesh__degree=1),
    "axisymmetric": case([6, 5], mesh__axisymmetric=True, mesh__origin=[0.3, 0], mesh__degree=2),
    "split": case([6, 5], solver__scheme="fixed-stress"),
    "reset after an undrained start": case([6, 5], initial={"state": "undrained", "reset_displacement": True}),
    "initial stress": case([6, 5], initial={"stress": {"xx": "-1 - y", "yy": -2, "zz": -1.5, "xy": 0.1}}),
    "held region": case([6, 5], region={"pool": {"where": "x > 0.9 and y < 0.4", "pressure": "-t"}}),
    "plate": case([6, 5], boundary__top={"plate_force": -0.3}),
}


@pytest.fixture
def lean(monkeypatch):
    monkeypatch.setattr(method, "_WORTH_SAVING", 0)


@pytest.mark.parametrize("name", CASES)
def test_fields_and_probes_are_the_same(lean, name):
    cells = Problem(CASES[name], MPI.COMM_SELF).cells
    assert isinstance(cells.solid.block("displacement", "traces").matrices, Recomputed)
    results = ddbiot.run(CASES[name])
    expected = ddbiot.run(CASES[name].updated({"solver.preconditioner": "bddc"}))
    assert_same_fields(results, expected, 1e-6)
    for column, values in expected.probes.items():
        assert results.probes[column] == pytest.approx(values, rel=1e-5, abs=1e-6), column


def test_cells_that_share_their_matrices_keep_them_all(lean):
    assert not Problem(case([6, 5], mesh__perturb=0), MPI.COMM_SELF).cells.is_lean


def test_the_estimate_of_memory_counts_the_saving(monkeypatch):
    whole = Problem(CASES["warped hexahedra"], MPI.COMM_SELF)
    monkeypatch.setattr(method, "_WORTH_SAVING", 0)
    lean = Problem(CASES["warped hexahedra"], MPI.COMM_SELF)

    def stored(problem):
        return sum(getattr(each, "nbytes", 0) for each in problem.cells.solid._matrices.values())

    saved = method.footprint.saved_if_lean(method.of_part(lean.part, lean.cells, lean.boundary.supports))
    assert stored(whole) - stored(lean) == pytest.approx(saved, rel=0.01)
    assert lean.method.expected_bytes < whole.method.expected_bytes - saved


def test_bddc_can_take_over_lean_cells(lean, monkeypatch):
    monkeypatch.setattr(method, "_expected_seconds", lambda *_: [100, 1])
    monkeypatch.setattr(multigrid, "_BEFORE_FALLING_BACK", 2)
    automatic = CASES["warped hexahedra"].updated({"solver.preconditioner": "auto"})
    assert Problem(automatic, MPI.COMM_SELF).cells.is_lean
    results = ddbiot.run(automatic)
    assert results.summary["preconditioner"] == "bddc"
    assert_same_fields(results, ddbiot.run(automatic.updated({"solver.preconditioner": "bddc"})), 1e-6)
