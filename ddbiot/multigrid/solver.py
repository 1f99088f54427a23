"""Solving the equations by multigrid, to a tolerance that the recomputed residual confirms."""

import logging
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array
from ddbiot.errors import SolveError
from ddbiot.fem.equations import Equations, Guess, Solved
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.interface.history import History
from ddbiot.interface.solver import Settings
from ddbiot.interface.tolerance import LEAST_CHANGE
from ddbiot.mesh.part import Part
from ddbiot.multigrid.flow import FlowCycle
from ddbiot.multigrid.krylov import Krylov
from ddbiot.multigrid.lengths import lengths_for
from ddbiot.multigrid.numbering import number_cells, number_facets
from ddbiot.multigrid.solid import SolidCycle
from ddbiot.multigrid.system import System
from ddbiot.multigrid.vertices import VertexSpace
from ddbiot.parallel import Comm, largest, norm
from ddbiot.resources import return_freed_memory

log = logging.getLogger("ddbiot")

_MOST_ABOVE_SOLID = 30
"""The rule is that of `interface.tolerance`, with its own limit: the load counts as at most this multiple of the
solid's. A residual on all traces hides a larger error than one on the interface, so it cannot be much higher."""
_ROUNDING = 20 * float(np.finfo(float).eps)
"""The error of a row's product, for the size of its diagonal term: it sums about a hundred terms."""
_MOST_ROUNDING = 1e4
"""Rounding excuses a residual up to this multiple of the tolerance."""
_LEAST_GAIN = 0.01
"""A whole cycle that takes less than this share off the residual has stalled."""
_SLOW = 200
"""Iterations from which the user is told why. Ordinary meshes take a tenth of that."""
_QUIET_SECONDS = 20
_STRUGGLES = (
    "multigrid is slow on a nearly incompressible solid, on slender bodies and on needle-shaped tetrahedra; "
    "solver.preconditioner = 'bddc' is not, if it fits in memory"
)


class Multigrid:
    """Makes the solvers of one run, and keeps what they share."""

    def __init__(
        self,
        part: Part,
        neighbourhood: Neighbourhood,
        settings: Settings,
        warn: Callable[[str], None],
        separates_components: bool,
    ) -> None:
        self._separates_components = separates_components
        self.comm, self.settings, self._warn = part.comm, settings, warn
        self._part, self._neighbourhood = part, neighbourhood
        self._vertices: VertexSpace | None = None
        self._solid: SolidCycle | None = None
        self._has_warned = False

    def solver(self, equations: Equations) -> "MultigridSolver":
        part, neighbourhood = self._part, self._neighbourhood
        facets = number_facets(part, neighbourhood)
        vertices = self._vertices = self._vertices or VertexSpace(part, facets, equations.cells)
        return_freed_memory()  # of the solver that this one replaces
        if equations.layout.has_solid and self._solid is None:
            self._solid = SolidCycle(equations, part, neighbourhood, vertices, self._separates_components)

        def make_flow(compliance: Array | None) -> FlowCycle:
            return FlowCycle(equations, compliance, facets, number_cells(part), vertices)

        system = System(equations, self._solid if equations.layout.has_solid else None, make_flow)
        return_freed_memory()
        return MultigridSolver(self, equations, system)

    def note_iterations(self, name: str, iterations: int) -> None:
        if iterations > _SLOW and not self._has_warned:
            self._has_warned = True
            self._warn(f"the {name} solve took {iterations} iterations: {_STRUGGLES}")

    def close(self) -> None:
        if self._solid is not None:
            self._solid.close()


