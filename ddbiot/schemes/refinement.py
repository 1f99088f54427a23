"""Finding and winning back the digits that rounding costs a trace solver.

Condensed matrices hold a lens's tie to tight rock, a sealed body's storage or a beam's bending only as the small
difference of large numbers. The solver's own residual shares that rounding, and cannot see it. `Equations.product`
does not: it works from fluxes and stresses.

So each new solver first rehearses on a solution that is known: a uniform pressure and a rigid motion, which are just
what those differences come from. If it passes, nothing more is done. If not, every solution is refined on the
uncondensed equations, with the few modes that the solver gets badly wrong learnt on the way, as in GMRES.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.equations import Equations, Guess, Solved, TraceSolver
from ddbiot.fem.fluid import Head
from ddbiot.interface.history import History
from ddbiot.model.problem import Problem
from ddbiot.parallel import largest
from ddbiot.schemes.lost_digits import naming_thin_cells, rounding_bound, warn_of_loss

_RUN_ERROR = 5000
"""In `rtol`s, the error that all solves of a run may add up to: 5e-5 by default."""
_FEWEST_STEPS = 10
"""A shorter run is held to the same error per solve as one of this many steps."""
_FINEST = 1e-10
"""No smaller error is asked for. The traces' own rounding moves the pressure of stiff cells by about as much."""
_WARN_ABOVE = 1e-4
"""Below the discretization error of nearly any real model."""
_MAGNIFICATION = 100
"""An iteration's error is typically up to this many times its residual."""
_PASSES = 25
"""Each pass learns one mode, or gains several digits. `History` has room for 30."""
_IDLE_PASSES = 5
"""After so many passes without halving the error, it is at the level of rounding."""


class _System(NamedTuple):
    load: Array
    supply: Array | None
    head: Head | None


