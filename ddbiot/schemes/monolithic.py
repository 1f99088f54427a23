"""The monolithic scheme: solid and fluid in one solve, the paper's (3.8) to (3.14)."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.equations import Guess
from ddbiot.parallel import largest
from ddbiot.schemes.anderson import settle
from ddbiot.schemes.level import Level, Step, level_of
from ddbiot.schemes.solvers import Solvers

_PASSES = 60
"""Each pass gains a factor of 30 at least, unless the pressure is all but undetermined."""
_SHEAR_PENALTY = 1e4
"""The artificial fluid is this much stiffer than the solid in shear: it costs four digits, and each pass wins four."""
_LAME_PENALTY = 30
"""Beside a large λ, which has cost digits already, it is only so much stiffer that the passes still converge fast."""


class Monolithic:
    """Steps of one length. A length of zero gives the undrained response.

    Where a cell can neither store fluid nor drain, its volume is a constraint that would cost all digits. Flow within
    a pocket that is cut off does not count as drainage. Such cells get an artificial storage, whose effect is iterated
    away (an augmented Lagrangian method).
    """

    def __init__(self, solvers: Solvers, length: float) -> None:
        self._problem = problem = solvers.problem
        cells, material = problem.cells, problem.material
        capacity = material.storage * problem.geometry.volume + length * cells.leakage * ~problem.pockets.is_enclosed
        penalty = _SHEAR_PENALTY * material.shear + _LAME_PENALTY * np.abs(material.lame_lambda)
        biot = np.where((material.biot == 0) & (capacity == 0), 1, material.biot)
        least = biot**2 * problem.geometry.volume / penalty
        lacking = np.maximum(least - capacity, 0)
        if problem.method.name == "multigrid" and not problem.method.can_fall_back:
            lacking[material.biot > 0] = 0  # multigrid keeps the pressure as an unknown, which the solid determines
        self._padding = np.where(problem.is_confined, least, lacking) * ~problem.held.cells
        self._capacity = capacity + self._padding
        self._is_padded = bool(largest(problem.comm, self._padding.any()))
        storage = cells.fluid_storage + cells.uniform_storage(self._padding)
        self._physics = solvers.get("biot", "biot" if length else "mechanics", length, storage)

    def advance(self, old: Level, step: Step) -> Level:
        def sweep(pressure: Array, latest: Level) -> Level:
            return self._solve(step, step.supply + self._padding[:, None] * pressure, latest, is_first=latest is old)

        if not self._is_padded:
            return self._solve(step, step.supply, old, is_first=True)
        failure = (
            "the undrained pressure did not converge, and still changes by {}: the boundary may be squeezing a "
            "sealed, incompressible body; give material.storage a positive value"
        )
        return settle(self._problem, sweep, old, self._capacity, _PASSES, failure)

    def _solve(self, step: Step, supply: Array, start: Level, is_first: bool) -> Level:
        solid, fluid, pressure, swelling = self._physics.solve(supply, step.loads, self._guess(step, start, is_first))
        return level_of(self._problem, solid, fluid if step.length else None, pressure, swelling)

    def _guess(self, step: Step, start: Level, is_first: bool) -> Guess:
        if not step.length:
            return Guess(start.solid, start.solid)
        fluid = start.fluid_or_guess(self._problem)
        hint = np.concatenate([start.solid, fluid], axis=1)
        return Guess(np.concatenate([start.solid, 0 * fluid], axis=1) if is_first else hint, hint)
