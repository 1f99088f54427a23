"""Example 1: convergence and stability on the perturbed grid."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ddbiot.parallel import Comm
from ddbiot.verify.paper import cases, example1_tables, figures, published
from ddbiot.verify.paper.report import Report, compared
from ddbiot.verify.paper.runs import Job, Outcome, solve_all

_PICTURED = (1e-3, 1.0, "monolithic")
_STALLED = (0.1, 1.0, "monolithic")


class Key(NamedTuple):
    step: float
    storage: float
    scheme: str
    cells: int
    purpose: str
    """Errors, counts, or increments: the errors with the boundary moved by g(tⁿ⁺¹) − g(tⁿ)."""


def reproduce(comm: Comm, quick: bool) -> Report:
    cells = published.EXAMPLE1_CELLS[: 3 if quick else None]
    counted = 10 if quick else cases.STEPS
    outcomes = compute(comm, cells, counted)
    rows = tabulate(outcomes)
    return Report(
        example1_tables.blocks(rows, counted),
        rows,
        {
            "solution": partial(
                figures.solution,
                outcomes[Key(*_PICTURED, cells[-1], "errors")].fields,
                f"Example 1 at t = 0.1: monolithic, h = 1/{cells[-1]}, Δt = 0.001",
            ),
            "convergence": partial(figures.convergence, rows),
        },
    )


def compute(comm: Comm, cells: Sequence[int], counted: int) -> dict[Key, Outcome]:
    """Errors come from the default solver over all steps, and counts from the first `counted` steps."""
    jobs = {}
    with TemporaryDirectory() as folder:
        grids = {n: cases.perturbed_grid(Path(folder), n) for n in cells}
        for (step, storage), scheme, n in product(published.EXAMPLE1, cases.PHYSICS, cells):
            key, cost = partial(Key, step, storage, scheme, n), 200 + n**2
            case = cases.manufactured(grids[n], scheme, step, storage, 2, cases.STEPS)
            if (step, storage, scheme) == _STALLED:
                jobs[key("increments")] = Job(case, cost)
            if scheme == "monolithic":
                case = case.updated(cases.advanced_by_rate(step))
            is_pictured = (step, storage, scheme) == _PICTURED and n == cells[-1]
            jobs[key("errors")] = Job(case, cost, is_measured=True, keeps_fields=is_pictured)
            plain = case.updated(cases.UNPRECONDITIONED | {"time.count": counted})
            jobs[key("counts")] = Job(plain, cost * counted / cases.STEPS)
        return solve_all("example1", jobs, comm)


def tabulate(outcomes: dict[Key, Outcome]) -> list[dict[str, Any]]:
    cells, rows = sorted({key.cells for key in outcomes}), []
    for (step, storage), scheme in product(published.EXAMPLE1, cases.PHYSICS):
        paper = {
            name: dict(zip(published.EXAMPLE1_CELLS, values, strict=False))
            for name, values in published.EXAMPLE1[step, storage][scheme].items()
        }
        counts, errors, increments = (
            [outcomes[key] for n in cells if (key := Key(step, storage, scheme, n, purpose)) in outcomes]
            for purpose in ("counts", "errors", "increments")
        )
        series = {}
        for name in cases.PHYSICS[scheme]:
            series["iterations", name] = [run.iterations[name]["mean"] for run in counts], paper[name]
            series["default_iterations", name] = [run.iterations[name]["max"] for run in errors], {}
        for name in example1_tables.FIELDS:
            series["paper_measure", name] = [run.measured[name] for run in errors], paper[name]
            series["true_error", name] = [run.errors[name] for run in errors], {}
            if increments:
                series["true_error_increments", name] = [run.errors[name] for run in increments], {}
        for (kind, name), values in series.items():
            labels = {"dt": step, "storage": storage, "scheme": scheme, "kind": kind, "quantity": name}
            rows += [labels | row for row in compared(cells, *values)]
    return rows
