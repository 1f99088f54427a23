"""Wells with a radius, in a solve.

Each is held at a pressure, which makes it a term of its cells' storage and supply. A well that is run by rate is held
at zero. The solution for a unit pressure in it is then added, in the amount that gives it that rate. So a well may span
any number of subdomains, and the solver of the traces knows nothing of it.
"""

from collections.abc import Callable

import numpy as np

from ddbiot.arrays import Array
from ddbiot.errors import SolveError
from ddbiot.fem.equations import Equations, Guess, Solved
from ddbiot.model.problem import Problem
from ddbiot.parallel import total

_ENCLOSED = 1e-3
"""Wells are nearly enclosed if the rock takes less than this share of what their indices would let through."""
_AIM = 1e-12
"""The relative residual to try for beside such wells, which magnify the solver's error."""
_LEAST_SHARE = 1e-13
"""Below this share, rounding leaves their pressures fewer than three digits."""


class WellControl:
    """For steps of one length. Everything is collective."""

    def __init__(self, problem: Problem, equations: Equations, respond: Callable[[Array], Solved]) -> None:
        """`respond` solves for a supply of fluid, with no other load."""
        self._comm, self._wells, self._equations = problem.comm, problem.wells, equations
        self._responses = [_with_pressure(respond(self._unit_supply(well))) for well in self._wells.floating]
        self._is_enclosed = False
        self._injectivity = self._find_injectivity() if self._responses else np.zeros((0, 0))
        self._latest = np.zeros(len(self._responses))
        """The pressures that were last found."""

    def supply(self, settings: Array) -> Array:
        return self._equations.step * self._wells.inflow(settings * self._wells.is_held)

    def moved_back(self, guess: Guess) -> Guess:
        """What a guess would be with the wells that are run by rate back at zero."""
        if self._is_enclosed:  # then little is left of a guess but its rounding, and a small error moves the wells far
            return Guess(aim=_AIM)
        if not self._responses or (guess.base is None and guess.hint is None):
            return guess
        raised = sum(own * traces for own, (traces, _) in zip(self._latest, self._responses, strict=True))
        guess.change(lambda traces: traces - raised)
        return guess

    def released(self, held: Solved, settings: Array) -> Solved:
        """The solution once the wells' pressures have risen until they give their rates."""
        if not self._responses:
            return held
        traces, pressure = _with_pressure(held)
        lacking = settings - self._wells.rates(settings * self._wells.is_held, pressure)
        self._latest = np.linalg.solve(self._injectivity, lacking[self._wells.floating])
        for own, (unit_traces, unit_pressure) in zip(self._latest, self._responses, strict=True):
            traces, pressure = traces + own * unit_traces, pressure + own * unit_pressure
        return held._replace(traces=traces, pressure=pressure)

    def _unit_supply(self, well: int) -> Array:
        return self._equations.step * self._wells.unit_inflow(well)

    def _find_injectivity(self) -> Array:
        """Each well's rate from a unit pressure in each.

        In a sealed lens the cells' pressure all but reaches the well's, and the rate is a small difference. Adding the
        residual, weighted by the responses, leaves only the square of the solver's error in it.
        """
        wells, equations, floating = self._wells, self._equations, self._wells.floating
        pairs = list(zip(floating, self._responses, strict=True))
        injectivity = np.transpose([wells.unit_rates(well, pressure)[floating] for well, (_, pressure) in pairs])
        scale = np.sqrt(np.outer(wells.whole_index[floating], wells.whole_index[floating]))
        self._is_enclosed = np.linalg.eigvalsh(injectivity / scale)[0] < _ENCLOSED
        if not self._is_enclosed:
            return injectivity
        for column, (well, response) in enumerate(pairs):
            on_facets, in_cells = equations.product(*response)
            in_cells -= self._unit_supply(well)
            weighted = [
                (pressure * in_cells).sum() - (traces * on_facets).sum() for traces, pressure in self._responses
            ]
            injectivity[:, column] += total(self._comm, weighted) / equations.step
        shares, patterns = np.linalg.eigh(injectivity / scale)
        if shares[0] < _LEAST_SHARE:
            raise SolveError(
                f"well.{floating[np.abs(patterns[:, 0]).argmax()]}: the rock around it takes so little fluid that its "
                "pressure is lost in rounding; shorten the step, run it by pressure, or remove its radius"
            )
        return injectivity


def _with_pressure(solved: Solved) -> tuple[Array, Array]:
    assert solved.pressure is not None
    return solved.traces, solved.pressure
