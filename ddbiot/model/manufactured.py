"""`[exact]`: the fields and sources that belong to a given pressure and displacement."""

from typing import Any

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.derivative import ZERO, add, derivative, times
from ddbiot.case.expression import Node, number
from ddbiot.case.schema import ExactTable
from ddbiot.errors import InputError
from ddbiot.model.materials import Zone, lame_parameters
from ddbiot.model.scope import Sampled, Scope


class Manufactured:
    """Differentiates the solution, and the materials where they are expressions, zone by zone."""

    def __init__(self, table: ExactTable, zones: list[Zone], scope: Scope, gravity: Array) -> None:
        self._scope = scope
        self._zone_of = np.empty(sum(len(zone.cells) for zone in zones), dtype=np.int64)
        for index, zone in enumerate(zones):
            self._zone_of[zone.cells] = index
        self.pressure = self._nodes("exact.pressure", table.pressure)
        self.displacement = self._nodes("exact.displacement", table.displacement)
        if len(self.displacement) != scope.dim:
            raise InputError(f"exact.displacement: the mesh is {scope.dim}D, so give {scope.dim} values")
        self._derived = [self._derive(zone, gravity) for zone in zones]

    def sample(self, names: list[str], points: Array, cells: Array) -> Sampled:
        """The components of the named fields, side by side, at points in the given cells."""
        parts = []
        for index, fields in enumerate(self._derived):
            here = np.flatnonzero(self._zone_of[cells] == index)
            nodes = [node for name in names for node in fields[name]]
            parts.append((here, self._scope.sample("exact", nodes, points[here], cells[here], [(len(nodes),)])))
        if len(parts) == 1:
            return parts[0][1]

        def at(time: float) -> Array:
            values = np.empty((len(points), len(nodes)))
            for here, sampled in parts:
                values[here] = sampled.at(time)
            return values

        return Sampled(at, any(sampled.varies for _, sampled in parts))

    def _nodes(self, label: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._nodes(label, item) for item in value]
        node = self._scope.node(value)
        if node is None:
            raise InputError(f"{label}: [exact] differentiates this, so give an expression, not a function or an array")
        if label.startswith("exact") and (data := node.names - set("xyzt")):
            raise InputError(f"{label}: the field '{min(data)}' has no derivative; use x, y, z and t")
        return node

    def _derive(self, zone: Zone, gravity: Array) -> dict[str, list[Node]]:
        values = {key: self._nodes(f"{zone.tables[key]}.{key}", value) for key, value in zone.values.items()}
        lame_lambda, shear = lame_parameters(values)
        axes = "xyz"[: self._scope.dim]
        span = range(len(axes))
        p, u = self.pressure, self.displacement

        def divergence(vector: list[Node]) -> Node:
            return add(derivative(component, axis) for component, axis in zip(vector, axes, strict=True))

        gradient = [[derivative(component, axis) for axis in axes] for component in u]
        isotropic = lame_lambda * divergence(u) - values["biot"] * p
        stress = [
            [add([shear * (gradient[i][j] + gradient[j][i]), isotropic if i == j else ZERO]) for j in span]
            for i in span
        ]
        weight = values.get("fluid_density", ZERO)
        drive = [(times(weight, number(gravity[i])) - derivative(p, axes[i])) / values["viscosity"] for i in span]
        flux = [add(map(times, row, drive)) for row in _as_tensor(values["permeability"], len(axes))]
        content = values["storage"] * p + values["biot"] * divergence(u)
        return {
            "pressure": [p],
            "displacement": u,
            "rotation": [(gradient[j][i] - gradient[i][j]) * 0.5 for i in span for j in span if i < j],
            "flux": flux,
            "stress": [component for row in stress for component in row],
            "div_flux": [divergence(flux)],
            "div_stress": [divergence(row) for row in stress],
            "body_force": [-divergence(row) for row in stress],
            "fluid": [derivative(content, "t") + divergence(flux)],
        }


def _as_tensor(value: Any, dim: int) -> list[list[Node]]:
    rows = value if isinstance(value, list) else [value] * dim
    return [
        row if isinstance(row, list) else [row if i == j else ZERO for j in range(dim)] for i, row in enumerate(rows)
    ]