class MultigridSolver:
    """A `TraceSolver` that iterates on all traces and pressures."""

    def __init__(self, owner: Multigrid, equations: Equations, system: System) -> None:
        self._owner, self._comm, self._equations, self.system = owner, owner.comm, equations, system
        settings, cells = owner.settings, equations.cells
        stiffness = float(largest(owner.comm, cells.solid.stiffness.matrices.size)) if cells.is_lean else None
        lengths = lengths_for(float(largest(owner.comm, system.size)), stiffness)
        self._history_length = lengths.history if settings.from_history else 0
        self._history = self._new_history()
        self._krylov = Krylov(
            self._comm,
            f"{equations.name}_",
            system.size,
            system.apply,
            system.precondition,
            basis=lengths.basis,
            rtol=settings.rtol,
            max_iterations=settings.max_iterations,
        )

    def solve(self, load: Array, supply: Array | None, prescribed: Array, guess: Guess) -> Solved:
        """`load` is left as it is."""
        system = self.system
        whole = system.right_side(*self._less_prescribed(load, supply, prescribed))
        if system.temper_weights(self._comm, whole):
            self._history = self._new_history()  # its images had the old weights
        history = self._history if guess.is_step else None
        solution = np.zeros(system.size) if guess.base is None else system.vector_of(guess.base, whole)
        tolerance = self._tolerance(whole, solution, guess.aim)
        if history is not None:
            if not history.count:
                seed = solution if guess.hint is None else system.vector_of(guess.hint, whole)
                history.add(seed, system.apply(seed))
                del seed
            solution = history.project(whole)[0]
            start = solution.copy()
        elif guess.hint is not None and self._owner.settings.from_history:
            solution = system.vector_of(guess.hint, whole)
        guess.base = guess.hint = None  # the iteration needs their memory
        if self._equations.cells.is_lean:
            return_freed_memory()
        iterations = self._iterate(whole, solution, tolerance)
        if history is not None and iterations:
            gain = np.subtract(solution, start, out=start)
            history.add(gain, system.apply(gain))
        self._owner.note_iterations(self._equations.name, iterations)
        traces, pressure = system.unpacked(solution)
        traces[self._equations.supports.facets] += prescribed
        return Solved(traces, pressure, iterations)

    def close(self) -> None:
        self._krylov.close()
        self.system.close()

    def _new_history(self) -> History | None:
        return History(self._comm, self.system.size, self._history_length) if self._history_length else None

    def _less_prescribed(self, load: Array, supply: Array | None, prescribed: Array) -> tuple[Array, Array | None]:
        """The right sides, less what the prescribed traces alone give."""
        if not prescribed.any():
            return load, supply
        on_facets, in_cells = self._equations.product_of_supports(prescribed)
        return load - on_facets, None if supply is None else supply - in_cells

    def _tolerance(self, whole: Array, base: Array, aim: float) -> "_Tolerance":
        load, change = norm(self._comm, whole), norm(self._comm, self._residual(whole, base))
        if not np.isfinite(load + change):
            name = self._equations.name
            raise SolveError(f"the {name} solve met values that are not finite; check the sizes of the data")
        return _Tolerance(max(change, LEAST_CHANGE * load), LEAST_CHANGE * max(load, change), aim)

    def _residual(self, whole: Array, solution: Array) -> Array:
        product = self.system.apply(solution)
        return np.subtract(whole, product, out=product)

    def _iterate(self, whole: Array, solution: Array, tolerance: "_Tolerance") -> int:
        """Restart until the residual is small enough, or rounding keeps it from falling."""
        krylov, progress = self._krylov, _Progress(self._comm, self._equations.name)
        iterations, before = 0, np.inf
        while True:
            size = norm(self._comm, self._residual(whole, solution))
            reference = self._reference(whole, solution, tolerance)
            required, wanted = krylov.rtol * reference, min(krylov.rtol, tolerance.aim) * reference
            rounding = _ROUNDING * norm(self._comm, self.system.diagonal_terms(solution))
            is_enough = size <= required + min(rounding, _MOST_ROUNDING * required)
            is_stuck = iterations >= krylov.max_iterations or not size < before * (1 - _LEAST_GAIN)
            if is_enough and (size <= wanted + rounding or size > before / 2 or is_stuck):
                break
            if is_stuck:
                raise SolveError(
                    self._failure(size / reference, iterations, is_rounding=size <= _MOST_ROUNDING * rounding)
                )
            target, watch = min(max(wanted, min(rounding, required)), size / 2), progress.watcher(iterations, reference)
            iterations += krylov.improve(whole, solution, target, krylov.max_iterations - iterations, watch)
            before = size
        krylov.release_vectors()
        return iterations

    def _reference(self, whole: Array, solution: Array, tolerance: "_Tolerance") -> float:
        layout = self._equations.layout
        if not (layout.has_solid and layout.has_fluid and largest(self._comm, solution.any())):
            return tolerance.reference
        on_solid = norm(self._comm, self.system.load_on_solid(whole, solution))
        return float(np.clip(_MOST_ABOVE_SOLID * on_solid, tolerance.least_reference, tolerance.reference))

    def _failure(self, residual: float, iterations: int, is_rounding: bool) -> str:
        mend = _STRUGGLES
        if is_rounding:
            mend = (
                "rounding allows no less: raise solver.rtol if that residual will do, or else lessen the contrasts in "
                "permeability and stiffness, or use solver.preconditioner = 'bddc'"
            )
        elif iterations >= self._krylov.max_iterations:
            mend = f"raise solver.max_iterations; {_STRUGGLES}"
        return (
            f"the {self._equations.name} solve did not converge: the relative residual is {residual:.2e} after "
            f"{iterations} iterations, and the tolerance is {self._krylov.rtol:g}; {mend}"
        )


class _Tolerance(NamedTuple):
    reference: float
    """The size of the load that relative residuals refer to."""
    least_reference: float
    """A small load on the solid may lower it to this."""
    aim: float


class _Progress:
    """A line now and then from a solve that takes long."""

    def __init__(self, comm: Comm, name: str) -> None:
        self._is_shown, self._name, self._shown_at = comm.rank == 0, name, monotonic()

    def watcher(self, done: int, reference: float) -> Callable[[int, float], None]:
        def watch(iteration: int, size: float) -> None:
            if self._is_shown and monotonic() - self._shown_at > _QUIET_SECONDS:
                self._shown_at = monotonic()
                log.info("  %s solve: iteration %d, residual %.1e", self._name, done + iteration, size / reference)

        return watch
