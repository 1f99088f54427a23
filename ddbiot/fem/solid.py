"""How the solid in each cell answers its displacement traces, its pressure and its body force."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from ddbiot.arrays import Array, chunks
from ddbiot.fem.bases import Bases, VectorField
from ddbiot.fem.condensation import Responses, condense_solid
from ddbiot.fem.condensed import Condensed, Recomputed
from ddbiot.fem.kinds import CellMatrices, Kinds
from ddbiot.fem.material import Material
from ddbiot.fem.spaces import Spaces

_FOR_STEPS = {
    *((output, "traces") for output in ("facets", "swelling", "angles", "shift")),
    *((output, "pressure") for output in ("swelling", "skeleton_storage", "mean_coupling")),
    *((output, "angles") for output in ("turning", "displacement")),
}
"""The blocks that solving needs. The others give the fields inside cells, or the answer to a body force."""
_OUTPUTS = ("facets", "interior", "hoop", "mean", "displacement", "rotation", "dilatation", "swelling")


class SolidState(NamedTuple):
    """What determines the solid in each cell, with a rigid motion taken out of the traces."""

    traces: Array
    pressure: Array
    force: Array | None
    translation: Array
    angles: Array
    answers: dict[str, Array]
    """Those for which the cells had to be condensed again."""
    is_loaded: bool = False
    """Whether the body force and the initial stress take part, or only the response to traces and pressure."""


class Solid(Condensed):
    """Displacement traces are (cell, side, axis, mode), pressures (cell, mode), and forces (cell, mode, axis)."""

    def __init__(self, spaces: Spaces, kinds: Kinds, material: Material, is_lean: bool = False) -> None:
        """`material` has arrays (cell, point). With `is_lean`, only the blocks that solving needs are kept."""

        def condense(bases: Bases) -> Responses:
            return condense_solid(bases, unit_solid(material.mapped(lambda values: values[bases.batch.cells])))

        super().__init__(spaces, kinds, _sizes(spaces), _scales(material))
        self._condense = condense
        self._store(condense, _FOR_STEPS if is_lean else None)
        self._is_lean = is_lean
        self.prestress: dict[str, Array] = {}
        """What an initial stress adds to each output, for all cells. It is filled in place, so subsets share it."""
        self._selected: Array | slice = slice(None)

    def block(self, output: str, given: str) -> CellMatrices:
        if self._is_lean and (output, given) == ("facets", "pressure"):  # by symmetry, it need not be kept twice
            return self.coupling.times(-1)
        return super().block(output, given)

    def subset(self, cells: Array) -> Self:
        part = super().subset(cells)
        part._selected = cells if isinstance(self._selected, slice) else self._selected[cells]
        return part

    @property
    def stiffness(self) -> CellMatrices:
        """K: the moments of the traction, from displacement traces."""
        return self.block("facets", "traces")

    @property
    def coupling(self) -> CellMatrices:
        """G: a pressure p gives the traction -G p, and traces û the swelling Gᵀ û."""
        return self.block("swelling", "traces").transposed()

    @property
    def held_storage(self) -> CellMatrices:
        """The swelling from a pressure, with the traces held. It is zero for a uniform pressure."""
        return self.block("swelling", "pressure")

    @property
    def free_storage(self) -> CellMatrices:
        """(Aαp, αw): the swelling from a pressure at fixed total stress."""
        return self.block("skeleton_storage", "pressure")

    def state(self, traces: Array, pressure: Array, force: Array | None = None) -> SolidState:
        """A stiff cell that is carried along would otherwise have its strain lost in the rounding of its motion.

        With a `force`, even one of zero, this is the whole state, which includes the initial stress.
        """
        translation = np.zeros((len(traces), self.spaces.dim))
        translation[:, self.spaces.translations] = traces[:, 0, :, 0][:, self.spaces.translations]
        relative = traces.copy()
        relative[..., 0] -= translation[:, None]
        angles = self.block("angles", "traces").apply(relative)
        relative -= self.block("turning", "angles").apply(angles).reshape(traces.shape)
        acting = force if force is not None and force.any() else None
        return SolidState(relative, pressure, acting, translation, angles, {}, is_loaded=force is not None)

    def traction(self, state: SolidState) -> Array:
        """The moments (cell, side, axis, mode) of σ n."""
        return self.answer("facets", state).reshape(state.traces.shape)

    def stress(self, state: SolidState) -> VectorField:
        interior = self.answer("interior", state).reshape(len(state.traces), self.spaces.interior, self.spaces.dim)
        hoop = self.answer("hoop", state) if self.spaces.is_axisymmetric else None
        return VectorField(self.traction(state), interior, hoop, self._from_prestress("out_of_plane", state))

    def mean_stress(self, state: SolidState) -> Array:
        """Symmetric and 3 x 3. In 2D, σ_zz is that of plane strain, or the hoop stress."""
        return self.answer("mean", state).reshape(-1, 3, 3)

    def mean_coupling(self, pressure: Array) -> Array:
        """The mean of the tensor α p."""
        return self.block("mean_coupling", "pressure").apply(pressure).reshape(-1, 3, 3)

    def swelling(self, state: SolidState) -> Array:
        """(α : ε, w): the volume that the solid's strain opens to the fluid."""
        return self.answer("swelling", state)

    def volumetric_strain(self, state: SolidState) -> Array:
        """The mean of tr A(σ + αp)."""
        return self.answer("dilatation", state)[:, 0]

    def displacement(self, state: SolidState) -> Array:
        """(cell, mode, axis)."""
        moved = self.answer("displacement", state) + self.block("displacement", "angles").apply(state.angles)
        moved = moved.reshape(len(moved), self.spaces.modes, self.spaces.dim)
        moved[:, 0] += state.translation
        return moved

    def shift(self, traces: Array) -> Array:
        """(cell, axis): the mean displacement that traces alone give."""
        return self.block("shift", "traces").apply(traces)

    def rotation(self, state: SolidState) -> Array:
        """(cell, mode, plane): the angle from the plane's first axis towards its second."""
        rotation = self.answer("rotation", state)
        rotation[:, : state.angles.shape[1]] += state.angles
        return rotation.reshape(len(rotation), self.spaces.rotation_modes, len(self.spaces.planes))

    def answer(self, output: str, state: SolidState) -> Array:
        inputs = {"traces": state.traces, "pressure": state.pressure, "force": state.force}
        given = {name: values for name, values in inputs.items() if values is not None}
        blocks = {name: self.block(output, name) for name in given}
        if any(isinstance(block.matrices, Recomputed) for block in blocks.values()):
            if not state.answers:
                state.answers.update(self._answers_anew(given))
            answer = state.answers[output].copy()
        else:
            answer = blocks["traces"].apply(state.traces)
            for name in list(given)[1:]:
                answer += blocks[name].apply(given[name])
        if (added := self._from_prestress(output, state)) is not None:
            answer += added
        return answer

    def _answers_anew(self, given: dict[str, Array]) -> dict[str, Array]:
        """All outputs at once, from condensing each cell again."""
        kinds = self.kinds.of_cell
        answers = {output: np.zeros((len(kinds), self.sizes[output])) for output in _OUTPUTS}
        for run in chunks(len(kinds), self.sizes["traces"] ** 2):
            acting = {name: values[run] for name, values in given.items() if values[run].any()}
            responses = self._respond(self._condense, kinds[run]) if acting else {}
            for output, (name, values) in product(_OUTPUTS, acting.items()):
                unscaled = responses[output, name] @ values.reshape(len(values), -1, 1)
                answers[output][run] += unscaled[:, :, 0] * self._scales[output, name][run, None]
        return answers

    def _from_prestress(self, output: str, state: SolidState) -> Array | None:
        return self.prestress[output][self._selected] if state.is_loaded and output in self.prestress else None


