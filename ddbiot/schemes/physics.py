"""Solving one physics, or both together, across the subdomains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.model.loads import Loads
from ddbiot.model.problem import Problem
from ddbiot.parallel import agreed
from ddbiot.schemes.multipliers import interface_solver
from ddbiot.schemes.plates import Plates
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
                cells, part.cell_facets, problem.plan, problem.boundary.supports, self._components, step, compliance
            )
        self.interface = (
            interface_solver(problem, neighbourhood, self.system, name, step) if part.subdomains > 1 else None
        )
        self._row_scale = np.append(np.ones(part.dim), step)[self._components, None]
        self._body_force: Array | None = None
        self._inner_load: Array | None = None
        head = problem.loading.head
        self._head = head if self.system.has_fluid else None
        self._sinking = 0.0 if self._head is None else np.einsum("cfk,cfk->c", cells.drainage, self._head)
        self._plates: Plates | None = None

    def close(self) -> None:
        if self.interface is not None:
            self.interface.close()

    def solve(
        self, given: Array, loads: Loads, base: Array | None = None, hint: Array | None = None, aim: float = 1.0
    ) -> Solution:
        """`given` is each cell's supply of fluid, or else its pressure. `base` and `hint` are traces.

        The interface iteration solves for the change from `base`.
        """
        system, part = self.system, self._problem.part
        if self._plates is None:
            motions = [m[:, self._components] for m in self._problem.boundary.plate_motions if system.has_solid]
            responses = [self._held_solve(np.zeros(system.shape), motion)[0] for motion in motions]
            self._plates = Plates(part, system, motions, responses)
        free_pressure = given
        if self._has_storage:
            free_pressure = (given + self._step * (loads.injection - self._sinking)) * system.compliance
        load = system.load(free_pressure)
        inner = self._cell_loads(loads.force)
        if inner is not None:
            load += inner
        load[part.boundary] += loads.natural[:, self._components] * self._row_scale
        applied = load[part.boundary]
        base, hint = (None if traces is None else self._plates.moved_back(traces) for traces in (base, hint))
        traces, iterations = self._held_solve(load, loads.prescribed[:, self._components], base, hint, aim)
        self._count(self._name, iterations)
        self._plates.release(traces, applied, loads.plate_forces)
        return Solution(traces, *system.pressure(free_pressure, traces))

    def _held_solve(
        self, load: Array, prescribed: Array, base: Array | None = None, hint: Array | None = None, aim: float = TIGHT
    ) -> tuple[Array, int]:
        """Condense to the interface, iterate there, and expand, with the plates held still."""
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
