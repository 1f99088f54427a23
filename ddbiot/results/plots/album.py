"""Which pictures a run gets, and their files."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from ddbiot.arrays import Array
from ddbiot.results.load import Results
from ddbiot.results.plots import canvas, fields, histories
from ddbiot.results.plots.section import sections

_PROBES = {"probes": ("pressure", "displacement"), "probes_flux": ("flux",), "probes_stress": ("stress",)}
_MAPS = ("fields", "deformed", "pressure", "materials")
_NAMES = {*_PROBES, "iterations", *(name + plane for name in _MAPS for plane in ("", "_yz", "_xz", "_xy"))}


def pictures(results: Results, reference: dict[str, Array], source: str) -> dict[str, Callable[[], Figure]]:
    """By name, what draws each picture that these results allow."""
    found: dict[str, Callable[[], Figure]] = {}
    if len(results.times):
        varying = fields.varying_materials(results)
        for plane, section in sections(results.points, results.cells).items():
            found[f"fields{plane}"] = partial(fields.solution, results, section)
            found[f"deformed{plane}"] = partial(fields.deformed, results, section)
            if len(results.times) > 1:
                found[f"pressure{plane}"] = partial(fields.pressure_in_time, results, section)
            if varying:
                found[f"materials{plane}"] = partial(fields.materials, varying, results.field("subdomain"), section)
    if len(results.probes) > 1 and len(results.probes["time"]):
        for name, families in _PROBES.items():
            found[name] = partial(histories.probes, results.probes, families, reference, source)
    if results.summary.get("subdomains", 1) > 1 and results.summary["iterations"]:
        found["iterations"] = partial(histories.iterations, results.summary)
    return found


def write(drawings: dict[str, Callable[[], Figure]], folder: Path) -> Iterator[Path]:
    """Gives each file once it is there. Pictures that only an earlier run had are removed."""
    for name in _NAMES - drawings.keys():
        with suppress(OSError):
            (folder / f"{name}.png").unlink()
    for name, draw in drawings.items():
        canvas.save(draw, folder / f"{name}.png")
        yield folder / f"{name}.png"
