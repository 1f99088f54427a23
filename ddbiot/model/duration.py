"""The time that a rank's solves will take, with either solver.

The rates are those of one core of an AMD EPYC (Turin). Only the ratio of the two estimates is used, and that changes
little between machines. What both solvers spend alike, on the cells and on output, is left out.
"""

from itertools import islice, pairwise
from typing import NamedTuple

from ddbiot.case.schema import Tables
from ddbiot.model.sizes import Sizes
from ddbiot.model.timegrid import TimeGrid

_MULTIPLICATIONS = 18e9
"""A second, in BLAS on large matrices."""
_STREAMED = 2.2e9
"""Numbers a second that a product with stored matrices reads."""
_GATHERED = 0.12e9
"""Numbers a second that are gathered into fronts."""
_SAMPLED_STEPS = 1000
"""The changes of step among these stand for those of a longer run."""
_PASSES = 8
"""That an iterated split typically takes."""


class Work(NamedTuple):
    setups: float
    """How often the matrices change."""
    solves: float
    from_history: float
    """The share of a solve's iterations that a guess from earlier steps leaves."""


def work_of(tables: Tables, grid: TimeGrid) -> Work:
    lengths = [length for _, length in islice(grid.after(0.0), _SAMPLED_STEPS)]
    changes = sum(first != second for first, second in pairwise([0.0, *lengths])) * grid.count / max(len(lengths), 1)
    if tables.time is not None and tables.time.method == "bdf2":
        changes = min(2 * changes, grid.count)  # the weight differs once more, in the step after a change
    passes = 1 if tables.solver.scheme == "monolithic" else min(tables.solver.coupling_iterations, _PASSES)
    # A guess from n smooth steps leaves about 2 / n^0.4 of the iterations: 0.6 over 20 steps, and 0.3 over 100.
    left = min(1.0, 2 * (max(grid.count, 1) / max(changes, 1)) ** -0.4) if tables.solver.guess == "history" else 1.0
    return Work(max(changes, 1), max(grid.count * passes, 1), max(left, 0.2))


def with_subdomains(sizes: Sizes, work: Work, is_monolithic: bool, subdomains: int) -> float:
    solid, fluid = sizes.dim * sizes.modes, sizes.modes
    widths = [solid + fluid] if is_monolithic else [solid, fluid]
    # Two subdomains have one Cholesky factor and one iteration. More have inverses and eigenproblems, and about 12.
    dense, iterations = (1 / 6, 1) if subdomains <= 2 else (1.2, 12 * work.from_history)
    products = sizes.operations + dense * sizes.schur * sizes.largest_schur**0.5
    setups = [
        products * width**3 / _MULTIPLICATIONS + (sizes.moved + sizes.schur) * width**2 / _GATHERED for width in widths
    ]
    streamed = (2 * sizes.factors + (2 * iterations + 2) * sizes.schur) * sum(width**2 for width in widths)
    # A split factorizes its solid only once.
    return sum(setups) + (work.setups - 1) * setups[-1] + (work.solves + work.setups) * streamed / _STREAMED


def with_multigrid(sizes: Sizes, work: Work) -> float:
    is_brick = sizes.element.is_brick  # these take fewer and cheaper iterations
    entries = sizes.cells * (sizes.sides * sizes.dim * sizes.modes) ** 2
    is_shared = sizes.solid_kinds < sizes.cells / 10
    product = entries / (_MULTIPLICATIONS if is_shared else _STREAMED)
    # An iteration has 3 or 5 products with the solid. All else takes 90 ns for each unknown, by measurement.
    iteration = (3 if is_brick else 5) * product + 90e-9 * sizes.unknowns
    iterations = (22 if is_brick else 32) * work.from_history
    # Making the solid's cycle costs as much as 35 iterations, and the flow's, which follows the step, 15.
    return iteration * (35 + 15 * work.setups + iterations * work.solves)
