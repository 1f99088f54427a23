"""The choice between the subdomain solver and multigrid."""

import pytest
from mpi4py import MPI
from support import assert_same_fields, block

import ddbiot
from ddbiot.model import memory, method
from ddbiot.model.problem import Problem


def case(cells, changes=None):
    return ddbiot.Case(block(len(cells))).updated({"mesh.cells": cells} | (changes or {}))


def problem(cells, changes=None):
    return Problem(case(cells, changes), MPI.COMM_SELF)


@pytest.fixture
def free(monkeypatch):
    def set_to(gigabytes):
        monkeypatch.setattr(memory, "free_on_node", lambda: gigabytes * 1e9)

    set_to(100)
    return set_to


@pytest.mark.parametrize(
    ("cells", "changes", "name", "words"),
    [
        ([6, 6, 6], {}, "bddc", "small"),
        ([150, 150], {"time.count": 1000}, "bddc", "not expected to be much faster"),
        ([20, 20, 20], {}, "multigrid", "times as fast"),
        ([20, 20, 20], {"material.poisson": 0.49}, "bddc", "nearly incompressible"),
        ([20, 20, 20], {"mesh.size": [1.5, 1, 30]}, "multigrid", "times as fast"),
        ([16, 16, 16], {"mesh.size": [1.5, 1, 30], "mesh.cell_type": "tetrahedron"}, "bddc", "needle"),
        ([6, 6, 6], {"solver.preconditioner": "multigrid"}, "multigrid", "as asked"),
    ],
)
def test_the_choice_and_its_reason(free, cells, changes, name, words):
    chosen = problem(cells, changes).method
    assert (chosen.name, words in chosen.reason) == (name, True), chosen


def test_changes_of_step_count_against_factorizing(free):
    even, growing = ([[30, 0.01]], [[1, 0.01 * 1.1**number] for number in range(30)])
    assert [problem([9, 9, 9], {"time": {"steps": steps}}).method.name for steps in (even, growing)] == [
        "bddc",
        "multigrid",
    ]


def test_what_does_not_fit_goes_to_multigrid_without_a_plan_or_is_refused(free, monkeypatch):
    monkeypatch.setattr(Problem, "plan", property(lambda _: pytest.fail("the subdomains were planned")))
    changes = {"material.poisson": 0.49, "solver.subdomains": 2}
    free(0.7)
    chosen = problem([20, 20, 20], changes).method
    assert (chosen.name, chosen.can_fall_back) == ("multigrid", False) and "BDDC would need" in chosen.reason
    with pytest.raises(ddbiot.InputError, match=r"of memory.*use solver\.preconditioner = 'multigrid'"):
        problem([20, 20, 20], changes | {"solver.preconditioner": "bddc"})
    with pytest.raises(ddbiot.InputError, match=r"of memory.*use fewer cells"):
        problem([200, 200, 200], changes)


@pytest.mark.parametrize(("poisson", "finisher"), [(0.3, "multigrid"), (0.4999, "bddc")])
def test_bddc_takes_over_if_the_choice_was_wrong(free, monkeypatch, poisson, finisher):
    changes = {"material.poisson": poisson, "material.storage": 0, "initial": {"state": "undrained"}}
    expected = ddbiot.run(case([6, 5, 4], changes))
    monkeypatch.setattr(method, "_expected_seconds", lambda *_: [100, 1])
    monkeypatch.setattr(method, "_obstacle", lambda *_: None)
    results = ddbiot.run(case([6, 5, 4], changes))
    assert results.summary["preconditioner"] == finisher
    assert_same_fields(results, expected, 1e-6)
