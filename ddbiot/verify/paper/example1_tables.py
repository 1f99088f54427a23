"""Example 1's figures, laid out as Markdown."""

from typing import Any

from ddbiot.verify.paper import published
from ddbiot.verify.paper.cases import PHYSICS
from ddbiot.verify.paper.report import SOLVERS, count_agreement, count_cell, count_legend, rate_cell, select, table

FIELDS = ("flux", "pressure", "stress", "displacement")
Rows = list[dict[str, Any]]

_ERRORS = """\
Errors are relative, and the largest over 100 steps: flux and stress in H(div), the others in L2. Rates are in
brackets. The paper's measure is the sum of the four subdomains' errors, by the trapezoid rule. As in the
paper, the monolithic scheme moves the boundary by Δt ∂ₜg in each step."""


def blocks(rows: Rows, counted: int) -> list[str]:
    text = ["## Example 1: convergence and stability", count_legend(counted), _ERRORS]
    for step, storage in published.EXAMPLE1:
        here = select(rows, dt=step, storage=storage)
        text += [f"### Δt = {step:g}, c₀ = {storage:g}", _iterations(here)]
        text += ["In the paper's measure:", _errors(select(here, kind="paper_measure"))]
        text += ["True errors:", _errors(select(here, kind="true_error"))]
        if increments := select(here, kind="true_error_increments"):
            text += ["True errors with the boundary moved by g(tⁿ⁺¹) − g(tⁿ), the default:", _errors(increments)]
    return [*text, "### Agreement in Example 1", _agreement(rows), count_agreement(rows)]


def _iterations(rows: Rows) -> str:
    cells = sorted({row["n"] for row in rows})
    columns = {"h": [*(f"1/{n}" for n in cells), "rate"]}
    for scheme, names in PHYSICS.items():
        for name in names:
            plain, default = (
                select(rows, scheme=scheme, quantity=name, kind=kind) for kind in ("iterations", "default_iterations")
            )
            columns[f"{scheme}: {SOLVERS[name]}"] = [*map(count_cell, plain, default), rate_cell(cells, plain)]
    return table(list(columns), zip(*columns.values(), strict=True))


def _errors(rows: Rows) -> str:
    def shown(error: float, rate: float | None) -> str:
        return f"{error:.2e}" + ("" if rate is None else f" ({rate:.2f})")

    first = select(rows, quantity=FIELDS[0])
    columns = [["scheme", *(row["scheme"] for row in first)], ["h", *(f"1/{row['n']}" for row in first)]]
    for name in FIELDS:
        series = select(rows, quantity=name)
        columns.append([name, *(shown(row["ours"], row["rate"]) for row in series)])
        if series[0]["paper"] is not None:
            columns.append(["paper", *(shown(row["paper"], row["paper_rate"]) for row in series)])
    header, *lines = zip(*columns, strict=True)
    return table(header, lines)


def _agreement(rows: Rows) -> str:
    lines = []
    for step, storage in published.EXAMPLE1:
        here = select(rows, dt=step, storage=storage, kind="paper_measure")
        deviations = [[row["deviation"] for row in select(here, quantity=name)] for name in FIELDS]
        lines.append([f"{step:g}, {storage:g}", *(f"{min(d):+.1%} to {max(d):+.1%}" for d in deviations)])
    return "Our errors against the paper's, over all schemes and grids:\n\n" + table(["Δt, c₀", *FIELDS], lines)
