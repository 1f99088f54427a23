"""The state at t = 0."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.model.loads import Loads
from ddbiot.parallel import largest
from ddbiot.schemes.level import Level, Step
from ddbiot.schemes.monolithic import Monolithic
from ddbiot.schemes.physics import TIGHT
from ddbiot.schemes.solvers import Solvers


def initial_levels(solvers: Solvers) -> tuple[Level, Level]:
    """The body at rest, and at t = 0. They differ only for an undrained start."""
    problem = solvers.problem
    state, loads, pressure = problem.tables.initial.state, problem.initial_loads, problem.initial_pressure
    if state == "undrained":
        rest = _equilibrium(solvers, pressure, None, loads.without_boundary())
        solvers.release("mechanics")
        if _all_zero(solvers, loads.on_solid_boundary):
            return rest, rest
        loaded = Monolithic(solvers, 0.0).advance(rest, Step(loads, 0.0, rest.content))
        solvers.release("biot")
        return rest, loaded
    fluid, pressure = _flow(solvers, pressure, loads, is_steady=state == "steady")
    rest = _equilibrium(solvers, pressure, fluid, loads)
    if problem.tables.solver.scheme == "monolithic":
        solvers.release("mechanics")
    return rest, rest


def _flow(solvers: Solvers, pressure: Array, loads: Loads, is_steady: bool) -> tuple[Array, Array]:
    """Darcy's law for the given pressure, or the steady flow."""
    problem = solvers.problem
    part, zeros = problem.part, np.zeros_like(pressure)
    data = [pressure, loads.prescribed[:, -1], loads.natural[:, -1], problem.loading.fluid_weight]
    if not is_steady and _all_zero(solvers, data):
        return np.zeros((len(part.across), 1, part.dim)), pressure
    physics = solvers.get("start", "flow", 1.0, zeros if is_steady else None)
    fluid, pressure, _ = physics.solve(zeros if is_steady else pressure, loads, aim=TIGHT)
    solvers.release("start")
    return fluid, pressure


def _equilibrium(solvers: Solvers, pressure: Array, fluid: Array | None, loads: Loads) -> Level:
    """The solid in balance with a pressure and loads: Remark 3.1 of the paper."""
    part, cells = solvers.problem.part, solvers.problem.cells
    data = [pressure, loads.force, *loads.on_solid_boundary]
    if _all_zero(solvers, data):
        solid, room = np.zeros((len(part.across), part.dim, part.dim)), np.zeros_like(pressure)
    else:
        solid, _, room = solvers.get("mechanics", "mechanics").solve(pressure, loads, aim=TIGHT)
    content = cells.fluid_storage * pressure + room
    return Level(solid, fluid, pressure, pressure, content, room - cells.skeleton_storage * pressure)


def _all_zero(solvers: Solvers, arrays: list[Array]) -> bool:
    return not largest(solvers.problem.comm, any(array.any() for array in arrays))
