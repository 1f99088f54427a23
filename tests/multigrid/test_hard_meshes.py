"""Meshes and materials on which a plain cycle is slow: each against a direct solve, and without its remedy."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse
from support import assert_same_fields, cli, write_case

import ddbiot
from ddbiot.interface.petsc import petsc
from ddbiot.multigrid import cells, chebyshev, nodes, patches, solid
from ddbiot.multigrid.algebraic import Effort
from ddbiot.multigrid.cholesky import Cholesky
from ddbiot.multigrid.matrices import petsc_matrix

NOISE = "sin(977*x + 1311*y*y + 719*z*x)"
TETRAHEDRA = {"size": [1, 1, 1], "cells": [7, 7, 7], "cell_type": "tetrahedron", "perturb": 0.2}


def pressed(mesh, **material):
    return {
        "mesh": mesh,
        "material": {"young": 1, "poisson": 0.25, "storage": 0.01, "biot": 0.8, "permeability": 0.01} | material,
        "boundary": {
            "bottom": {"displacement": [0, 0, 0], "pressure": 0},
            "top": {"normal_traction": "-t * (1 + x)", "pressure": "t * y"},
        },
        "time": {"step": 1, "count": 1},
        "solver": {"preconditioner": "multigrid"},
    }


NEEDLES = pressed({"size": [1, 1, 1], "cells": [30, 30, 2]})
# The tables, the most iterations, and the setting that takes the remedy away.
HARD = {
    "needles": (NEEDLES, 32, (nodes, "DEEP", 0)),
    "a tower of needles": (pressed({"size": [1, 1, 6], "cells": [12, 12, 6]}), 40, (solid, "_ON_NEEDLES", Effort())),
    "ragged beds": (pressed(TETRAHEDRA, young="where(sin(16*z + 3*x) > 0.3, 100, 1)"), 34, (patches, "_SOFT", 0)),
    "scattered open cells": (
        pressed(TETRAHEDRA, permeability=f"where({NOISE} > 0.4, 1e2, 1e-6)"),
        40,
        (cells, "_TWO_POINT", 0),
    ),
}


def direct(tables):
    return ddbiot.run(ddbiot.Case(tables).updated({"solver.preconditioner": "bddc", "solver.subdomains": 1}))


def iterations(results):
    return results.summary["iterations"]["biot"]["max"]


@pytest.mark.parametrize("name", HARD)
def test_the_remedy_keeps_the_iterations_low_and_the_answer_right(monkeypatch, name):
    tables, most, without = HARD[name]
    results = ddbiot.run(ddbiot.Case(tables))
    assert iterations(results) <= most
    assert_same_fields(results, direct(tables), 1e-5)
    monkeypatch.setattr(*without)
    assert iterations(ddbiot.run(ddbiot.Case(tables))) > most


@pytest.mark.parametrize(("ranks", "subdomains"), [(2, [1, 1, 2]), (3, [3, 2, 2])])
def test_needles_are_split_alike_between_subdomains(tmp_path, ranks, subdomains):
    """The cuts run both along the needles and between their ends."""
    tables = NEEDLES | {"solver": {"preconditioner": "multigrid", "subdomains": subdomains}}
    cli("run", write_case(tmp_path / "needles.toml", tables), cwd=tmp_path, ranks=ranks)
    results = ddbiot.load(tmp_path / "needles")
    assert iterations(results) <= 36
    assert_same_fields(results, direct(NEEDLES), 1e-5)


@pytest.mark.parametrize(("condition", "count"), [(2, 1), (10, 2), (60, 5), (1e4, 8)])
def test_a_poor_cycle_is_repeated_until_it_is_good_enough(condition, count):
    """A diagonal matrix without a preconditioner stands for a cycle with these eigenvalues."""
    eigenvalues = np.geomspace(1 / condition, 1, 500)
    matrix = petsc_matrix(MPI.COMM_SELF, sparse.diags(eigenvalues).tocsr(), 500)
    cycle, load = petsc(MPI.COMM_SELF).PC().create(MPI.COMM_SELF), matrix.createVecLeft()
    cycle.setOperators(matrix)
    cycle.setType("none")
    load.set(1)
    lengths = chebyshev.steps_needed(cycle, load)
    for item in (cycle, load, matrix):
        item.destroy()
    repeated = 1 - np.prod(1 - np.outer(lengths, eigenvalues), axis=0)
    assert len(lengths) == count
    assert repeated.min() > 0 and repeated.max() / repeated.min() < max(3.5, 1.5 * condition / count**2)


def test_the_smoother_of_a_rank_that_owns_no_vertex_is_empty():
    """A vertex belongs to the lowest rank that has it, which leaves none to a layer between two lower ranks."""
    factors = Cholesky(sparse.csr_matrix((0, 0)), is_complete=False)
    assert factors.solve(np.zeros(0), np.zeros(0)).shape == (0,)
    factors.close()
