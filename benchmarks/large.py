"""Large 3D problems with multigrid: the tables of docs/solvers.md."""

import argparse
import shutil
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Outcome, box, gap, instrument, side_by_side, solve, table, two_at_once

LATENCY = 2e-6
"""The seconds that the cost model assumes for a message."""
_COLUMNS = ("cells", "s", "set-up: s", "step: s", "output: s", "GB", "most iterations")
_GRADED_BLOCK = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Field[1] = MathEval;
Field[1].F = "0.0037 + 0.0575 * Sqrt((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
"""
"""A unit cube whose cells grow fourteen times from its centre to its corners."""


def _cube(cells: int, steps: int, **solver: Any) -> dict[str, Any]:
    return box([cells] * 3, steps, "hexahedron", **{"preconditioner": "multigrid"} | solver)


def _figures(outcome: Outcome) -> list[Any]:
    seconds = outcome.summary["seconds"]
    times = [outcome.seconds, seconds["setup"], outcome.per_step, seconds["output"]]
    return [f"{outcome.summary['cells']:,}", *times, outcome.megabytes / 1e3, outcome.most_iterations]


def against_bddc(_: argparse.Namespace) -> None:
    """The box in 24³ hexahedra, 20 steps, whole processes on 2 ranks."""
    row = table(against_bddc.__doc__, "solver", *_COLUMNS[1:], "answers differ")
    names = ("bddc", "multigrid")
    outcomes = side_by_side([partial(solve, _cube(24, 20, preconditioner=name)) for name in names], rounds=1)
    for name, outcome in zip(names, outcomes, strict=True):
        row(name, *_figures(outcome)[1:], gap(outcome.answer, outcomes[0].answer))


def million(_: argparse.Namespace) -> None:
    """The box in 46³ and 100³ hexahedra, 2 steps, on 2 ranks."""
    row = table(million.__doc__, *_COLUMNS)
    for cells in (46, 100):
        row(*_figures(solve(_cube(cells, 2))))


def spe10(arguments: argparse.Namespace) -> None:
    """SPE10 model 2, 3 steps, on 2 ranks."""
    if arguments.spe10 is None:
        print("\nspe10 is left out: give --spe10 a 3D case file with a constant 'layers'")
        return
    row = table(spe10.__doc__, "layers", *_COLUMNS)
    for layers in (20, 85):
        row(layers, *_figures(solve(arguments.spe10, f"constants.layers={layers}")))


def _pressed(mesh: dict[str, Any], material: dict[str, Any], step: float) -> dict[str, Any]:
    """A mesh without groups, clamped below. From the first step on it is pushed and at pressure 1 on top."""
    return {
        "mesh": mesh,
        "material": {"poisson": 0.25, "storage": 0.01, "biot": 0.8} | material,
        "boundary": {
            "base": {"where": "nz < -0.9", "displacement": [0, 0, 0], "pressure": 0},
            "cap": {"where": "nz > 0.9", "normal_traction": "-(t > 0)", "pressure": "t > 0"},
        },
        "time": {"step": step, "count": 2},
        "solver": {"preconditioner": "multigrid"},
        "output": {"every": 0},
    }


def tetrahedra(_: argparse.Namespace) -> None:
    """Graded tetrahedra from Gmsh, with beds 100 times as stiff and lenses 1e8 times as permeable, 2 steps."""
    if not shutil.which("gmsh"):
        print("\ntetrahedra is left out: it needs the program gmsh")
        return
    Path("block.geo").write_text(_GRADED_BLOCK)
    subprocess.run(["gmsh", "-3", "-bin", "block.geo"], check=True, capture_output=True)
    material = {
        "young": "where(sin(16*z + 3*x) > 0.3, 100, 1)",
        "permeability": "where(sin(9*x + 4*z) * sin(11*y) * sin(13*z) > 0.1, 1e2, 1e-6)",
    }
    table(tetrahedra.__doc__, *_COLUMNS)(*_figures(solve(_pressed({"file": "block.msh"}, material, 1.0))))


def warped(arguments: argparse.Namespace) -> None:
    """A mesh of warped hexahedra at degree 1, 2 steps, on 2 ranks."""
    if arguments.mesh is None:
        print("\nwarped is left out: give --mesh a file of hexahedra")
        return
    case = _pressed({"file": str(arguments.mesh), "degree": 1}, {"young": 1, "permeability": 1}, 1e3)
    table(f"{warped.__doc__} Mesh: {arguments.mesh.name}.", *_COLUMNS)(*_figures(solve(case)))


def multigrid_ranks(_: argparse.Namespace) -> None:
    """The box in 36³ hexahedra, 4 steps: from 1 rank to 2, and iterations on more, which share the 2 cores."""
    row = table(multigrid_ranks.__doc__, "ranks", "s", "times faster", "most iterations", "answers differ")
    case = _cube(36, 4)
    one, two, both = solve(case, ranks=1), solve(case), two_at_once(case)
    row(1, one.seconds, "", one.most_iterations, "")
    row("1, twice at once", both.seconds, 2 * one.seconds / both.seconds, both.most_iterations, "")
    row(2, two.seconds, one.seconds / two.seconds, two.most_iterations, gap(two.answer, one.answer))
    for ranks in (8, 27):
        many = solve(case, ranks=ranks)
        row(ranks, "", "", many.most_iterations, gap(many.answer, one.answer))


def iteration(_: argparse.Namespace) -> None:
    """One iteration on the box in 46³ hexahedra, on 2 ranks, against reading its matrices and vectors."""
    row = table(iteration.__doc__, "part", "ms", "MB read and written", "streaming: ms", "ratio")
    found = instrument("cycle", _cube(46, 2))
    parts = found["parts"] | {"all": np.sum(list(found["parts"].values()), axis=0)}
    for name, (seconds, size) in parts.items():
        streaming = size / found["bandwidth"]
        row(name, 1e3 * seconds, size / 1e6, 1e3 * streaming, seconds / streaming)
    print(f"\nBoth ranks together read {found['bandwidth'] / 1e9:.0f} GB/s.")


def multigrid_model(_: argparse.Namespace) -> None:
    """A model, not a measurement: one iteration with 46³ / 2 hexahedra on each rank."""
    local = sum(seconds for seconds, _ in instrument("cycle", _cube(46, 2))["parts"].values())
    title = f"{multigrid_model.__doc__} Local work takes {1e3 * local:.0f} ms."
    row = table(title, "ranks", "levels", "messages: ms", "iteration: ms", "share of local work")
    for ranks in (8, 64, 512, 4096):
        # GAMG coarsens about 25 times and then 8 times a level, down to 400 unknowns, which every rank gets.
        levels = 2 + int(np.ceil(np.log(ranks * 46**3 / 2 * 6 / 25 / 400) / np.log(8)))
        exchanges = 6 * 16 + 26 * 3 * (2 + 4 * (levels - 1))
        messages = LATENCY * (exchanges + 2 * np.log2(ranks) + 3 * 2 * ranks)
        row(ranks, levels, 1e3 * messages, 1e3 * (local + messages), f"{local / (local + messages):.0%}")


BENCHMARKS = (against_bddc, million, spe10, tetrahedra, warped, multigrid_ranks, iteration, multigrid_model)
