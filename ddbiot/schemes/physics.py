"""Solving one physics, or both together, across the subdomains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.traces import Facets
from ddbiot.interface.bddc import Bddc, OneFace
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.interface.operator import Operator
from ddbiot.interface.solver import InterfaceSolver, Settings
from ddbiot.model.loads import Loads
from ddbiot.model.problem import Problem
from ddbiot.parallel import agreed, total
from ddbiot.subdomain.system import TraceSystem

TIGHT = 1e-13
"""The relative residual that is tried for in solves on which a whole run builds."""


class Solution(NamedTuple):
    traces: Array
    pressure: Array
    room: Array
    """α ∫ div u."""


class Physics:
    """`name` is "mechanics", "flow" or "biot". Without a `storage` per cell, the pressure is data."""

    def __init__(
        self,
        problem: Problem,
        neighbourhood: Neighbourhood,
        name: str,
        step: float,
        storage: Array | None,
        count: Callable[[str, int], None],
    ) -> None:
        """`count` is told the iterations of each solve."""
        self._problem, self._name, self._step, self._count = problem, name, step, count
        part, cells = problem.part, problem.cells
        self._components = {"mechanics": slice(part.dim), "flow": slice(part.dim, None), "biot": slice(None)}[name]
        self._has_storage = storage is not None
        compliance = np.zeros(cells.count) if storage is None else 1 / (storage + step * cells.leakage)
        with agreed(problem.comm):
            self.system = TraceSystem(
                cells,
                part.cell_facets,
                problem.plan,
                problem.boundary.supports,
                self._components,
                step,
                compliance,
            )
        self.interface = self._interface_solver(neighbourhood) if part.subdomains > 1 else None
        self._row_scale = np.append(np.ones(part.dim), step)[self._components, None]
        self._body_force: Array | None = None
        self._inner_load: Array | None = None
        head = problem.loading.head
        self._head = head if self.system.has_fluid else None
        self._sinking = 0.0 if self._head is None else np.einsum("cfk,cfk->c", cells.drainage, self._head)
        self._motions = [m[:, self._components] for m in problem.boundary.plate_motions if self.system.has_solid]
        self._responses: list[Array] = []

    def close(self) -> None:
        if self.interface is not None:
            self.interface.close()

    def solve(
        self,
        given: Array,
        loads: Loads,
        base: Array | None = None,
        hint: Array | None = None,
        aim: float = 1.0,
    ) -> Solution:
        """`given` is each cell's supply of fluid, or else its pressure. `base` and `hint` are traces.

        The interface iteration solves for the change from `base`.
        """
        system, part = self.system, self._problem.part
        if self._motions and not self._responses:
            self._prepare_plates()
        free_pressure = given
        if self._has_storage:
            free_pressure = (given + self._step * (loads.injection - self._sinking)) * system.compliance
        load = system.load(free_pressure)
        inner = self._cell_loads(loads.force)
        if inner is not None:
            load += inner
        load[part.boundary] += loads.natural[:, self._components] * self._row_scale
        applied = load[part.boundary]
        prescribed = loads.prescribed[:, self._components]
        traces, iterations = self._held_solve(
            load, prescribed, self._with_plates_back(base), self._with_plates_back(hint), aim
        )
        self._count(self._name, iterations)
        if self._motions:
            missing = loads.plate_forces - self._plate_forces(traces, applied)
            for shift, response in zip(np.linalg.solve(self._plate_stiffness, missing), self._responses, strict=True):
                traces += shift * response
        return Solution(traces, *system.pressure(free_pressure, traces))

    def _held_solve(
        self, load: Array, prescribed: Array, base: Array | None, hint: Array | None, aim: float
    ) -> tuple[Array, int]:
        """Condense to the interface, iterate there, and expand, with the plates held."""
        values, iterations = self.system.condense(load, prescribed), 0
        if self.interface is not None:
            values, iterations = self.interface.solve(values, base, hint, aim if self.interface.preconditioner else 1.0)
        return self.system.expand(values, prescribed), iterations

    def _cell_loads(self, force: Array) -> Array | None:
        """The load on the traces from body forces and the fluid's weight."""
        if force is not self._body_force:
            cells, dim = self._problem.cells, self._problem.part.dim
            self._body_force, self._inner_load = force, None
            pushed = self.system.has_solid and force.any()
            if pushed or self._head is not None:
                local = np.zeros((cells.count, cells.facets, *self.system.shape[1:]))
                if pushed:
                    local[:, :, :dim] = -cells.stress_from_force(force)
                if self._head is not None:
                    local[:, :, -1] = -self._step * cells.flux(self._head)
                self._inner_load = self.system.assemble(local)
        return self._inner_load

    # A rigid plate is held still in every solve. The solution for a unit displacement of the plate
    # is then added, in the amount that gives the plate its force.

    def _prepare_plates(self) -> None:
        for motion in self._motions:
            self._responses.append(self._held_solve(np.zeros(self.system.shape), motion, None, None, TIGHT)[0])
        self._reactions = [self.system.boundary_product(motion) for motion in self._motions]
        self._plate_stiffness = np.transpose([self._plate_forces(r, 0 * self._motions[0]) for r in self._responses])

    def _plate_forces(self, traces: Array, applied: Array) -> Array:
        pairs = zip(self._reactions, self._motions, strict=True)
        forces = [np.vdot(values, traces[facets]) - np.vdot(motion, applied) for (facets, values), motion in pairs]
        return total(self._problem.comm, forces)

    def _with_plates_back(self, traces: Array | None) -> Array | None:
        """On the interface, what some traces would be with the plates moved back to zero."""
        if traces is None:
            return None
        part = self._problem.part
        values = traces[part.interface]
        for motion, response in zip(self._motions, self._responses, strict=True):
            moved, size = total(part.comm, [np.vdot(motion, traces[part.boundary]), np.vdot(motion, motion)])
            values -= moved / size * response[part.interface]
        return values

    def _interface_solver(self, neighbourhood: Neighbourhood) -> InterfaceSolver:
        part, cells, system, table = (
            self._problem.part,
            self._problem.cells,
            self.system,
            self._problem.tables.solver,
        )
        facets = Facets(part.mesh.points, part.facet_vertices[part.interface])
        is_coupled = system.has_solid and system.has_fluid
        units = None
        if not table.preconditioned:  # the paper's multipliers (u̇, p), in a basis orthonormal in L2
            units = np.outer(facets.area**-0.5, np.where(is_coupled & (system.signs > 0), self._step, 1.0))
        operator = Operator(neighbourhood, system.factor.schur, system.signs, units)
        emphasis = np.ones(operator.layout.local_size)
        preconditioner: Bddc | OneFace | None = None
        if table.preconditioned:
            preconditioner = (
                OneFace(operator) if part.subdomains == 2 else Bddc(operator, self._moments(facets, neighbourhood))
            )
        if table.preconditioned and is_coupled:  # a pressure counts for its storage too, however slow the flow
            material = cells.material
            storage = cells.fluid_storage + cells.geometry.volume * material.biot**2 / (
                material.lame_lambda + 2 * material.shear
            )
            weight = np.outer(storage[part.facet_cell[part.interface]], system.signs < 0).ravel()
            emphasis = np.sqrt(
                np.maximum(1, operator.layout.spread(operator.layout.collect(weight)) / operator.diagonal)
            )
        settings = Settings(table.rtol, table.iteration_limit, table.guess == "history")
        return InterfaceSolver(self._name, operator, preconditioner, settings, emphasis)

    def _moments(self, facets: Facets, neighbourhood: Neighbourhood) -> dict[float, Array]:
        """Per field, by its sign: the weights that give each face's rigid-body moments, or mean pressure."""
        about = np.empty_like(facets.centre)
        for face in neighbourhood.faces:
            about[face.facets] = facets.centre[face.facets].mean(axis=0)
        motions = facets.rigid_motions(about) * facets.area[:, None, None, None]
        fields = {1.0: motions, -1.0: motions[:, :1, :, :1]}
        return {sign: weights for sign, weights in fields.items() if sign in self.system.signs}
