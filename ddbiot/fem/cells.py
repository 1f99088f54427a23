"""All of a rank's cells, condensed to their traces."""

from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ddbiot.arrays import Array, chunks, label_rows
from ddbiot.fem.forms import Condensed, condense
from ddbiot.fem.mapping import Mapping, cell_rule, facet_frames
from ddbiot.fem.traces import area_vectors
from ddbiot.mesh.mesh import Mesh

T = TypeVar("T")


@dataclass(frozen=True)
class Material:
    """Properties per cell. The permeability is a tensor."""

    lame_lambda: Array
    shear: Array
    permeability: Array
    viscosity: Array
    storage: Array
    biot: Array
    density: Array
    fluid_density: Array


class Geometry:
    """Volumes, centroids and facets' area vectors (cell, facet, axis), zero for a missing facet."""

    def __init__(self, mesh: Mesh) -> None:
        count = len(mesh.cells)
        self.volume, self.centroid = np.empty(count), np.empty((count, mesh.dim))
        self.areas = np.zeros((count, max(len(shape.facets) for shape, _ in mesh.blocks), mesh.dim))
        for shape, members in mesh.blocks:
            corners = mesh.corners(shape, members)
            mapping = Mapping(shape, corners, cell_rule(shape, 2 if shape.name == "quadrilateral" else 1))
            self.volume[members], self.centroid[members] = mapping.weights.sum(axis=1), mapping.centroids()
            self.areas[members, : len(shape.facets)] = area_vectors(corners[:, shape.facets])


class Kinds:
    """Cells that differ only by a translation and by factors on stiffness and mobility share their matrices."""

    def __init__(self, mesh: Mesh, material: Material) -> None:
        ratio = material.lame_lambda / material.shear
        anisotropy = material.permeability / material.permeability[:, :1, :1]
        self.of_cell = np.empty(len(mesh.cells), dtype=np.int64)
        self.count = 0
        self._samples = []
        for shape, members in mesh.blocks:
            corners = mesh.corners(shape, members)
            frames = facet_frames(shape, mesh.cells[members])
            traits = (corners - corners[:, :1], frames, ratio[members], anisotropy[members])
            table = np.column_stack([trait.reshape(len(members), -1) for trait in traits])
            kind = label_rows(table[:, np.append(np.flatnonzero(np.ptp(table, axis=0)), 0)])
            sample = np.empty(kind.max() + 1, dtype=np.int64)
            sample[kind] = np.arange(len(kind))
            self.of_cell[members] = self.count + kind
            self._samples.append((shape, self.count, [trait[sample] for trait in traits]))
            self.count += len(sample)

    def condensed(self, dim: int, facets: int) -> Condensed:
        """Each kind's matrices, padded with zeros to the given number of facets."""
        size = facets * dim
        sizes = [(size * dim, size * dim), (dim, size * dim), (dim, dim), (size, size), (dim, size)]
        forms = Condensed(*(np.zeros((self.count, *shape)) for shape in sizes))
        for shape, start, data in self._samples:
            for run in chunks(len(data[0]), (size * dim) ** 2):
                for whole, part in zip(forms, condense(shape, *(trait[run] for trait in data)), strict=True):
                    whole[start + run.start : start + run.stop, : part.shape[1], : part.shape[2]] = part
        return forms


