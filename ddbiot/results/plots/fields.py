"""The figures of a run's fields and materials."""

import numpy as np
from matplotlib.figure import Figure

from ddbiot.arrays import Array
from ddbiot.results.load import Results
from ddbiot.results.plots.maps import Maps
from ddbiot.results.plots.scales import choose
from ddbiot.results.plots.section import Section

_MATERIALS = {
    "permeability": "permeability",
    "young": "Young's modulus",
    "poisson": "Poisson's ratio",
    "viscosity": "viscosity",
    "storage": "storage",
    "biot": "Biot's coefficient",
    "density": "density",
    "fluid_density": "fluid density",
}
_TIMES_SHOWN = 6


def solution(results: Results, section: Section) -> Figure:
    """At the last stored time."""
    pressure, displacement, stress, rotation = map(
        results.field, ("pressure", "displacement", "effective_stress", "rotation")
    )
    length = section.extent.max()
    mean = np.einsum("cii->c", stress) / 3
    deviator = stress - mean[:, None, None] * np.eye(3)
    load = max(np.abs(stress).max(), np.abs(pressure).max())
    mobility = (np.max(list(_permeabilities(results).values()), axis=0) / results.field("viscosity")).min()
    normal = 3 - sum(section.axes)

    maps = Maps(section, results.field("subdomain"), 6, f"t = {results.times[-1]:.6g}")
    maps.colour("pressure", pressure, "signed")
    maps.arrows("flux", results.field("flux"), mobility * np.abs(pressure).max() / length)
    maps.arrows("displacement", displacement)
    maps.colour("mean effective stress", mean, "signed", load)
    maps.colour("von Mises stress", np.sqrt(1.5 * (deviator**2).sum(axis=(1, 2))), "magnitude", load)
    turn = rotation if rotation.ndim == 1 else rotation[:, normal]
    maps.colour(f"rotation about {'xyz'[normal]}", turn, "signed", 10 * np.abs(displacement).max() / length)
    return maps.figure


def deformed(results: Results, section: Section) -> Figure:
    maps = Maps(section, results.field("subdomain"), 1, f"t = {results.times[-1]:.6g}", inches=4.5)
    maps.deformed(results.field("displacement"))
    return maps.figure


def pressure_in_time(results: Results, section: Section) -> Figure:
    """On one scale, at stored times that lie closer together early on."""
    count = len(results.times)
    shown = min(count, _TIMES_SHOWN)
    indices = np.arange(shown) + np.rint((count - shown) * np.linspace(0, 1, shown) ** 3).astype(int)
    pressures = [results.field("pressure", index) for index in indices]
    scale = choose(np.array(pressures)[:, section.cells], "signed")
    maps = Maps(section, results.field("subdomain"), shown, "pressure")
    for index, pressure in zip(indices, pressures, strict=True):
        maps.scaled(f"t = {results.times[index]:.4g}", pressure, scale)
    return maps.figure


def varying_materials(results: Results) -> dict[str, Array]:
    """By title."""
    found = _permeabilities(results)
    found |= {title: results.field(name) for name, title in _MATERIALS.items() if name != "permeability"}
    return {title: values for title, values in found.items() if choose(values, "material").uniform is None}


def materials(values: dict[str, Array], subdomain: Array, section: Section, title: str = "materials") -> Figure:
    maps = Maps(section, subdomain, len(values), title)
    for name, material in values.items():
        maps.colour(name, material, "material")
    return maps.figure


def _permeabilities(results: Results) -> dict[str, Array]:
    """A scalar, or a tensor's diagonal."""
    values = results.field("permeability")
    if values.ndim == 1:
        return {"permeability": values}
    return {f"permeability {axis * 2}": values[:, k, k] for k, axis in enumerate("xyz") if values[:, k, k].any()}
