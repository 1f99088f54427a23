"""`[boundary.*]` as single conditions, each on some facets and some directions of (u, p)."""

from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any, Literal

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.schema import BoundaryTable
from ddbiot.errors import InputError, show_point, suggest
from ddbiot.fem.traces import Facets
from ddbiot.mesh.part import OUTSIDE, Part
from ddbiot.model.scope import Sampled, Scope
from ddbiot.parallel import agreed, total

_NATURAL = ("traction", "normal_traction", "flux")


@dataclass(frozen=True)
class Condition:
    """Gives the components along `directions` (facet, row, d + 1) of a trace, or of what it is dual to."""

    label: str
    kind: Literal["essential", "natural", "plate"]
    facets: Array
    directions: Array
    values: Sampled
    """Trace coefficients (facet, component, function) of the whole vector; for a plate, its force."""
    loaded: Array
    """Those directions in which a natural condition may be other than zero."""


def select_facets(name: str, table: BoundaryTable, part: Part, scope: Scope) -> Array:
    """This rank's facets of one `[boundary.NAME]`."""
    groups = part.mesh.facet_groups
    label = f"boundary.{name}"
    names = table.on if table.on is not None else [name]
    if table.on is None and table.where is not None and name not in groups and not _is_slip(name, groups):
        facets = part.boundary
    else:
        for group in names:
            if group not in groups:
                hint = "; that is a group of cells" if group in part.mesh.cell_groups else ""
                raise InputError(
                    f"{label}: the mesh has no side or facet group '{group}'{hint}; {suggest(group, groups)}"
                )
        facets = np.unique(np.concatenate([part.boundary[:0], *map(part.group_facets, names)]))
    with agreed(part.comm):
        centres = Facets(part.mesh.points, part.facet_vertices[facets]).centre
        if table.where is not None:
            chosen = scope.sample(f"{label}.where", table.where, centres, part.facet_cell[facets]).at(0) != 0
            facets, centres = facets[chosen], centres[chosen]
        inside = centres[part.across[facets] != OUTSIDE]
        if len(inside):
            raise InputError(
                f"{label}: the facet at {show_point(inside[0])} is inside the mesh, and conditions apply "
                "on its boundary only; narrow the group with 'where'"
            )
    if not total(part.comm, len(facets)):
        raise InputError(
            f"{label}: it holds no boundary facet; 'where' is tested at facet centres, so check it and the units"
        )
    return facets


def _is_slip(name: str, groups: dict[str, Array]) -> bool:
    """Whether a name is a group's, misspelt, rather than a new one."""
    name = name.lower()
    for group in map(str.lower, groups):
        is_close = SequenceMatcher(None, name, group).ratio() >= 0.8 and group not in name
        if is_close or sorted(name) == sorted(group):
            return True
    return False


def make_condition(label: str, key: str, value: Any, facets: Array, part: Part, scope: Scope) -> Condition:
    """One key of a boundary table on the given facets."""
    geometry = Facets(part.mesh.points, part.facet_vertices[facets])
    dim, count = part.dim, len(facets)
    directions = _directions(label, key, geometry.normal)
    if key == "plate_force":
        if isinstance(value, np.ndarray) or not (callable(value) or scope.is_uniform(value)):
            raise InputError(f"{label}: a total force cannot vary in space")
        force = scope.sample(label, value, part.lower[None], np.zeros(1, dtype=int))
        return Condition(label, "plate", facets, directions, force, directions)

    shapes: list[tuple[int, ...]] = [(dim,)] if key in ("displacement", "traction") else [()]
    if key == "tangential_displacement":
        shapes = [(dim,), ()] if dim == 2 or _is_zero(scope.node(value)) else [(dim,)]
    points = geometry.quadrature_points()
    sampled = scope.sample(
        label, value, points.reshape(-1, dim), np.repeat(part.facet_cell[facets], points.shape[1]), shapes
    )

    def traces(time: float) -> Array:
        values = sampled.at(time)
        coefficients = geometry.project(values.reshape(count, points.shape[1], dim if values.ndim > 1 else 1))
        if values.ndim > 1:
            coefficients = directions[:, :, :dim] @ coefficients
        else:
            coefficients = np.broadcast_to(coefficients, (count, directions.shape[1], dim))
        return directions.swapaxes(1, 2) @ coefficients

    loaded = directions
    if key == "traction" and isinstance(value, list):
        nodes = [scope.node(item) for item in value]
        loaded = directions[:, [not _is_zero(node) for node in nodes]]
        if loaded.shape[1] > 1 and all(node is not None and not node.names for node in nodes):
            vector = np.array([*(node.value for node in nodes if node is not None), 0])
            loaded = np.tile(vector / np.linalg.norm(vector), (count, 1, 1))
    kind: Literal["essential", "natural"] = "natural" if key in _NATURAL else "essential"
    return Condition(label, kind, facets, directions, Sampled(traces, sampled.varies), loaded)


def _is_zero(node: Any) -> bool:
    return node is not None and not node.names and node.value == 0


def _directions(label: str, key: str, normal: Array) -> Array:
    count, dim = normal.shape
    axes = np.tile(np.eye(dim + 1), (count, 1, 1))
    if key in ("pressure", "flux"):
        return axes[:, dim:]
    if key in ("displacement", "traction"):
        return axes[:, :dim]
    if key.startswith("displacement_"):
        if key[-1] == "z" and dim == 2:
            raise InputError(f"{label}: the mesh is 2D, so there is no z; its vertical axis is y")
        return axes[:, ["xyz".index(key[-1])]]
    if key != "tangential_displacement":
        rows = normal[:, None]
    elif dim == 2:
        rows = np.stack([-normal[:, 1], normal[:, 0]], axis=1)[:, None]
    else:
        first = np.cross(normal, np.eye(3)[np.abs(normal).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        rows = np.stack([first, np.cross(normal, first)], axis=1)
    return np.pad(rows, [(0, 0), (0, 0), (0, 1)])
