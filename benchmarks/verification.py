"""Print the tables of docs/verification.md.

    python benchmarks/verification.py [TABLE ...] [--only EXAMPLE ...]

The exit status is 1 if a run fails, or a figure misses its bound.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from math import log
from pathlib import Path
from typing import Any

import numpy as np

import ddbiot
from ddbiot import examples
from ddbiot.verify.closed_forms.accuracy import field_errors, probe_errors, rescaling

COARSE_SPHERE = Path(__file__).absolute().parent.parent / "meshes" / "cryer-coarse.msh"
LEVELS = {
    **dict.fromkeys(("terzaghi", "terzaghi-layers", "mandel", "barry-mercer", "footing"), (0.25, 0.5, 1)),
    "cryer": (0.5, 1),
    "well": (2 / 3, 1, 4 / 3),
}
"""Resolutions in space and time, relative to the bundled case's."""
SCHEMES = ("monolithic", "drained", "fixed-stress")
COST = ["iterations", "s", "MB"]
ENVIRONMENT = {"MPIEXEC_TIMEOUT": "600", **os.environ}
"""As it is before any run starts MPI in this process."""
misses: list[str] = []


def convergence(names: list[str]) -> None:
    """Probe and field errors as cells and steps shrink together, on 2 ranks."""
    header("example", "cells", "steps", *rated("probe p", "probe u", "field p", "field u"), *COST)
    for name in (name for name in LEVELS if name in names):
        rates = Rates()
        for factor in LEVELS[name]:
            changes = level(name, factor)
            changes["output.every"] = sum(count for count, _ in changes["time.steps"]) // 2
            case = example(name, changes)
            with launched(name, changes) as results:
                probes, fields = probe_errors(case, results), field_errors(case, results, 1)
            errors, summary = [*probes.values(), *fields.values()], results.summary
            row(name, summary["cells"], summary["steps"], *rates.show(factor, errors), *cost(summary))
        expect(max(probes.values()) < (0.03 if name == "cryer" else 0.01), f"{name}: {probes}")


def space(_: list[str]) -> None:
    """The manufactured solution's errors, on 2 ranks."""
    fields = ["pressure", "flux", "displacement", "stress", "rotation"]
    header("cell type", "cells", *rated(*fields), *COST)
    for cell_type, sizes in {"hexahedron": (3, 6, 12), "tetrahedron": (2, 4, 8)}.items():
        rates = Rates()
        for size in sizes:
            with launched("manufactured", {"mesh.cell_type": cell_type, "mesh.cells": [size] * 3}) as results:
                summary = results.summary
            errors = [summary["errors"][field] for field in fields]
            row(cell_type, summary["cells"], *rates.show(size, errors), *cost(summary))
        expect(min(rates.latest) > 0.9, f"{cell_type}: rates {rates.latest}")


def time(_: list[str]) -> None:
    """The pressure's error at t = 1 for a solution that the mesh holds exactly."""
    exact = {"pressure": "sin(3*t)", "displacement": ["x * sin(2*t)", "z * exp(t)", "z * cos(t)"]}
    header("steps", *rated("euler", "bdf2"))
    rates = Rates()
    for count in (10, 20, 40, 80, 160):
        tables = ({"step": 1 / count, "count": count, "method": method} for method in ("euler", "bdf2"))
        cases = (example("manufactured", {"mesh.cells": [2] * 3, "exact": exact, "time": t}) for t in tables)
        errors = [np.abs(ddbiot.run(case).field("pressure") - np.sin(3)).max() for case in cases]
        row(count, *rates.show(count, errors, "{:.2e}"))
    expect(np.allclose(rates.latest, [1, 2], atol=0.1), f"time: rates {rates.latest}")


def schemes(names: list[str]) -> None:
    """Whole runs of each scheme on 7 ragged subdomains: the larger probe error, and the splits' distance."""
    header("example", "cells", *SCHEMES, "splits from monolithic")
    for name in names:
        changes = level(name, LEVELS[name][-2]) if name in LEVELS else {}
        if name == "reservoir":
            changes = {"mesh.cells": [64, 64]}
        cases = [example(name, changes | ragged(scheme, 7)) for scheme in SCHEMES]
        runs = [ddbiot.run(case) for case in cases]
        errors = [
            f"{max(probe_errors(case, results).values()):.3%}" if name in LEVELS else ""
            for case, results in zip(cases, runs, strict=True)
        ]
        distance = max(probe_distance(split, runs[0], field) for split in runs[1:] for field in ("pressure", "stress"))
        row(name, runs[0].summary["cells"], *errors, f"{distance:.0e}")
        expect(distance < 1e-5, f"{name}: the splits differ by {distance}")


