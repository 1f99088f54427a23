"""Example 3: flow through a layer of SPE10."""

from functools import partial
from typing import Any

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.fields import GridField
from ddbiot.parallel import Comm
from ddbiot.verify.paper import cases, figures, published
from ddbiot.verify.paper.report import SOLVERS, Report, table
from ddbiot.verify.paper.runs import Job, solve_all

FLOW_BY_GMRES = {
    "flow_ksp_type": "gmres",
    "flow_ksp_gmres_restart": "2000",
    "flow_ksp_gmres_cgs_refinement_type": "refine_always",
}
_SET_UP = """\
Layer 37 of SPE10 on {cells} x {cells} cells and 4 x 4 subdomains, with ν = 0.2 and materials sampled at cell
centres. The paper's figures are means over 100 steps. Ours are unpreconditioned, from a zero guess, to 1e-6,
in two set-ups:

- *text*: E = 100 (1 − φ/0.5)^2.1 and the flow by CG, as the paper says. The first step, and the mean over
  {steps} steps.
- *code*: E = 100 (1 − φ)^2.1 and the flow by GMRES, as in the authors' code. The first step. That code also
  samples materials at quadrature points, which is not copied.

The default solver runs the text's set-up to 1e-8{longer}."""


def reproduce(comm: Comm, quick: bool, layer: dict[str, Array], cells: int = 128) -> Report:
    steps, jobs = 2 if quick else cases.STEPS, {}
    for scheme in cases.PHYSICS:
        text = cases.heterogeneous(layer, scheme, 0.5, cells, steps)
        code = cases.heterogeneous(layer, scheme, 1.0, cells, 1).updated(cases.UNPRECONDITIONED)
        is_pictured = scheme == "monolithic"
        whole = text.updated({"time.count": cases.STEPS}) if is_pictured else text
        jobs[scheme, "default"] = Job(whole, 10 if is_pictured else 3 + steps / 15, keeps_fields=is_pictured)
        jobs[scheme, "text"] = Job(text.updated(cases.UNPRECONDITIONED), 3 + steps)
        jobs[scheme, "code"] = Job(code, 4, petsc_options=FLOW_BY_GMRES)
    outcomes = solve_all("example3", jobs, comm)
    rows: list[dict[str, Any]] = [
        {
            "scheme": scheme,
            "quantity": name,
            "paper": published.EXAMPLE3[name],
            "text_first": outcomes[scheme, "text"].iterations[name]["first"],
            "text_mean": outcomes[scheme, "text"].iterations[name]["mean"],
            "code_first": outcomes[scheme, "code"].iterations[name]["first"],
            "default_max": outcomes[scheme, "default"].iterations[name]["max"],
            "default_mean": outcomes[scheme, "default"].iterations[name]["mean"],
        }
        for scheme, names in cases.PHYSICS.items()
        for name in names
    ]
    fields = outcomes["monolithic", "default"].fields
    centres = fields["points"][fields["cells"], :2].mean(axis=1)
    porosity = GridField("porosity", layer["porosity"]).sample(centres, np.zeros(2), np.ones(2))
    longer = ", and its monolithic run takes all 100 steps, for the figure" if quick else ""
    set_up = _SET_UP.format(cells=cells, steps=steps, longer=longer)
    return Report(
        ["## Example 3: a heterogeneous medium", set_up, _table(rows)],
        rows,
        {
            "materials": partial(figures.medium, fields | {"porosity": porosity}, "Example 3: the medium"),
            "solution": partial(figures.solution, fields, "Example 3 at t = 1: monolithic"),
        },
    )


def _table(rows: list[dict[str, Any]]) -> str:
    def beside(row: dict[str, Any], key: str) -> str:
        return f"{row[key]:.0f} ({row[key] / row['paper'] - 1:+.0%})"

    return table(
        ["scheme", "solver", "paper", "text, first", "text, mean", "code, first", "default, most", "default, mean"],
        (
            [
                row["scheme"],
                SOLVERS[row["quantity"]],
                str(row["paper"]),
                *(beside(row, key) for key in ("text_first", "text_mean", "code_first")),
                str(row["default_max"]),
                f"{row['default_mean']:.1f}",
            ]
            for row in rows
        ),
    )