class Cells:
    """Each cell's answer to its traces: stress (cell, facet, row, k) and flux (cell, facet, k).

    A triangle among quadrilaterals has a fourth facet of zeros.
    """

    def __init__(self, geometry: Geometry, material: Material, kinds: Kinds) -> None:
        self.geometry, self.material, self.kind = geometry, material, kinds.of_cell
        self.count, self.facets, self.dim = geometry.areas.shape
        self.mobility = material.permeability[:, 0, 0] / material.viscosity
        self._forms = kinds.condensed(self.dim, self.facets)
        drainage = self._forms.conductance[:, :, :: self.dim].sum(axis=2)[self.kind] * self.mobility[:, None]
        self.drainage = drainage.reshape(self.count, self.facets, self.dim)
        """Flux from a unit pressure in the cell, with the traces at zero."""
        self.leakage = self.drainage[:, :, 0].sum(axis=1)
        """Its net outflow."""
        bulk = material.lame_lambda + 2 * material.shear / self.dim
        self.skeleton_storage = material.biot**2 * geometry.volume / bulk
        """(A α I, α I): what the skeleton stores per unit pressure at fixed total stress."""
        self.fluid_storage = material.storage * geometry.volume

    def subset(self, which: Array) -> "Cells":
        """The same for some of the cells."""
        cells = _rows_of(self, which)
        cells.geometry, cells.material = _rows_of(self.geometry, which), _rows_of(self.material, which)
        cells.count = len(which)
        return cells

    def stiffness(self, cells: Array) -> Array:
        """Matrices from displacement traces to stress, without the isotropic part."""
        return self._forms.stiffness[self.kind[cells]] * self.material.shear[cells, None, None]

    def conductance(self, cells: Array) -> Array:
        return self._forms.conductance[self.kind[cells]] * self.mobility[cells, None, None]

    def swelling(self, displacement: Array) -> Array:
        """∫ div u, from displacement traces."""
        return np.einsum("cfa,cfa->c", self.geometry.areas, displacement[..., 0])

    def gradient(self, traces: Array) -> Array:
        """The mean gradient (cell, row, axis) of a field with traces (cell, facet, row, k)."""
        means = traces[..., 0] - traces[:, :1, :, 0]
        return means.swapaxes(1, 2) @ self.geometry.areas / self.geometry.volume[:, None, None]

    def stress(self, displacement: Array, pressure: Array, force: Array) -> Array:
        """σ from displacement traces, the cell's pressure and its total body force."""
        relative = displacement.copy()
        relative[..., 0] -= displacement[:, :1, :, 0]
        stress = self._apply(self._forms.stiffness, relative) * self.material.shear[:, None]
        stress = stress.reshape(displacement.shape) + self.stress_from_force(force)
        isotropic = self.material.lame_lambda * self.swelling(relative) / self.geometry.volume
        stress[..., 0] += (isotropic - self.material.biot * pressure)[:, None, None] * self.geometry.areas
        return stress

    def stress_from_force(self, force: Array) -> Array:
        shape = (self.count, self.facets, self.dim, self.dim)
        if not force.any():
            return np.zeros(shape)
        return -self._apply(self._forms.motion.swapaxes(1, 2), force).reshape(shape)

    def displacement(self, displacement: Array, force: Array) -> Array:
        """The cell's u from its traces and its total body force."""
        moved = self._apply(self._forms.motion, displacement)
        return moved + self._apply(self._forms.sag, force) / self.material.shear[:, None]

    def flux(self, drop: Array) -> Array:
        """z from the traces of the drop in potential between the cell and its facets."""
        return (self._apply(self._forms.conductance, drop) * self.mobility[:, None]).reshape(drop.shape)

    def darcy(self, pressure: Array, traces: Array, head: Array | None) -> Array:
        """z (cell, facet, 1, k) from the pressure, its traces, and the hydrostatic part of those."""
        drop = -traces if head is None else head[:, :, None] - traces
        drop[..., 0] += pressure[:, None, None]
        return self.flux(drop)

    def mean(self, coefficients: Array) -> Array:
        """Cell means (cell, row, component) of fields with coefficients (cell, facet, row, k)."""
        rows = coefficients.swapaxes(1, 2).reshape(self.count, -1, self.facets * self.dim)
        integrals = self._forms.integrals[self.kind].swapaxes(1, 2)
        return rows @ integrals / self.geometry.volume[:, None, None]

    def _apply(self, matrices: Array, vectors: Array) -> Array:
        vectors = vectors.reshape(self.count, -1, 1)
        result = np.empty((self.count, matrices.shape[1], 1))
        for run in chunks(self.count, matrices[0].size):
            np.matmul(matrices[self.kind[run]], vectors[run], out=result[run])
        return result[..., 0]


def _rows_of(holder: T, which: Array) -> T:
    """A copy of an object whose arrays all have a row per cell, with some rows only."""
    part = copy(holder)
    vars(part).update({name: value[which] for name, value in vars(holder).items() if isinstance(value, np.ndarray)})
    return part
