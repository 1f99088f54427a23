"""Example 2: how the iterations grow with the number of subdomains."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from ddbiot.parallel import Comm
from ddbiot.verify.paper import cases, published
from ddbiot.verify.paper.report import (
    SOLVERS,
    Report,
    compared,
    count_agreement,
    count_cell,
    count_legend,
    rate,
    rate_cell,
    select,
    table,
)
from ddbiot.verify.paper.runs import Job, solve_all

_PARTS = (2, 4, 8)
_PROBLEMS = [(scheme, name) for scheme, names in cases.PHYSICS.items() for name in names]


def reproduce(comm: Comm, quick: bool) -> Report:
    cells, steps = (published.EXAMPLE2_CELLS[:3], 5) if quick else (published.EXAMPLE2_CELLS, cases.STEPS)
    rows = compute(comm, cells, steps)
    text = [
        "## Example 2: the number of subdomains",
        "Example 1 on uniform grids, with Δt = 0.001 and c₀ = 1. A is the size of a subdomain.",
        count_legend(steps),
    ]
    for scheme, name in _PROBLEMS:
        text += [f"### {scheme}: {SOLVERS[name]}", _table(select(rows, scheme=scheme, quantity=name), cells)]
    return Report([*text, "### Agreement in Example 2", count_agreement(rows)], rows)


def compute(comm: Comm, cells: Sequence[int], steps: int) -> list[dict[str, Any]]:
    jobs = {}
    for scheme, parts, n in product(cases.PHYSICS, _PARTS, cells):
        case = cases.manufactured(cases.uniform_grid(n), scheme, 1e-3, 1.0, parts, steps)
        jobs[scheme, parts, n, "default_iterations"] = Job(case, n * parts)
        jobs[scheme, parts, n, "iterations"] = Job(case.updated(cases.UNPRECONDITIONED), 2 * n * parts)
    outcomes, rows = solve_all("example2", jobs, comm), []
    for (scheme, name), kind in product(_PROBLEMS, ("iterations", "default_iterations")):
        statistic, printed = ("mean", published.EXAMPLE2[name]) if kind == "iterations" else ("max", {})
        papers = {parts: dict(zip(published.EXAMPLE2_CELLS, printed[parts], strict=False)) for parts in printed}
        ours = {
            parts: {n: outcomes[scheme, parts, n, kind].iterations[name][statistic] for n in cells} for parts in _PARTS
        }
        for parts in _PARTS:
            labels = {"scheme": scheme, "subdomains": parts**2, "kind": kind, "quantity": name}
            for row in compared(cells, list(ours[parts].values()), papers.get(parts, {})):
                growth = {
                    key: rate((1, 2), (counts[parts // 2][row["n"]], counts[parts][row["n"]]))
                    if parts // 2 in counts
                    else None
                    for key, counts in (("subdomain_rate", ours), ("paper_subdomain_rate", papers))
                }
                rows.append(labels | row | growth)
    return rows


def _table(rows: list[dict[str, Any]], cells: Sequence[int]) -> str:
    plain, default = select(rows, kind="iterations"), select(rows, kind="default_iterations")
    lines = [
        [f"1/{n}", *map(count_cell, select(plain, n=n), select(default, n=n)), rate_cell(_PARTS, select(plain, n=n))]
        for n in cells
    ]
    lines.append(["rate in h", *(rate_cell(cells, select(plain, subdomains=p**2)) for p in _PARTS), ""])
    return table(["h", *(f"{parts} x {parts}" for parts in _PARTS), "rate in A"], lines)
