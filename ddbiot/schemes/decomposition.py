"""The paper's method: factorized subdomains, and an iteration on the multipliers between them (its section 3)."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.equations import Equations, Guess, Solved
from ddbiot.fem.facets import Facets
from ddbiot.interface.bddc import Bddc, OneFace
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.interface.operator import Operator
from ddbiot.interface.primal import FieldMoments
from ddbiot.interface.solver import InterfaceSolver, Settings
from ddbiot.model.problem import Problem
from ddbiot.parallel import agreed
from ddbiot.subdomain.system import TraceSystem


class DecompositionSolver:
    """A `TraceSolver` that condenses to the interface, iterates there, and expands."""

    def __init__(self, problem: Problem, neighbourhood: Neighbourhood, equations: Equations) -> None:
        self._equations, self._shared = equations, problem.part.interface
        with agreed(problem.comm):
            self.system = TraceSystem(equations, problem.plan)
        supports, is_fixed = equations.supports, np.zeros(equations.shape[0], dtype=bool)
        is_fixed[supports.facets] = is_fixed[equations.closed_facets] = True
        self._fixed = np.flatnonzero(is_fixed[self._shared])
        """The facets between subdomains whose pressure is given, or closed off."""
        self.interface = None
        if problem.part.subdomains > 1:
            self.interface = _interface_solver(problem, neighbourhood, equations, self.system.factor.schur)

    def solve(self, load: Array, supply: Array | None, prescribed: Array, guess: Guess) -> Solved:
        if supply is not None:
            load += self._equations.supply_load(supply)
        values, iterations = self.system.condense(load, prescribed), 0
        if self.interface is not None:
            guess.change(lambda traces: self._free(traces[self._shared]))
            values, iterations = self.interface.solve(values, guess)
            values = self._free(values)
        traces = self.system.expand(values, prescribed)
        return Solved(traces, None if supply is None else self._equations.pressure(supply, traces), iterations)

    def close(self) -> None:
        if self.interface is not None:
            self.interface.close()

    def _free(self, values: Array) -> Array:
        """Traces on the interface, without the pressures that are not solved for. They are overwritten."""
        layout = self._equations.layout
        values.reshape(-1, layout.components, layout.modes)[self._fixed, layout.fluid] = 0
        return values


def _interface_solver(
    problem: Problem, neighbourhood: Neighbourhood, equations: Equations, schur: list[Array]
) -> InterfaceSolver:
    table, layout, facets = problem.tables.solver, equations.layout, problem.facets(problem.part.interface)
    is_coupled = layout.has_solid and layout.has_fluid
    settings = Settings(table.rtol, table.iteration_limit, table.guess == "history")
    if not table.preconditioned:  # the paper's multipliers (u̇, p), in a basis orthonormal in L2
        units = np.outer(facets.area**-0.5, np.where(is_coupled & layout.is_solid, equations.step, 1.0))
        return InterfaceSolver(equations.name, Operator(neighbourhood, schur, layout, units), None, settings, 1.0)
    operator = Operator(neighbourhood, schur, layout, None)
    is_one_face = problem.part.subdomains == 2
    bddc = OneFace(operator) if is_one_face else Bddc(operator, _moments(facets, neighbourhood, equations))
    return InterfaceSolver(
        equations.name, operator, bddc, settings, _emphasis(problem, operator) if is_coupled else 1.0
    )


def _moments(facets: Facets, neighbourhood: Neighbourhood, equations: Equations) -> list[FieldMoments]:
    """The weights that give each face's rigid-body moments, and its mean pressure."""
    layout, fields = equations.layout, []
    if layout.has_solid:
        about = np.empty_like(facets.centre)
        for face in neighbourhood.faces:
            about[face.facets] = facets.centre[face.facets].mean(axis=0)
        fields.append(FieldMoments(True, facets.rigid_motions(about) * facets.area[:, None, None, None]))
    if layout.has_fluid:
        fields.append(FieldMoments(False, np.outer(facets.area, np.eye(layout.modes)[0])))
    return fields


def _emphasis(problem: Problem, operator: Operator) -> Array:
    """Weights that let a pressure count for its storage at least, however slow the flow."""
    part, material, layout = problem.part, problem.material, operator.layout
    storage = (material.storage + material.biot**2 / material.constrained_modulus) * problem.geometry.volume
    beside = np.repeat(storage[part.facet_cell[part.interface]], operator.width) * ~operator.is_solid
    return np.sqrt(np.maximum(1, layout.spread(layout.collect(beside)) / operator.diagonal))
