"""The closed forms against series and equations that they do not use, and how they follow a case."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erfc
from support import difference, finish, start

import ddbiot
from ddbiot import examples
from ddbiot.verify.closed_forms import closed_form, cryer, footing, mandel, point_source, reference_probes, terzaghi
from ddbiot.verify.closed_forms.medium import Medium

MEDIUM = Medium(lame_lambda=1.5, shear=2.0, biot=0.8, storage=0.05, mobility=0.3)
TIMES = np.array([0.002, 0.02, 0.2, 1.0])
CLASSICS = ["terzaghi", "terzaghi-layers", "mandel", "barry-mercer", "cryer", "footing", "well"]


def example(name, changes=None):
    return ddbiot.Case.from_file(examples.path(name), changes)


def roots(function, brackets):
    return np.array([brentq(function, *bracket, xtol=1e-14) for bracket in brackets])


@pytest.mark.parametrize("levels", [[0, 1], [0, 0.2, 0.7, 1]])
def test_terzaghi_is_the_classic_series(levels):
    y, k = np.linspace(0, 1, 7), (np.arange(200) + 0.5) * np.pi
    decay = np.exp(-MEDIUM.diffusivity * np.outer(TIMES, k**2))
    series = MEDIUM.efficiency * decay * 2 * np.sin(k) / k @ np.cos(np.outer(k, y))
    settlement = (MEDIUM.biot * MEDIUM.efficiency * decay @ (2 / k**2) - 1) / MEDIUM.modulus
    values = terzaghi.column([MEDIUM] * (len(levels) - 1), np.array(levels, float), 1.0, y, TIMES)
    assert difference(values[..., 0], series) < 1e-9
    assert difference(values[:, -1, 1], settlement) < 1e-9


def test_two_layers_join_with_one_pressure_and_one_flux():
    media, h = [MEDIUM, Medium(4.0, 9.0, 1.0, 0.0, 0.02)], 1e-6
    heights = 0.4 + h * np.arange(-1, 2)
    below, at, above = terzaghi.column(media, np.array([0, 0.4, 1]), 1.0, heights, TIMES)[..., 0].T
    assert difference(0.3 * (at - below), 0.02 * (above - at)) < 1e-4


def test_mandel_is_the_classic_series():
    bulk = MEDIUM.lame_lambda + 2 / 3 * MEDIUM.shear
    skempton = MEDIUM.biot / (MEDIUM.biot**2 + bulk * MEDIUM.storage)
    lames = np.array([MEDIUM.lame_lambda, MEDIUM.lame_lambda + MEDIUM.biot**2 / MEDIUM.storage])
    drained, undrained = lames / (2 * (lames + MEDIUM.shear))
    slope = (1 - drained) / (undrained - drained)
    a = roots(lambda a: np.sin(a) - slope * a * np.cos(a), np.pi * np.add.outer(range(200), [1e-9, 0.5]))
    x = np.linspace(0, 1, 6)
    terms = np.exp(-MEDIUM.diffusivity * np.outer(TIMES, a**2)) * np.sin(a) / (a - np.sin(a) * np.cos(a))
    series = 2 / 3 * skempton * (1 + undrained) * terms @ (np.cos(np.outer(a, x)) - np.cos(a)[:, None])
    assert difference(mandel.slab(MEDIUM, 1.0, -1.0, np.column_stack([x, x]), TIMES)[..., 0], series) < 1e-9


def test_cryer_is_the_classic_series():
    medium = Medium(lame_lambda=0.25, shear=1.0, biot=1.0, storage=0.0, mobility=0.3)
    eta = medium.modulus / (2 * medium.shear)
    brackets = np.pi * np.add.outer(range(200), [0.5, 1.5])
    a = roots(lambda a: (1 - eta * a**2 / 2) * np.sin(a) - a * np.cos(a), brackets)
    weights = eta * (np.sin(a) - a) / (eta * a * np.cos(a) / 2 + (eta - 1) * np.sin(a))
    series = np.exp(-medium.diffusivity * np.outer(TIMES, a**2)) @ weights
    assert difference(cryer.sphere(medium, 1.0, 1.0, np.zeros((1, 3)), TIMES)[:, 0, 0], series) < 1e-6


def test_an_early_well_is_the_point_source_in_infinite_space():
    centre, r, times = np.full(3, 5.0), 0.3, np.array([0.02, 0.1])
    point = centre + np.array([[r, 0, 0]])
    values = point_source.well(MEDIUM, 2 * centre, np.ones((3, 2), bool), centre, np.ones_like, point, times)
    exact = erfc(r / np.sqrt(4 * MEDIUM.diffusivity * times)) / (4 * np.pi * MEDIUM.mobility * r)
    assert difference(values[:, 0, 0], exact) < 1e-4


def test_barry_mercer_is_the_classic_series():
    x, source, frequency = np.array([0.6, 0.45]), np.array([0.25, 0.25]), 3.0
    m, n = np.pi * np.mgrid[1:400, 1:400]
    decay, t = MEDIUM.diffusivity * (m**2 + n**2), 0.7
    wave = decay * np.sin(frequency * t) - frequency * (np.cos(frequency * t) - np.exp(-decay * t))
    modes = 4 * np.sin(m * source[0]) * np.sin(n * source[1]) * wave / (decay**2 + frequency**2)
    series = [
        (modes * np.sin(m * x[0]) * np.sin(n * x[1])).sum() / MEDIUM.capacity,
        -MEDIUM.efficiency * (modes * m / (m**2 + n**2) * np.cos(m * x[0]) * np.sin(n * x[1])).sum(),
    ]
    values = point_source.well(
        MEDIUM, np.ones(2), np.ones((2, 2), bool), source, lambda t: np.sin(frequency * t), x[None], np.array([t])
    )
    assert values[0, 0, :2] == pytest.approx(series, rel=1e-3)


def test_the_footing_satisfies_biots_equations():
    h, offsets = 1e-3, np.mgrid[-2:3, -2:3].reshape(2, -1).T
    points, times = np.array([0.4, 0.6]) + h * offsets, 0.1 + 1e-4 * np.arange(-1, 2)
    values = footing.layer(MEDIUM, 1.0, np.array([0, 0.5, 2]), np.array([1.0, 0]), points, times)
    p, *u = np.moveaxis(values.reshape(3, 5, 5, 3), 3, 0)

    def slope(field, axis):
        return np.gradient(field, h, axis=axis + 1)

    def laplacian(field):
        return sum(slope(slope(field, axis), axis) for axis in (0, 1))

    swelling = slope(u[0], 0) + slope(u[1], 1)
    for axis in (0, 1):
        elastic = MEDIUM.shear * laplacian(u[axis]) + (MEDIUM.lame_lambda + MEDIUM.shear) * slope(swelling, axis)
        assert elastic[1, 2, 2] == pytest.approx(MEDIUM.biot * slope(p, axis)[1, 2, 2], rel=1e-3)
    filling = np.gradient(MEDIUM.storage * p + MEDIUM.biot * swelling, times, axis=0)
    assert filling[1, 2, 2] == pytest.approx(MEDIUM.mobility * laplacian(p)[1, 2, 2], rel=1e-3)


def test_an_early_footing_has_the_half_planes_undrained_pressure():
    medium = Medium(1.0, 1.0, 1.0, 0.0, 1.0)
    values = footing.layer(medium, 50.0, np.array([0, 1, 50]), np.array([1.0, 0]), np.array([[0, 49.0]]), np.zeros(1))
    assert values[0, 0, 0] == pytest.approx(0.5, rel=0.01)  # the angle that the strip subtends, over π


@pytest.mark.parametrize("name", CLASSICS)
def test_references_are_keyed_like_the_probes(name):
    case = example(name)
    reference = reference_probes(case, np.array([0.0, 1.0, 1e12]))
    dim = len(next(iter(case._tables.probes.values())))
    columns = ["pressure", *(f"displacement_{axis}" for axis in "xyz"[:dim])]
    assert list(reference) == [f"{probe}.{column}" for probe in case._tables.probes for column in columns]
    assert all(values.shape == (3,) and np.isfinite(values).all() for values in reference.values())


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("terzaghi", {"output.closed_form": None}),
        ("terzaghi", {"output.closed_form": "mandel"}),
        ("terzaghi", {"output.closed_form": "cryer"}),
        ("terzaghi", {"output.closed_form": "well"}),
        ("terzaghi", {"boundary.bottom.pressure": 0}),
        ("terzaghi", {"boundary.top.normal_traction": "-load * t"}),
        ("terzaghi", {"material.young": "1e7 * (1 + x)"}),
        ("terzaghi", {"material.young": lambda y: 1e7 + y}),
        ("terzaghi", {"material.young": None}),
        ("terzaghi", {"initial.state": "equilibrium"}),
        ("terzaghi", {"source.gravity": [0, -9.81]}),
        ("terzaghi-layers", {"region.silt.where": "y < 5 + x"}),
        ("mandel", {"boundary.top": {"normal_traction": -1}}),
        ("mandel", {"material.permeability": [1e-15, 1e-16]}),
        ("barry-mercer", {"boundary.sides.tangential_displacement": None}),
        ("barry-mercer", {"well.0.rate": "x"}),
        ("cryer", {"boundary.symmetry": None}),
        ("cryer", {"boundary.symmetry": {"pressure": 0, "normal_traction": "-load"}}),
        ("cryer", {"mesh.file": "missing.msh"}),
        ("footing", {"boundary.footing.flux": 1}),
        ("footing", {"region.crust": {"where": "y > 7", "young": 1e8}}),
        ("well", {"initial.pressure": 1e5}),
    ],
)
def test_another_problem_has_no_reference(name, changes):
    case = example(name, changes)
    assert closed_form(case) is None
    assert reference_probes(case, TIMES) == {}


def test_references_need_no_mpi():
    script = "import sys, ddbiot.verify.closed_forms; sys.exit('mpi4py.MPI' in sys.modules)"
    assert finish(start("-c", script), timeout=60).returncode == 0