class RefiningSolver:
    """Solves as a `TraceSolver` does, by one that it checks and, where need be, corrects."""

    def __init__(self, problem: Problem, equations: Equations, solver: TraceSolver) -> None:
        self._problem, self._equations, self._solver = problem, equations, solver
        part, modulus = problem.part, problem.material.constrained_modulus
        self._length = float(np.linalg.norm(part.upper - part.lower))
        self._stiffest, self._softest = largest(part.comm, [modulus.max(), -modulus.min()]) * [1, -1]
        self._displacement_unit = self._length / np.sqrt(self._stiffest * self._softest)
        """The displacement that a unit pressure typically gives."""
        self._target = max(_RUN_ERROR * problem.tables.solver.rtol / max(problem.grid.count, _FEWEST_STEPS), _FINEST)
        self._nothing_prescribed = equations.layout.zeros(len(equations.supports.facets))
        self._modes: History | None = None
        # Multigrid's rehearsal costs as much as a step or two, and so is left out where rounding cannot matter.
        self._is_rehearsed = problem.method.name == "multigrid" and rounding_bound(problem, equations) < self._target

    @property
    def is_refining(self) -> bool:
        return self._modes is not None

    def solve(
        self, load: Array, supply: Array | None, prescribed: Array, guess: Guess, has_weight: bool = False
    ) -> Solved:
        """The fluid's weight is not part of the load, since its rounding there would drain a lens that is at rest."""
        head = self._problem.loading.head if has_weight and self._equations.layout.has_fluid else None
        supply = None if supply is None else self._equations.without_held(supply)
        with naming_thin_cells(self._problem):
            if not self._is_rehearsed:
                self._is_rehearsed = True
                self._rehearse()
            system = _System(load.copy() if self.is_refining else load, supply, head)
            if head is not None:
                load -= self._sinking[0]
                supply = None if supply is None else supply - self._sinking[1]
            solved = self._solver.solve(load, supply, prescribed, guess)
            return self._refined(system, solved, None) if self.is_refining else solved

    @cached_property
    def _sinking(self) -> tuple[Array, Array]:
        """The flow that the fluid's weight drives while all pressures are zero."""
        equations, head = self._equations, self._problem.loading.head
        assert head is not None
        return equations.product(np.zeros(equations.shape), np.zeros_like(head.inside), head)

    def _rehearse(self) -> None:
        known = self._known_solution()
        system = _System(*self._product(known), None)
        # The paper's plain iteration is far less accurate than rounding, so there only the subdomains are tried.
        base = None if self._problem.tables.solver.preconditioned else known.traces

        def attempt(guess: Guess) -> tuple[Solved, float]:
            solved = self._solver.solve(system.load.copy(), system.supply, self._nothing_prescribed, guess)
            error = _combined(solved, -1, known)
            return solved, max(self._relative(error, known), self._stress_error(error))

        solved, miss = attempt(Guess(base, aim=self._target / _MAGNIFICATION, is_step=False))
        if self._target < miss < _WARN_ABOVE and solved.iterations:  # perhaps the iteration's doing, not rounding's
            solved, miss = attempt(Guess(solved.traces, aim=self._target / miss / _MAGNIFICATION**2, is_step=False))
        if not miss <= self._target:
            self._modes = History(self._problem.comm, len(self._flat(known)))
            self._refined(system, solved, known)

    def _known_solution(self) -> Solved:
        """A unit pressure and a rigid motion, but for zero where the supports hold the traces."""
        equations, layout, problem = self._equations, self._equations.layout, self._problem
        traces = np.zeros(equations.shape)
        traces[:, layout.fluid, 0] = 1
        traces[equations.closed_facets] = 0
        if layout.has_solid:
            arms = problem.spaces.side_positions((problem.part.lower + problem.part.upper) / 2)
            arms = arms[problem.part.facet_cell, problem.part.facet_side] / self._length
            traces[:, problem.spaces.translations, 0] = self._displacement_unit
            for i, j in problem.spaces.rigid_planes:
                traces[:, i] -= self._displacement_unit * arms[:, j]
                traces[:, j] += self._displacement_unit * arms[:, i]
        held, supported = equations.supports.on(layout), traces[equations.supports.facets]
        traces[equations.supports.facets] -= (held @ supported.reshape(*held.shape[:2], 1)).reshape(supported.shape)
        pressure = np.zeros((equations.cells.count, problem.spaces.modes))
        pressure[:, 0] = 1
        return Solved(traces, None if equations.storage is None else equations.without_held(pressure), 0)

    def _refined(self, system: _System, solved: Solved, known: Solved | None) -> Solved:
        """In the rehearsal the error is known. Otherwise the last change estimates it.

        The iterations that it reports are the most of any one solve.
        """
        assert self._modes is not None
        least, idle, iterations = np.inf, 0, solved.iterations
        for _ in range(_PASSES):
            on_facets, in_cells = self._product(solved, system.head)
            correction = self._respond(system.load - on_facets, None if in_cells is None else system.supply - in_cells)
            iterations = max(iterations, correction.iterations)
            learnt, rest = self._modes.project(self._flat(correction))
            change = self._shaped(learnt + rest)
            solved = _combined(solved, 1, change)
            error = change if known is None else _combined(solved, -1, known)
            size = self._relative(error, solved if known is None else known)
            idle = 0 if size < least / 2 else idle + 1
            is_gaining, least = size < least / 10, min(least, size)
            if size <= self._target or idle >= _IDLE_PASSES or not np.isfinite(size):
                break
            if known is not None or not is_gaining:  # learning from corrections that are mere rounding would do harm
                image = self._respond(*self._product(self._shaped(rest)))
                iterations = max(iterations, image.iterations)
                self._modes.add(rest, self._flat(image))
        self._report(error, size, is_rehearsal=known is not None)
        return solved._replace(iterations=iterations)

    def _report(self, error: Solved, size: float, is_rehearsal: bool) -> None:
        """The rehearsal moves stiff parts that the case may leave still, so only a gross miss in it counts."""
        if not size <= (np.sqrt(_WARN_ABOVE) if is_rehearsal else max(_WARN_ABOVE, self._target)):
            warn_of_loss(self._problem, self._equations, np.abs(self._in_pressures(error.traces)), size)
        elif not is_rehearsal:
            self._target = max(self._target, 2 * size)  # what one step cannot reach, the next need not try for

    def _product(self, solved: Solved, head: Head | None = None) -> tuple[Array, Array | None]:
        cells = self._equations.cells
        pressure = np.zeros((cells.count, cells.spaces.modes)) if solved.pressure is None else solved.pressure
        on_facets, in_cells = self._equations.product(solved.traces, pressure, head)
        return on_facets, None if solved.pressure is None else in_cells

    def _respond(self, load: Array, supply: Array | None) -> Solved:
        return self._solver.solve(load, supply, self._nothing_prescribed, Guess(is_step=False))

    def _relative(self, error: Solved, solution: Solved) -> float:
        """The largest error of a field over its largest value, or over what the other field would make of it."""
        (u, p), (u_error, p_error) = self._extremes(solution), self._extremes(error)
        u_scale, p_scale = max(u, p * self._length / self._stiffest), max(p, u * self._softest / self._length)
        return float(max(u_error / u_scale, p_error / p_scale)) if u or p else 0.0

    def _stress_error(self, error: Solved) -> float:
        """Near ν = 1/2, a slight error in volume is a large one in stress. It does not add up over the steps."""
        problem, layout = self._problem, self._equations.layout
        if not layout.has_solid:
            return 0.0
        means = error.traces[:, layout.solid, 0][problem.part.cell_facets]
        dilatation = np.einsum("cfa,cfa->c", problem.geometry.areas, means) / problem.geometry.section
        stress = np.abs(dilatation * problem.material.lame_lambda / problem.material.shear).max()
        in_run = float(largest(problem.comm, stress)) * self._length / self._displacement_unit
        return in_run / max(problem.grid.count, _FEWEST_STEPS)

    def _extremes(self, solved: Solved) -> Array:
        """The largest displacement and pressure. A thin cell's short sides have traces that move nothing in it."""
        equations, layout = self._equations, self._equations.layout
        moved = np.zeros(0)
        if layout.has_solid:
            around = solved.traces[:, layout.solid][equations.cell_facets]
            moved = equations.cells.solid.shift(around)
        pressure = solved.traces[:, layout.fluid] if solved.pressure is None else solved.pressure
        sizes = [np.abs(values).max(initial=0) for values in (moved, pressure)]
        return largest(self._problem.comm, np.nan_to_num(sizes, nan=np.inf))

    def _in_pressures(self, traces: Array) -> Array:
        traces = traces.copy()
        traces[:, self._equations.layout.solid] /= self._displacement_unit
        return traces

    def _flat(self, solved: Solved) -> Array:
        traces = self._in_pressures(solved.traces)
        return traces.ravel() if solved.pressure is None else np.append(traces, solved.pressure)

    def _shaped(self, flat: Array) -> Solved:
        equations = self._equations
        traces, pressure = np.split(flat.copy(), [np.prod(equations.shape)])
        traces = traces.reshape(equations.shape)
        traces[:, equations.layout.solid] *= self._displacement_unit
        return Solved(traces, None if equations.storage is None else pressure.reshape(equations.cells.count, -1), 0)


def _combined(first: Solved, factor: float, second: Solved) -> Solved:
    pressure = None if first.pressure is None or second.pressure is None else first.pressure + factor * second.pressure
    return Solved(first.traces + factor * second.traces, pressure, 0)
