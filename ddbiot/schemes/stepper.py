"""Marching through the time grid with backward Euler or BDF2."""

from dataclasses import dataclass

import numpy as np

from ddbiot.arrays import Array
from ddbiot.errors import SolveError
from ddbiot.model.problem import Problem
from ddbiot.parallel import largest
from ddbiot.schemes.advice import Advice
from ddbiot.schemes.initial import initial_levels
from ddbiot.schemes.level import Level, Step
from ddbiot.schemes.monolithic import Monolithic
from ddbiot.schemes.solvers import Solvers
from ddbiot.schemes.splits import Split


@dataclass(frozen=True, eq=False)
class Moment:
    """Where a run stands, with all that the next step needs."""

    number: int
    time: float
    length: float
    """Of the step that led here; zero at the start."""
    level: Level
    older_content: Array
    """The content one step earlier, for BDF2."""
    datum: tuple[Array, Array] | None
    """The displacement and its gradient that results are measured from, if they are reset."""
    step: Step | None
    """The step that led here; None where the moment comes from a checkpoint."""


class Stepper:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._advice = problem, Advice(problem)
        self.solvers = Solvers(problem)
        self._scheme: Monolithic | Split | None = None
        self._length = 0.0

    def start(self) -> Moment:
        problem = self._problem
        rest, level = initial_levels(self.solvers)
        self._check(level, 0.0)
        self._advice.at_start(level)
        datum = None
        if problem.tables.initial.reset_displacement:
            traces = rest.solid[problem.part.cell_facets]
            datum = (problem.cells.displacement(traces, problem.initial_loads.force), problem.cells.gradient(traces))
        return Moment(0, 0.0, 0.0, level, level.content, datum, Step(problem.initial_loads, 0.0, level.content))

    def prepare(self, old: Moment, length: float) -> tuple[float, Array]:
        """Factorize for the next step, if need be. Returns its mass balance's length and supply."""
        supply = old.level.content
        if self._problem.tables.time.method == "bdf2" and old.length:
            ratio = length / old.length
            supply = supply + ratio**2 / (1 + 2 * ratio) * (supply - old.older_content)
            length *= (1 + ratio) / (1 + 2 * ratio)
        if length != self._length:
            self._scheme = None  # let go of the old factors first
            scheme = Monolithic if self._problem.tables.solver.scheme == "monolithic" else Split
            self._scheme, self._length = scheme(self.solvers, length), length
        return length, supply

    def advance(self, old: Moment, time: float, length: float) -> Moment:
        self._advice.before_step(old.time, time)
        step = Step(self._problem.loading.at(time), *self.prepare(old, length))
        assert self._scheme is not None
        self.solvers.latest = {}
        try:
            level = self._scheme.advance(old.level, step)
        except SolveError as error:
            raise SolveError(f"step {old.number + 1}, t = {time:g}: {error}") from None
        self._check(level, time)
        return Moment(old.number + 1, time, length, level, old.level.content, old.datum, step)

    def close(self) -> None:
        self._scheme = None
        self.solvers.close()

    def _check(self, level: Level, time: float) -> None:
        if largest(self._problem.comm, not np.isfinite(level.content.sum() + level.stress_content.sum())):
            raise SolveError(f"the solution at t = {time:g} is not finite (NaN); check the sizes and units of the data")
