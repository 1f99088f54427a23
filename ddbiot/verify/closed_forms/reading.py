"""Reading a closed form's parameters from a case, and noticing when the case is some other problem."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.case import Case
from ddbiot.case.expression import evaluate, variable
from ddbiot.case.parser import parse
from ddbiot.case.schema import ELASTIC_KEYS, ELASTIC_PAIRS, BoundaryTable
from ddbiot.verify.closed_forms.medium import Medium

Solution: TypeAlias = Callable[[Array, Array], Array]
"""From points (point, axis) and times to (time, point, quantity): the pressure, then the displacement."""

ROLLER = {"normal_displacement": 0.0}
"""A frictionless, sealed wall, which is also a plane of symmetry."""

_SIDES = {2: [("left", "right"), ("bottom", "top")], 3: [("left", "right"), ("front", "back"), ("bottom", "top")]}


class Misfit(Exception):
    """The case is not the problem that the closed form solves."""


def require(condition: Any) -> None:
    if not condition:
        raise Misfit


class Reading:
    """A case that starts from zero and has no distributed sources, as all the closed forms assume."""

    def __init__(self, case: Case) -> None:
        self.tables, self.folder, self._names = case._tables, case._folder, case._names
        source = self.tables.source
        require(self.tables.exact is None)
        for value in (source.body_force, source.fluid, source.gravity, self.tables.initial.pressure):
            require(value is None or self._is_zero(value))

    def sample(self, value: Any, **known: Array) -> Array:
        """A number, or an expression of nothing but constants and the given variables."""
        require(isinstance(value, str | float))
        if isinstance(value, str):
            node = parse(value, self._names.constants, self._names.in_space + self._names.in_time)
            require(node.names <= known.keys())
            (value,) = evaluate([node], {variable(name): values for name, values in known.items()})
        require(np.isfinite(value).all())
        return value + np.zeros(np.broadcast_shapes(*(values.shape for values in known.values())))

    def constant(self, value: Any) -> float:
        return float(self.sample(value))

    def history(self, value: Any, times: Array) -> Array:
        return self.sample(value, t=times)

    def require_sudden_load(self) -> None:
        require(self.tables.initial.state == "undrained" and not self.tables.well)

    def box(self) -> tuple[Array, Array, list[tuple[str, str]]]:
        """The origin, the size, and the lower and upper side along each axis."""
        mesh = self.tables.mesh
        require(mesh.file is None)
        origin = np.array(mesh.origin)
        return origin, np.array(mesh.size), _SIDES[len(origin)]

    def grid_lines(self, axis: int) -> Array:
        """Where a box's cells meet along an axis, if its vertices were not moved."""
        origin, size, _ = self.box()
        mesh = self.tables.mesh
        assert mesh.cells is not None
        return origin[axis] + np.linspace(0, size[axis], (mesh.cells[axis] << mesh.refine) + 1)

    def medium(self, regions: list[str] | None = None) -> Medium:
        """The material where the given regions apply; by default, that of a case without regions."""
        require(regions is not None or not self.tables.region)
        given = {key: value for key, value in self.tables.material if value is not None}
        for name in regions or []:
            overrides = self.tables.region[name].given()
            if not any(ELASTIC_KEYS & (given | overrides).keys() <= set(pair) for pair in ELASTIC_PAIRS):
                given = {key: value for key, value in given.items() if key not in ELASTIC_KEYS}
            given |= overrides
        values = {key: self.constant(value) for key, value in given.items() if key != "where"}
        require(any(values.keys() >= {*pair, "permeability"} for pair in ELASTIC_PAIRS))
        require(values["biot"] > 0)
        if "young" in values:
            shear = values["young"] / (2 + 2 * values["poisson"])
            lame_lambda = 2 * shear * values["poisson"] / (1 - 2 * values["poisson"])
        else:
            shear = values["shear"]
            lame_lambda = values["bulk"] - 2 / 3 * shear if "bulk" in values else values["lame_lambda"]
        mobility = values["permeability"] / values["viscosity"]
        return Medium(lame_lambda, shear, values["biot"], values["storage"], mobility)

    def conditions(self, ignored: tuple[str, ...] = ()) -> dict[str, dict[str, float]]:
        """The constant conditions on each whole side, from all boundary tables but the `ignored` ones."""
        sides: dict[str, dict[str, float]] = {}
        for name, table in self.tables.boundary.items():
            if name not in ignored:
                require(table.where is None)
                for side in table.on or [name]:
                    sides.setdefault(side, {}).update(self._on_side(table, side))
        return {side: conditions for side, conditions in sides.items() if conditions}

    def _on_side(self, table: BoundaryTable, side: str) -> dict[str, float]:
        """With one spelling for each condition, and without those that hold by default."""
        sides = self.box()[2] if self.tables.mesh.file is None else []
        normal = [f"displacement_{axis}" for axis, pair in zip("xyz", sides, strict=False) if side in pair]
        conditions = {}
        for key, value in table.given().items():
            if key == "on" or (key in ("flux", "traction", "normal_traction") and self._is_zero(value)):
                continue
            number = 0.0 if self._is_zero(value) else self.constant(value)
            conditions["normal_displacement" if key in normal else key] = number
        return conditions

    def _is_zero(self, value: Any) -> bool:
        return all(self.constant(item) == 0 for item in (value if isinstance(value, list) else [value]))
