"""The monolithic scheme: solid and fluid in one solve, for the displacement's change and the pressure."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.parallel import largest
from ddbiot.schemes.anderson import settle
from ddbiot.schemes.level import Level, Step
from ddbiot.schemes.solvers import Solvers

_PASSES = 60


class Monolithic:
    """Steps of one length. A length of zero gives the undrained response.

    Where neither storage nor flow relieves a cell, its volume is a constraint that would cost all
    digits. Such cells get an artificial storage, whose effect is iterated away (an augmented
    Lagrangian method).
    """

    def __init__(self, solvers: Solvers, length: float) -> None:
        self._problem = problem = solvers.problem
        cells, material = problem.cells, problem.material
        relief = cells.fluid_storage + length * cells.leakage
        penalty = 1e4 * material.shear + 30 * np.abs(material.lame_lambda)
        least = np.where((material.biot == 0) & (relief == 0), 1, material.biot**2) * problem.geometry.volume / penalty
        self._padding = np.where(problem.is_confined, least, np.maximum(least - relief, 0))
        self._relief = relief + self._padding
        self._is_padded = bool(largest(problem.comm, self._padding.any()))
        self._physics = solvers.get(
            "biot", "biot" if length else "mechanics", length, cells.fluid_storage + self._padding
        )

    def advance(self, old: Level, step: Step) -> Level:
        def sweep(pressure: Array, latest: Level) -> Level:
            return self._solve(step, step.supply + self._padding * pressure, latest, is_first=latest is old)

        if not self._is_padded:
            return self._solve(step, step.supply, old, is_first=True)
        failure = (
            "the undrained pressure did not converge, and still changes by {}: the boundary may be squeezing a "
            "sealed, incompressible body; give material.storage a positive value"
        )
        return settle(self._problem, sweep, old, self._relief, _PASSES, failure)

    def _solve(self, step: Step, supply: Array, start: Level, is_first: bool) -> Level:
        cells, dim = self._problem.cells, self._problem.part.dim
        base = hint = start.solid
        if step.length:
            base = hint = np.concatenate([start.solid, start.fluid_or_guess(self._problem)], axis=1)
            if is_first:
                base = hint.copy()
                base[:, dim] = 0
        traces, pressure, room = self._physics.solve(supply, step.loads, base, hint)
        fluid = traces[:, dim:] if step.length else None
        content = cells.fluid_storage * pressure + room
        return Level(traces[:, :dim], fluid, pressure, pressure, content, room - cells.skeleton_storage * pressure)
