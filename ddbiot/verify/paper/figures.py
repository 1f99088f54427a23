"""The figures of Examples 1 and 3. Each loads matplotlib only when it is drawn."""

from typing import TYPE_CHECKING, Any

from ddbiot.arrays import Array
from ddbiot.results.plots.section import sections
from ddbiot.verify.paper import published
from ddbiot.verify.paper.cases import PHYSICS
from ddbiot.verify.paper.example1_tables import FIELDS
from ddbiot.verify.paper.report import select

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def solution(fields: dict[str, Array], title: str) -> "Figure":
    """The five fields, with each row of the stress as a vector."""
    from ddbiot.results.plots.maps import Maps

    maps = Maps(sections(fields["points"], fields["cells"])[""], fields["subdomain"], 6, title)
    maps.colour("pressure", fields["pressure"], "signed")
    maps.arrows("velocity", fields["flux"])
    maps.arrows("displacement", fields["displacement"])
    maps.arrows("stress x", fields["stress"][:, 0])
    maps.arrows("stress y", fields["stress"][:, 1])
    maps.colour("rotation", fields["rotation"], "signed")
    return maps.figure


def medium(fields: dict[str, Array], title: str) -> "Figure":
    from ddbiot.results.plots.fields import materials

    shown = {"porosity": fields["porosity"], "Young's modulus": fields["young"], "permeability": fields["permeability"]}
    return materials(shown, fields["subdomain"], sections(fields["points"], fields["cells"])[""], title)


def convergence(rows: list[dict[str, Any]]) -> "Figure":
    """Example 1's errors in the paper's measure, with a row of panels for each of its tables."""
    from matplotlib.ticker import LogLocator, NullFormatter

    from ddbiot.results.plots import canvas

    title = "Example 1, errors in the paper's measure: ours as lines, the paper's as marks"
    figure, panels = canvas.grid(len(published.EXAMPLE1) * len(FIELDS), len(FIELDS), (3.1, 2.2), title)
    free = iter(panels)
    for step, storage in published.EXAMPLE1:
        for name in FIELDS:
            axes = next(free)
            for scheme, colour, marker in zip(PHYSICS, ("C0", "C1", "C2"), "ox+", strict=True):
                series = select(rows, dt=step, storage=storage, scheme=scheme, kind="paper_measure", quantity=name)
                cells, ours, paper = ([row[key] for row in series] for key in ("n", "ours", "paper"))
                axes.loglog(cells, ours, color=colour, linewidth=1.2, label=scheme)
                axes.loglog(cells, paper, marker, color=colour, fillstyle="none")
            axes.set_xticks(cells, [f"1/{n}" for n in cells])
            axes.set_xticks([], minor=True)
            axes.yaxis.set(
                major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
            )
            axes.set(title=f"{name}, Δt = {step:g}, c₀ = {storage:g}", xlabel="h")
    panels[0].legend()
    return figure
