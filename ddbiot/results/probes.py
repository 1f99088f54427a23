"""The fields at the probes."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.mapping import Mapping, facet_frames, reference_position
from ddbiot.fem.quadrature import Rule
from ddbiot.model.problem import Problem
from ddbiot.parallel import total
from ddbiot.results.recovery import Recovery
from ddbiot.schemes.stepper import Moment


class Probes:
    """Pressure and displacement are linear within the cell; flux and stress are the BDM1 fields."""

    def __init__(self, problem: Problem) -> None:
        self._problem, hits, mesh = problem, problem.probes, problem.part.mesh
        axes = "xyz"[: mesh.dim]
        self._stresses = ["xx", "yy", "zz", "xy", "xz", "yz"][: 2 * mesh.dim]
        quantities = [
            "pressure",
            *(f"{name}_{axis}" for name in ("displacement", "flux") for axis in axes),
            *(f"stress_{pair}" for pair in self._stresses),
        ]
        self.columns = ["time", *(f"{name}.{quantity}" for name in problem.tables.probes for quantity in quantities)]
        points = np.reshape(list(problem.tables.probes.values()), (-1, mesh.dim))[hits.point]
        self._arms = points - problem.geometry.centroid[hits.cell]
        self._basis = np.zeros((len(points), mesh.dim, problem.part.cell_facets.shape[1] * mesh.dim))
        for shape, members in mesh.blocks:
            for hit in np.flatnonzero(np.isin(hits.cell, members)):
                cell = hits.cell[[hit]]
                corners = mesh.corners(shape, cell)
                mapping = Mapping(shape, corners, Rule(reference_position(shape, corners, points[hit]), np.ones(1)))
                basis = mapping.basis(facet_frames(shape, mesh.cells[cell]))[0, 0]
                self._basis[hit, :, : basis.shape[1]] = basis

    def row(self, moment: Moment) -> Array:
        """Collective."""
        if len(self.columns) == 1:
            return np.array([moment.time])
        problem, hits = self._problem, self._problem.probes
        sums = np.zeros(len(self.columns) - 1).reshape(len(problem.tables.probes), -1)
        if len(hits.cell):
            np.add.at(sums, hits.point, hits.share[:, None] * self._values(Recovery(problem, moment, hits.cell)))
        return np.append(moment.time, total(problem.comm, sums))

    def _values(self, fields: Recovery) -> Array:
        count, dim = self._arms.shape
        basis = self._basis.reshape(count, dim, -1, dim)
        stress = fields.full_stress(np.einsum("cfrk,cafk->cra", fields.stress, basis))
        return np.column_stack(
            [
                fields.pressure + np.einsum("ca,ca->c", fields.pressure_gradient, self._arms),
                fields.displacement + np.einsum("cra,ca->cr", fields.displacement_gradient, self._arms),
                np.einsum("cfk,cafk->ca", fields.flux[:, :, 0], basis),
                *(stress[:, "xyz".index(pair[0]), "xyz".index(pair[1])] for pair in self._stresses),
            ]
        )
