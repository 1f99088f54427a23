"""The bundled examples against their closed forms. benchmarks/verification.py runs the full sizes."""

from functools import cache

import numpy as np
import pytest
from support import ROOT, SCHEMES, assert_same_fields, cli, difference, rate

import ddbiot
from ddbiot import examples
from ddbiot.verify.closed_forms import reference_probes
from ddbiot.verify.closed_forms.accuracy import field_errors, probe_errors, rescaling

SMALL = {
    "terzaghi": {"mesh.cells": [2, 40]},
    "terzaghi-layers": {"mesh.cells": [2, 40]},
    "mandel": {"mesh.cells": [20, 5]},
    "barry-mercer": {"mesh.cells": [16, 16]},
    "footing": {"mesh.cells": [32, 16]},
    "cryer": {"mesh.file": ROOT / "meshes" / "cryer-coarse.msh"},
    "well": {"mesh.cells": [4, 4, 4]},
    "column": {},
    "manufactured": {"mesh.cells": [4, 4, 4]},
    "reservoir": {"mesh.cells": [32, 32]},
}


def example(name, changes=None):
    return ddbiot.Case.from_file(examples.path(name), changes)


def scaled(name, factor, changes=None):
    return example(name, rescaling(example(name), factor) | (changes or {}))


@cache
def solved(name):
    return ddbiot.run(example(name))


@pytest.mark.parametrize("name", ["terzaghi", "terzaghi-layers", "mandel", "barry-mercer", "footing", "cryer"])
def test_an_example_matches_its_closed_form(name):
    errors = probe_errors(example(name), solved(name))
    assert max(errors.values()) < (0.03 if name == "cryer" else 0.01), errors
    assert field_errors(example(name), solved(name))["displacement"] < 0.01


def test_the_well_matches_its_closed_form_on_the_finest_documented_mesh():
    case = scaled("well", 4 / 3)
    errors = probe_errors(case, ddbiot.run(case))
    assert max(errors.values()) < 0.01, errors


def test_mandels_pressure_rises_before_it_falls():
    probes = solved("mandel").probes
    computed, exact = (
        probes["centre.pressure"],
        reference_probes(example("mandel"), probes["time"])["centre.pressure"],
    )
    assert computed.max() > 1.05 * computed[0] > 10 * computed[-1]
    assert computed.max() - computed[0] == pytest.approx(exact.max() - exact[0], rel=0.01)


def test_cryers_centre_peaks_near_its_known_height():
    probes = solved("cryer").probes
    exact = reference_probes(example("cryer"), probes["time"])["centre.pressure"].max()
    assert round(exact / 1e5, 2) == 1.47
    assert probes["centre.pressure"].max() == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("terzaghi", {"material.young": None, "material.poisson": None, "material.bulk": 9e6, "material.shear": 2e6}),
        ("terzaghi-layers", {"region.silt.where": "y > 2 and y < 6.01", "mesh.cell_type": "triangle"}),
        ("mandel", {"constants.load": -3e5, "material.biot": 0.7, "mesh.origin": [0, -1], "mesh.size": [1, 1.25]}),
        ("barry-mercer", {"well": [{"at": [0.75, 0.25], "rate": "t"}, {"at": [0.25, 0.75], "rate": "t**2"}]}),
    ],
)
def test_the_closed_form_follows_changes_to_the_case(name, changes):
    case = example(name, changes)
    errors = probe_errors(case, ddbiot.run(case))
    assert max(errors.values()) < 0.01, errors


def test_mandels_plate_spans_two_ranks(tmp_path):
    cli("run", examples.path("mandel"), cwd=tmp_path, ranks=2, timeout=120)
    assert_same_fields(ddbiot.load(tmp_path / "mandel"), solved("mandel"), 1e-5, ("pressure", "displacement", "stress"))


@pytest.mark.parametrize("name", examples.names())
def test_all_schemes_agree_in_few_iterations_on_ragged_subdomains(name):
    time = example(name)._tables.time
    case = example(name, SMALL[name] | {"time.steps": [[2, time.step or time.steps[0][1]]], "time.method": "euler"})
    whole = ddbiot.run(case)
    for scheme, subdomains in zip(SCHEMES, (24, 7, 2), strict=True):
        solver = {"scheme": scheme, "subdomains": subdomains, "partition": "graph", "coupling_iterations": 100}
        results = ddbiot.run(case.updated({"solver": solver}))
        assert max(counts["max"] for counts in results.summary["iterations"].values()) <= 25
        assert_same_fields(results, whole, 1e-5, ("pressure", "stress", "displacement")[: 3 - (name == "column")])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("cell_type", ["quadrilateral", "triangle"])
def test_the_column_stays_at_rest_to_rounding(scheme, cell_type):
    case = example("column", {"solver.scheme": scheme, "mesh.cell_type": cell_type, "solver.subdomains": 3})
    with ddbiot.Simulation(case) as simulation:
        start, *_, state = simulation
    depth = 40 - state.centroids[:, 1]
    weight = 9.81 * (2000 * np.minimum(depth, 15) + 1800 * np.maximum(depth - 15, 0))
    assert difference(state.field("pressure"), 9810 * depth) < 1e-10
    assert difference(state.field("stress"), start.field("stress")) < 1e-10
    if cell_type == "quadrilateral":  # on triangles, the cellwise constant pressure disturbs the stress
        assert difference(state.field("stress")[:, 1, 1], -weight) < 1e-10
    assert np.abs(state.field("displacement")).max() < 1e-10 * weight.max() * 40 / 15e6
    assert np.abs(state.field("flux")).max() < 1e-10 * 9810 * 1e-12 / 1e-3


@pytest.mark.parametrize(("cell_type", "sizes"), [("hexahedron", (3, 6)), ("tetrahedron", (2, 4))])
def test_the_manufactured_solution_converges_at_first_order(cell_type, sizes):
    cases = [example("manufactured", {"mesh.cell_type": cell_type, "mesh.cells": [n] * 3}) for n in sizes]
    errors = [ddbiot.run(case).summary["errors"] for case in cases]
    rates = {field: -rate(sizes, [each[field] for each in errors]) for field in errors[0]}
    assert min(rates.values()) > 0.9, rates


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("bdf2", 2)])
def test_the_order_in_time(method, order):
    """Fields that are linear in space leave no error but the time step's."""
    exact = {"pressure": "sin(3*t)", "displacement": ["x * sin(2*t)", "z * exp(t)", "z * cos(t)"]}
    changes = {"mesh.cells": [2, 2, 2], "exact": exact, "time.method": method, "time.end": 1}
    counts = (20, 40, 80)
    runs = [ddbiot.run(example("manufactured", changes | {"time.step": 1 / count})) for count in counts]
    errors = [np.abs(results.field("pressure") - np.sin(3)).max() for results in runs]
    assert -rate(counts, errors) == pytest.approx(order, abs=0.1)
