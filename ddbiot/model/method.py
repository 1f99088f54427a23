"""Choosing between the subdomain solver and multigrid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddbiot.case.schema import Tables
from ddbiot.fem.cells import Cells
from ddbiot.fem.equations import Supports
from ddbiot.mesh.part import Part
from ddbiot.model import duration, footprint
from ddbiot.model.memory import Budget
from ddbiot.model.sizes import Sizes, of_part, with_plan
from ddbiot.model.timegrid import TimeGrid
from ddbiot.parallel import Comm, largest, total
from ddbiot.resources import held_bytes, show_bytes
from ddbiot.subdomain.plan import Plan

_SHORT = 5.0
"""Seconds. A run that BDDC does in less keeps it, since no material or mesh slows BDDC down."""
_CLEARLY = 1.5
"""For the same reason, multigrid must be expected to be this many times as fast."""
_MOST_LAME = 20.0
"""λ over μ, at ν = 0.476. There multigrid takes twice its usual iterations, and they grow as the root of this."""
_NEEDLE, _MOST_NEEDLES = 10.0, 0.02
"""Tetrahedra this many times as long as wide slow multigrid several times over, if more than this share are such."""
_WORTH_SAVING = 1.5e9
"""Bytes, on all ranks together. For less, it does not pay to condense the cells again and to keep fewer vectors."""


class Method(NamedTuple):
    name: str
    """`bddc`, `multigrid` or `none`."""
    reason: str
    expected_bytes: float
    """On this rank."""
    can_fall_back: bool = False
    """Whether BDDC is to take over if multigrid struggles."""
    separates_components: bool = False
    """Whether multigrid is to save memory in its correction of the solid."""
    is_lean: bool = False
    """Whether it is to save memory in the cells' matrices."""


def choose_method(
    tables: Tables, part: Part, cells: Cells, supports: Supports, grid: TimeGrid, plan: Callable[[], Plan]
) -> Method:
    """Collective. Refuses a case that does not fit. The plan is only asked for if the subdomain solver might."""
    comm, solver, asked = part.comm, tables.solver, tables.solver.preconditioner
    budget, sizes = Budget(comm, solver, tables.mesh.degree, held_bytes()), of_part(part, cells, supports)
    passes = 1 if solver.scheme == "monolithic" else solver.coupling_iterations
    is_lean = bool(total(comm, footprint.saved_if_lean(sizes)) > _WORTH_SAVING)
    by_multigrid = footprint.with_multigrid(sizes, solver, grid.count * passes, is_lean)
    multigrid = Method(
        "multigrid", "as asked for", by_multigrid, separates_components=sizes.separates_components, is_lean=is_lean
    )
    if asked == "multigrid":
        budget.require(by_multigrid)
        return multigrid

    by_subdomains = footprint.with_subdomains(sizes, solver, part.subdomains)
    is_planned = budget.fits(by_subdomains)
    if is_planned:
        sizes = with_plan(sizes, plan())
        by_subdomains = footprint.with_subdomains(sizes, solver, part.subdomains)
    multigrid_fits = budget.fits(by_multigrid)
    if asked != "auto":
        budget.require(by_subdomains, multigrid_fits)
        return Method(asked, "as asked for", by_subdomains)
    if not budget.fits(by_subdomains):
        budget.require(by_multigrid if multigrid_fits else min(by_multigrid, by_subdomains))
        amount = f"{'about' if is_planned else 'over'} {show_bytes(float(total(comm, by_subdomains)))}"
        return multigrid._replace(reason=f"since BDDC would need {amount}")
    if not multigrid_fits:
        return Method("bddc", "since multigrid would not fit in memory", by_subdomains)

    slow, fast = _expected_seconds(comm, tables, sizes, grid, part.subdomains)
    if slow < _SHORT:
        return Method("bddc", "since the case is small", by_subdomains)
    if part.dim == 2 or slow < _CLEARLY * fast:
        return Method("bddc", "since multigrid is not expected to be much faster", by_subdomains)
    if obstacle := _obstacle(comm, cells):
        return Method("bddc", f"since multigrid is slow on {obstacle}", by_subdomains)
    reason = f"since it is expected to be {slow / fast:.{1 if slow < 10 * fast else 0}f} times as fast as BDDC"
    return multigrid._replace(
        reason=reason, can_fall_back=budget.fits(by_subdomains + by_multigrid - footprint.PROCESS)
    )


def _expected_seconds(comm: Comm, tables: Tables, sizes: Sizes, grid: TimeGrid, subdomains: int) -> list[float]:
    """With subdomains and with multigrid, on the slowest rank."""
    work = duration.work_of(tables, grid)
    by_subdomains = duration.with_subdomains(sizes, work, tables.solver.scheme == "monolithic", subdomains)
    return list(largest(comm, [by_subdomains, duration.with_multigrid(sizes, work)]))


def _obstacle(comm: Comm, cells: Cells) -> str | None:
    """What is known to slow multigrid down in 3D, if the case has any of it."""
    if largest(comm, (cells.material.lame_lambda > _MOST_LAME * cells.material.shear).any()):
        return "a nearly incompressible solid"
    if not cells.spaces.blocks[0][0].shape.is_simplex:
        return None
    areas = np.sort(np.linalg.norm(cells.geometry.areas, axis=2), axis=1)
    needles, count = total(comm, [np.count_nonzero(areas[:, -3] > _NEEDLE * areas[:, 0]), cells.count])
    return "needle-shaped tetrahedra" if needles > _MOST_NEEDLES * count else None
