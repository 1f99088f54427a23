"""Draws the pictures in this folder from the bundled examples: python docs/images/make.py"""

from importlib.resources import files
from pathlib import Path

from matplotlib.figure import Figure

import ddbiot
from ddbiot.results.plots import canvas, histories
from ddbiot.results.plots.maps import Maps
from ddbiot.results.plots.section import sections
from ddbiot.verify.closed_forms import reference_probes


def example(name: str) -> ddbiot.Case:
    return ddbiot.Case.from_file(str(files("ddbiot.examples") / f"{name}.toml"))


def reservoir() -> Figure:
    results = ddbiot.run(example("reservoir").updated({"solver.subdomains": [4, 4]}))
    maps = Maps(sections(results.points, results.cells)[""], results.field("subdomain"), 3, "")
    maps.colour("permeability", results.field("permeability"), "material")
    maps.arrows("pressure and flux", results.field("flux"), over=results.field("pressure"))
    maps.deformed(results.field("displacement"))
    return maps.figure


def mandel() -> Figure:
    case = example("mandel")
    probes = ddbiot.run(case).probes
    reference = reference_probes(case, probes["time"])
    return histories.probes(probes, ("pressure", "displacement"), reference, "closed form")


if __name__ == "__main__":
    for draw in (reservoir, mandel):
        canvas.save(draw, Path(__file__).with_name(f"{draw.__name__}.png"))