def iterations(names: list[str]) -> None:
    """The most iterations of a solve from a zero guess, over each example's shortest and longest step."""
    counts = (2, 7, 24)
    header("example", *(f"{scheme}: {', '.join(map(str, counts))}" for scheme in SCHEMES))
    for name in names:
        table = example(name)._tables.time
        lengths = [step for _, step in table.steps or [(1, table.step or 0.0)]]
        steps = [[1, step] for step in sorted({min(lengths), max(lengths)})]
        changes = {"time": {"steps": steps}, "solver.guess": "zero"}
        most: dict[str, list[int]] = {scheme: [] for scheme in SCHEMES}
        for scheme, count in product(SCHEMES, counts):
            most[scheme].append(most_iterations(ddbiot.run(example(name, changes | ragged(scheme, count))).summary))
        row(name, *(", ".join(map(str, found)) for found in most.values()))
        expect(max(map(max, most.values())) <= 25, f"{name}: {most} iterations")


def example(name: str, changes: dict[str, Any] | None = None) -> ddbiot.Case:
    return ddbiot.Case.from_file(examples.path(name), changes)


def level(name: str, factor: float) -> dict[str, Any]:
    mesh = {"mesh.file": str(COARSE_SPHERE)} if name == "cryer" and factor < 1 else {}
    return rescaling(example(name), factor) | mesh


def ragged(scheme: str, subdomains: int) -> dict[str, Any]:
    solver = {"scheme": scheme, "subdomains": subdomains, "partition": "graph", "coupling_iterations": 100}
    return {f"solver.{key}": value for key, value in solver.items()}


@contextmanager
def launched(name: str, changes: dict[str, Any]) -> Iterator[ddbiot.Results]:
    """A run on 2 ranks of their own, so that its time and memory are its own."""
    settings = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
    with tempfile.TemporaryDirectory() as folder:
        case = str(examples.path(name))
        command = [sys.executable, "-m", "ddbiot", "run", case, "--output", folder, *settings]
        subprocess.run(["mpiexec", "-n", "2", *command], check=True, stdout=subprocess.DEVNULL, env=ENVIRONMENT)
        yield ddbiot.load(folder)


class Rates:
    """Formats errors, each with its observed order since the row before."""

    def __init__(self) -> None:
        self._before: tuple[float, list[float]] | None = None
        self.latest: list[float] = []

    def show(self, resolution: float, errors: list[float], form: str = "{:.3%}") -> list[str]:
        if self._before is not None:
            coarser, before = self._before
            self.latest = [log(a / b) / log(resolution / coarser) for a, b in zip(before, errors, strict=True)]
        self._before = resolution, errors
        orders = [f"{order:.2f}" for order in self.latest] or [""] * len(errors)
        return [text for error, order in zip(errors, orders, strict=True) for text in (form.format(error), order)]


def probe_distance(first: ddbiot.Results, second: ddbiot.Results, quantity: str) -> float:
    """The largest difference in a quantity over all probes and steps, relative to its peak."""
    a, b = (np.array([v for key, v in each.probes.items() if f".{quantity}" in key]) for each in (first, second))
    return float(np.abs(a - b).max() / np.abs(b).max())


def most_iterations(summary: dict[str, Any]) -> int:
    return max(counts["max"] for counts in summary["iterations"].values())


def cost(summary: dict[str, Any]) -> list[Any]:
    return [most_iterations(summary), f"{summary['seconds']['total']:.1f}", f"{summary['peak_memory_mb']:.0f}"]


def rated(*titles: str) -> list[str]:
    return [text for title in titles for text in (title, "rate")]


def header(*titles: str) -> None:
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def expect(is_met: Any, text: str) -> None:
    if not is_met:
        misses.append(text)


def main() -> None:
    tables = {table.__name__: table for table in (convergence, space, time, schemes, iterations)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(tables)}; default: all")
    parser.add_argument("--only", nargs="+", choices=examples.names(), default=examples.names(), metavar="EXAMPLE")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - tables.keys():
        parser.error(f"there is no table '{min(unknown)}'")
    for name in arguments.tables or tables:
        print(f"\n{name}: {tables[name].__doc__}\n")
        tables[name](arguments.only)
    sys.exit("missed:\n  " + "\n  ".join(misses) if misses else 0)


if __name__ == "__main__":
    main()