def _sizes(spaces: Spaces) -> dict[str, int]:
    """The length of each input and output of `condense_solid`, for the largest element."""
    dim, modes = spaces.dim, spaces.modes
    on_sides = spaces.sides * dim * spaces.traces.modes
    return {
        "traces": on_sides,
        "pressure": modes,
        "force": modes * dim,
        "angles": len(spaces.rigid_planes),
        "facets": on_sides,
        "interior": spaces.interior * dim,
        "hoop": modes * spaces.is_axisymmetric,
        "mean": 9,
        "displacement": modes * dim,
        "rotation": spaces.rotation_modes * len(spaces.planes),
        "dilatation": 1,
        "swelling": modes,
        "skeleton_storage": modes,
        "mean_coupling": 9,
        "turning": on_sides,
        "shift": dim,
    }


def _scales(material: Material) -> dict[tuple[str, str], Array]:
    """Each cell's factors on the matrices of its kind, which are those of a solid with μ = 1 and α = 1."""
    shear, biot = material.shear.mean(axis=1), material.biot.mean(axis=1)
    one = np.ones(len(shear))
    stress_from = {"traces": shear, "pressure": biot, "force": one}
    motion_from = {"traces": one, "pressure": biot / shear, "force": 1 / shear}
    scales = {}
    for given in stress_from:
        for output in ("facets", "interior", "hoop", "mean"):
            scales[output, given] = stress_from[given]
        for output in ("displacement", "rotation", "dilatation"):
            scales[output, given] = motion_from[given]
        scales["swelling", given] = biot * motion_from[given]
    scales["skeleton_storage", "pressure"] = scales["swelling", "pressure"]
    scales["mean_coupling", "pressure"] = biot
    for pair in (("turning", "angles"), ("displacement", "angles"), ("angles", "traces"), ("shift", "traces")):
        scales[pair] = one
    return scales


def unit_solid(material: Material) -> Material:
    """A material (cell, point) with each cell's mean shear modulus and Biot coefficient divided out."""
    shear, biot = material.shear.mean(axis=1, keepdims=True), material.biot.mean(axis=1, keepdims=True)
    biot = np.where(biot > 0, biot, 1)
    return replace(
        material,
        lame_lambda=material.lame_lambda / shear,
        shear=material.shear / shear,
        biot=material.biot / biot,
        stiffness=None if material.stiffness is None else material.stiffness / shear[..., None, None],
        biot_tensor=None if material.biot_tensor is None else material.biot_tensor / biot[..., None, None],
    )
