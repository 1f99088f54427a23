"""All of a rank's cells: their solid, their fluid, and what they store."""

from functools import cached_property

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem import forms
from ddbiot.fem.barriers import Barriers
from ddbiot.fem.bases import Bases
from ddbiot.fem.fluid import Fluid, split_mobility
from ddbiot.fem.geometry import Geometry
from ddbiot.fem.kinds import Kinds, label_shapes
from ddbiot.fem.material import Material
from ddbiot.fem.solid import Solid, unit_solid
from ddbiot.fem.spaces import Spaces


class Cells:
    """Sorting the cells into kinds is cheap. Their matrices are computed when `solid` or `fluid` is first used."""

    def __init__(
        self, spaces: Spaces, geometry: Geometry, material: Material, barriers: Barriers | None = None
    ) -> None:
        """`material` has arrays (cell, point), at the points of `Spaces.rule`; one point may stand for all."""
        self.spaces, self.geometry, self.material, self.count = spaces, geometry, material, len(geometry.volume)
        shapes, unit = label_shapes(spaces), unit_solid(material)
        solid_traits = [unit.lame_lambda, unit.shear, unit.biot, unit.stiffness, unit.biot_tensor]
        self.solid_kinds = Kinds([shapes, *(trait for trait in solid_traits if trait is not None)])
        self.barriers, (mobility, pattern) = barriers, split_mobility(material)
        self.fluid_kinds = Kinds([shapes, pattern, *([] if barriers is None else [barriers.labels(mobility)])])
        self.is_lean = False
        """Whether to save memory at some cost in time, above all by condensing the solid again for each output."""

    @cached_property
    def solid(self) -> Solid:
        return Solid(self.spaces, self.solid_kinds, self.material, self.is_lean)

    @cached_property
    def fluid(self) -> Fluid:
        return Fluid(self.spaces, self.fluid_kinds, self.material, self.barriers, self.is_lean)

    @cached_property
    def fluid_storage(self) -> Array:
        """(c₀ p, w), as (cell, mode, mode)."""
        storage = self.material.storage
        if storage.shape[1] == 1:
            return self.uniform_storage(storage[:, 0] * self.geometry.volume)
        return self.varying_storage(storage)

    @cached_property
    def skeleton_storage(self) -> Array:
        """(Aαp, αw), likewise: what the skeleton stores at fixed total stress."""
        return self.solid.free_storage.of()

    @cached_property
    def held_storage(self) -> Array:
        """Likewise, what it stores with its traces held."""
        return self.solid.held_storage.of()

    @cached_property
    def leakage(self) -> Array:
        """Each cell's net outflow from a unit pressure, with the traces at zero. Zero if all its sides are closed."""
        matrices = self.fluid.leakage
        return matrices.matrices[matrices.kind, 0, 0] * matrices.scale

    def uniform_storage(self, capacity: Array) -> Array:
        """The matrices of a storage that is the same throughout each cell, and adds up to `capacity`."""
        return capacity[:, None, None] * np.eye(self.spaces.modes)

    def varying_storage(self, coefficient: Array) -> Array:
        """The matrices (c p, w), for a coefficient (cell, point)."""
        matrices = np.zeros((self.count, self.spaces.modes, self.spaces.modes))
        for cells, batch in self.spaces.batches(numbers_each=coefficient.shape[1]):
            bases, modes = Bases(batch), batch.element.scalar.size
            matrices[cells, :modes, :modes] = forms.storage(bases.scalar, coefficient[cells], bases.dx)
        return matrices


def stored(storage: Array, pressure: Array) -> Array:
    """The product of matrices (cell, mode, mode) and coefficients (cell, mode)."""
    return storage[:, 0] * pressure if pressure.shape[1] == 1 else (storage @ pressure[:, :, None])[:, :, 0]
