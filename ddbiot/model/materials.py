"""`[material]` and `[region.*]`, sampled at the centroids."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ddbiot.arrays import Array, label_rows
from ddbiot.case.schema import ELASTIC_CHOICES, ELASTIC_KEYS, ELASTIC_PAIRS, Tables
from ddbiot.errors import InputError, show_point, suggest
from ddbiot.fem.cells import Material
from ddbiot.mesh.part import Part
from ddbiot.model.scope import Scope
from ddbiot.parallel import agreed, total

_POSITIVE = (lambda value: value > 0, "positive")
_NOT_NEGATIVE = (lambda value: value >= 0, "zero or more")
_RANGES = {
    **dict.fromkeys(("young", "shear", "bulk", "viscosity"), _POSITIVE),
    **dict.fromkeys(("storage", "density", "fluid_density"), _NOT_NEGATIVE),
    "poisson": (lambda value: (value > -1) & (value < 0.5), "above -1 and below 0.5"),
    "biot": (lambda value: (value >= 0) & (value <= 1), "from 0 to 1"),
}


@dataclass(frozen=True)
class Zone:
    """Cells in the same regions, with the values that apply to them and the table that each is from."""

    cells: Array
    values: dict[str, Any]
    tables: dict[str, str]


def lame_parameters(values: dict[str, Any]) -> tuple[Any, Any]:
    """λ and μ from any of the pairs, as arrays or as expressions."""
    if "young" in values:
        poisson = values["poisson"]
        shear = values["young"] / (poisson * 2 + 2)
        return shear * poisson / (-poisson + 0.5), shear
    shear = values["shear"]
    return (values["bulk"] - shear * (2 / 3) if "bulk" in values else values["lame_lambda"]), shear


def find_regions(tables: Tables, part: Part, scope: Scope, centroids: Array) -> dict[str, Array]:
    """A mask over this rank's cells for each region."""
    groups, masks = part.mesh.cell_groups, {}
    with agreed(part.comm):
        for name, region in tables.region.items():
            if name not in groups and region.where is None:
                raise InputError(
                    f"region.{name}: it has no 'where', and the mesh no such group; {suggest(name, groups)}"
                )
            masks[name] = groups.get(name, np.ones(len(centroids), dtype=bool))
            if region.where is not None:
                where = scope.sample(f"region.{name}.where", region.where, centroids, np.arange(len(centroids)))
                masks[name] = masks[name] & (where.at(0) != 0)
    for name, mask in masks.items():
        if not total(part.comm, mask.sum()):
            raise InputError(f"region.{name}: it holds no cell's centroid; check its 'where' and the units, or refine")
    return masks


def find_zones(tables: Tables, regions: dict[str, Array], centroids: Array) -> list[Zone]:
    """Regions override `[material]` key by key, later ones winning."""
    membership = np.column_stack([np.ones(len(centroids), dtype=bool), *regions.values()])
    labels = label_rows(membership)
    zones = []
    for label in range(labels.max() + 1):
        cells = np.flatnonzero(labels == label)
        values = {key: value for key, value in tables.material if value is not None}
        origins = dict.fromkeys(values, "material")
        table = "material"
        for name in (name for name, mask in regions.items() if mask[cells[0]]):
            table = f"region.{name}"
            given = {key: value for key, value in tables.region[name].given().items() if key != "where"}
            if not any(ELASTIC_KEYS & (values | given).keys() <= set(pair) for pair in ELASTIC_PAIRS):
                values = {key: value for key, value in values.items() if key not in ELASTIC_KEYS}
            values |= given
            origins |= dict.fromkeys(given, table)
        place = f"the cell at {show_point(centroids[cells[0]])}"
        if not any(values.keys() >= set(pair) for pair in ELASTIC_PAIRS):
            raise InputError(f"{table}: the stiffness of {place} is incomplete; give {ELASTIC_CHOICES}")
        if "permeability" not in values:
            raise InputError(f"{table}.permeability: this is required, and {place} has none")
        zones.append(Zone(cells, values, origins))
    return zones


def sample_material(zones: list[Zone], scope: Scope, centroids: Array) -> Material:
    count, dim = centroids.shape
    arrays = {field.name: np.zeros(count) for field in fields(Material)} | {"permeability": np.empty((count, dim, dim))}
    for zone in zones:
        values = _sample_zone(zone, scope, centroids[zone.cells])
        for key in arrays.keys() & values.keys():
            arrays[key][zone.cells] = values[key]
    return Material(**arrays)


def _sample_zone(zone: Zone, scope: Scope, points: Array) -> dict[str, Array]:
    def require(key: str, is_good: Array, what: str) -> None:
        if not is_good.all():
            cell = int(np.argmin(is_good))
            shown = ", ".join(f"{value:g}" for value in np.ravel(values[key][cell]))
            raise InputError(f"{zone.tables[key]}.{key}: must be {what}, but is {shown} at {show_point(points[cell])}")

    dim, values = scope.dim, {}
    for key, value in zone.values.items():
        label = f"{zone.tables[key]}.{key}"
        shapes = [(), (dim,), (dim, dim)] if key == "permeability" else [()]
        sampled = scope.sample(label, value, points, zone.cells, shapes)
        if sampled.varies and not np.array_equal(sampled.at(0), sampled.at(np.pi)):
            raise InputError(f"{label}: materials cannot depend on time")
        values[key] = sampled.at(0)
        if key in _RANGES:
            test, what = _RANGES[key]
            require(key, test(values[key]), what)
    if "lame_lambda" in values:
        require("lame_lambda", values["lame_lambda"] > -2 / 3 * values["shear"], "above -2/3 of the shear modulus")
    values["lame_lambda"], values["shear"] = lame_parameters(values)

    tensor = values["permeability"]
    if tensor.ndim < 3:
        diagonal = tensor.reshape(len(points), -1)
        require("permeability", (diagonal > 0).all(axis=1), "positive")
        return values | {"permeability": diagonal[:, :, None] * np.eye(dim)}
    transposed = tensor.swapaxes(1, 2)
    require(
        "permeability",
        np.abs(tensor - transposed).max(axis=(1, 2)) <= 1e-9 * np.abs(tensor).max(axis=(1, 2)),
        "symmetric",
    )
    require("permeability", np.linalg.eigvalsh(tensor)[:, 0] > 0, "positive definite")
    return values | {"permeability": (tensor + transposed) / 2}
