"""Starting whole processes, timing them, and the problem that they solve."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import tomli_w

import ddbiot

HERE = Path(__file__).absolute().parent
TIMEOUT = 1500


def box(cells: Sequence[int], steps: int, cell_type: str, **solver: Any) -> dict[str, Any]:
    """A unit box, clamped and drained on the right; from the first step on, pushed and at pressure 1 on the left."""
    return {
        "mesh": {"size": [1.0] * len(cells), "cells": list(cells), "cell_type": cell_type},
        "material": {"shear": 1, "lame_lambda": 2, "permeability": 0.1, "storage": 0.01, "biot": 0.8},
        "boundary": {
            "left": {"pressure": "t > 0", "normal_traction": "-(t > 0)"},
            "right": {"pressure": 0, "displacement": [0] * len(cells)},
        },
        "time": {"step": 0.01, "count": steps},
        "solver": solver,
        "output": {"every": 0},
    }


def write_case(tables: dict[str, Any]) -> Path:
    path = Path("benchmark.toml")
    path.write_text(tomli_w.dumps(tables))
    return path


def launch(*arguments: Any, ranks: int = 1) -> tuple[float, str]:
    """The wall time and output of Python with these arguments."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    environment = os.environ | {"MPIEXEC_TIMEOUT": str(TIMEOUT), "PYTHONPATH": str(HERE.parent)}
    began = perf_counter()
    done = subprocess.run(
        [*launcher, sys.executable, *map(str, arguments)],
        env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=TIMEOUT + 30,
    )  # fmt: skip
    if done.returncode:
        sys.exit(f"{done.args} failed:\n{done.stdout}{done.stderr}")
    return perf_counter() - began, done.stdout


def instrument(name: str, case: dict[str, Any], ranks: int = 2) -> dict[str, Any]:
    return json.loads(launch(HERE / "instruments.py", name, write_case(case), ranks=ranks)[1])


@dataclass(frozen=True)
class Outcome:
    seconds: float
    megabytes: float
    answer: np.ndarray
    """The last pressure and displacement along x, a row each."""
    summary: dict[str, Any]

    @property
    def per_step(self) -> float:
        return self.summary["seconds"]["solve"] / self.summary["steps"]

    @property
    def most_iterations(self) -> int:
        return max(counts["max"] for counts in self.summary["iterations"].values())


def solve(
    case: dict[str, Any] | Path, *settings: str, ranks: int = 2, rival: str | None = None, output: str = "results"
) -> Outcome:
    """Run the command line; or a rival, which is the same program with its linear solver replaced."""
    program = ["-m", "ddbiot"] if rival is None else [HERE / "rivals" / f"{rival}.py"]
    path = case if isinstance(case, Path) else write_case(case)
    options = ["--output", output, "--overwrite", *(f"--set={setting}" for setting in settings)]
    seconds, _ = launch(*program, "run", path, *options, ranks=ranks)
    results = ddbiot.load(output)
    answer = np.array([results.field("pressure"), results.field("displacement")[:, 0]])
    return Outcome(seconds, results.summary["peak_memory_mb"], answer, results.summary)


def two_at_once(case: dict[str, Any]) -> Outcome:
    """The slower of two separate one-rank runs that share nothing but the machine."""
    path = write_case(case)
    with ThreadPoolExecutor(2) as pool:
        outcomes = pool.map(lambda name: solve(path, ranks=1, output=name), ("first", "second"))
        return max(outcomes, key=lambda outcome: outcome.seconds)


def side_by_side(runs: Sequence[Callable[[], Outcome]], rounds: int) -> list[Outcome]:
    """Take turns, and give each contender's run of median time."""
    taken = zip(*([run() for run in runs] for _ in range(rounds)), strict=True)
    return [min(outcomes, key=lambda o: abs(o.seconds - median(e.seconds for e in outcomes))) for outcomes in taken]


def gap(first: np.ndarray, second: np.ndarray, tolerance: float = 1e-6) -> str:
    """The largest relative difference of two answers. Stops if they are not the same."""
    difference = (np.abs(first - second).max(axis=1) / np.abs(second).max(axis=1)).max()
    if not difference <= tolerance:
        sys.exit(f"the answers differ by {difference:.1e}")
    return f"{difference:.0e}"


def table(title: str, *columns: str) -> Callable[..., None]:
    """Print a Markdown table's head, and return the function that prints its rows."""

    def row(*cells: Any) -> None:
        shown = (
            f"{c:.3g}" if isinstance(c, float) and c < 100 else f"{c:.0f}" if isinstance(c, float) else c for c in cells
        )
        print("| " + " | ".join(map(str, shown)) + " |", flush=True)

    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))
    return row
