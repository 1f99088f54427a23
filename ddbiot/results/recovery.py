"""The five fields of one moment, recovered from its traces when they are asked for."""

from functools import cached_property

import numpy as np

from ddbiot.arrays import Array
from ddbiot.model.problem import Problem
from ddbiot.schemes.stepper import Moment

FIELDS = ("pressure", "displacement", "rotation", "flux", "stress", "effective_stress")


class Recovery:
    """On all of a rank's cells, or on `which` of them."""

    def __init__(self, problem: Problem, moment: Moment, which: Array | slice = slice(None)) -> None:
        assert moment.step is not None
        self.level, self.step = moment.level, moment.step
        self.cells = problem.cells if isinstance(which, slice) else problem.cells.subset(which)
        self._loading, self._which, self._datum = problem.loading, which, moment.datum
        self._facets = problem.part.cell_facets[which]
        self.pressure, self.force = self.level.pressure[which], self.step.loads.force[which]

    @cached_property
    def solid_traces(self) -> Array:
        return np.take(self.level.solid, self._facets, axis=0)

    @cached_property
    def stress(self) -> Array:
        """Coefficients (cell, facet, row, k)."""
        return self.cells.stress(self.solid_traces, self.level.solid_pressure[self._which], self.force)

    @cached_property
    def flux(self) -> Array:
        """Coefficients (cell, facet, 1, k)."""
        if self.level.fluid is None:
            return np.zeros((*self._facets.shape, 1, self.cells.dim))
        head = self._loading.head
        traces = np.take(self.level.fluid, self._facets, axis=0)
        return self.cells.darcy(self.pressure, traces, None if head is None else head[self._which])

    @cached_property
    def displacement(self) -> Array:
        moved = self.cells.displacement(self.solid_traces, self.force)
        return moved if self._datum is None else moved - self._datum[0][self._which]

    @cached_property
    def displacement_gradient(self) -> Array:
        """A(σ + α p I) + γ, on average over the cell."""
        gradient = self.cells.gradient(self.solid_traces)
        return gradient if self._datum is None else gradient - self._datum[1][self._which]

    @cached_property
    def pressure_gradient(self) -> Array:
        """ρ_f g - K⁻¹ z, on average over the cell."""
        if self.level.fluid is None:
            return self._loading.fluid_weight[self._which]
        return self.cells.gradient(self.level.fluid[self._facets])[:, 0]

    @cached_property
    def spin(self) -> Array:
        """The tensor γ."""
        return (self.displacement_gradient - self.displacement_gradient.swapaxes(1, 2)) / 2

    @cached_property
    def mean_stress(self) -> Array:
        return self.cells.mean(self.stress)

    def full_stress(self, stress: Array) -> Array:
        """The symmetric 3 x 3 tensor of a stress per cell; in 2D, with the σ_zz of plane strain."""
        dim, material = self.cells.dim, self.cells.material
        full = np.zeros((len(stress), 3, 3))
        full[:, :dim, :dim] = (stress + stress.swapaxes(1, 2)) / 2
        if dim == 2:
            fluid = material.biot * self.level.solid_pressure[self._which]
            poisson = material.lame_lambda / (2 * (material.lame_lambda + material.shear))
            full[:, 2, 2] = poisson * (stress[:, 0, 0] + stress[:, 1, 1] + 2 * fluid) - fluid
        return full

    def field(self, name: str) -> Array:
        """One of FIELDS, as it is stored: vectors have 3 components and tensors 3 x 3."""
        if name == "pressure":
            return self.pressure
        if name == "rotation":
            return self.spin[:, 1, 0] if self.cells.dim == 2 else self.spin[:, [2, 0, 1], [1, 2, 0]]
        if name in ("displacement", "flux"):
            vectors = self.displacement if name == "displacement" else self.cells.mean(self.flux)[:, 0]
            return np.pad(vectors, [(0, 0), (0, 3 - self.cells.dim)])
        stress = self.full_stress(self.mean_stress)
        if name == "effective_stress":
            stress[:, range(3), range(3)] += (self.cells.material.biot * self.pressure)[:, None]
        return stress
