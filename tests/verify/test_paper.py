"""The paper's tables on their cheap rows."""

import csv

import numpy as np
import pytest
from mpi4py import MPI
from support import SCHEMES, SHARED, needs_shared

import ddbiot
from ddbiot.case.parser import parse
from ddbiot.results.plots.canvas import save
from ddbiot.verify.paper import cases, example1, example2, example3, published, spe10
from ddbiot.verify.paper.report import rate, select
from ddbiot.verify.paper.runs import Job, solve


@pytest.fixture(scope="module")
def first():
    return example1.tabulate(example1.compute(MPI.COMM_SELF, (8, 16), counted=2))


@pytest.fixture(scope="module")
def second():
    return example2.compute(MPI.COMM_SELF, (8, 16), steps=2)


def far_counts(rows):
    return [row for row in rows if abs(row["ours"] - row["paper"]) > max(4, 0.1 * row["paper"])]


@pytest.mark.parametrize("quantity", ["pressure", "stress", "displacement"])
def test_errors_are_within_five_percent(first, quantity):
    rows = select(first, kind="paper_measure", quantity=quantity)
    assert len(rows) == 24
    assert max(abs(row["deviation"]) for row in rows) <= 0.05


def test_flux_is_within_eight_percent_at_the_long_step(first):
    rows = select(first, kind="paper_measure", quantity="flux", dt=0.1)
    assert max(abs(row["deviation"]) for row in rows) <= 0.08


def test_the_stalls_appear(first):
    def order(scheme, quantity, kind="paper_measure"):
        (row,) = select(first, kind=kind, dt=0.1, scheme=scheme, quantity=quantity, n=16)
        return row["rate"]

    assert order("fixed-stress", "flux") < 0.6 < 0.8 < order("drained", "flux")
    assert order("monolithic", "displacement") < 0.6 < 0.95 < order("drained", "displacement")
    assert order("monolithic", "displacement", "true_error_increments") > 0.95


def test_true_errors_are_of_first_order_at_the_short_step(first):
    for row in select(first, kind="true_error", dt=0.001, scheme="monolithic", n=16):
        assert row["rate"] == pytest.approx(1, abs=0.1), row


def test_unpreconditioned_counts(first, second):
    rows = select(first, kind="iterations", n=16) + select(second, kind="iterations")
    assert len(rows) == 20 + 30
    assert not far_counts(rows)


def test_counts_grow_with_the_number_of_subdomains(second):
    for quantity in ("biot", "mechanics"):
        for row in select(second, kind="iterations", quantity=quantity, subdomains=64):
            assert row["subdomain_rate"] == pytest.approx(-0.5, abs=0.15)


def test_the_default_solver_takes_at_most_fifteen(first, second):
    assert 0 < max(row["ours"] for row in select(first + second, kind="default_iterations")) <= 15


def test_rates_are_defined_as_in_the_paper():
    assert rate((4, 8), (2.13, 1.13)) == pytest.approx(0.91, abs=0.005)
    assert rate(published.EXAMPLE2_CELLS, published.EXAMPLE2["biot"][2]) == pytest.approx(-0.47, abs=0.005)


@pytest.mark.parametrize("cells", [4, 16])
def test_the_perturbed_grid_is_cut_into_quadrants(tmp_path, cells):
    results = ddbiot.run(cases.manufactured(cases.perturbed_grid(tmp_path, cells), "drained", 0.1, 1, 2, 1))
    corners = results.points[results.cells, :2]
    assert len(corners) == cells**2
    for number, lowest in enumerate([(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)]):
        mine = corners[results.field("subdomain") == number].reshape(-1, 2)
        assert np.allclose([mine.min(axis=0), mine.max(axis=0) - 0.5], lowest)
        assert np.allclose(mine * cells, np.rint(mine * cells)) == (number in (1, 2))


def test_the_boundary_advances_by_its_rate():
    step, times = 0.1, 0.1 * np.arange(4)
    case = cases.manufactured(cases.uniform_grid(2), "monolithic", step, 1, 1, 3)
    (expression, _) = case.updated(cases.advanced_by_rate(step))._tables.boundary["everywhere"].displacement
    at_corner = [parse(expression, {"x": 1.0, "y": 1.0, "t": float(t)}, ()).value for t in times]
    assert at_corner[0] == pytest.approx(2)
    assert np.diff(at_corner) == pytest.approx(step * 2 * np.exp(times[1:]))


@needs_shared
def test_the_published_figures_are_entered_correctly():
    names = {"biot": "gmres", "mechanics": "cg_mechanics", "flow": "cg_flow"}
    with (SHARED / "reference" / "paper_example1.csv").open() as file:
        for row in csv.DictReader(file):
            entered = published.EXAMPLE1[float(row["dt"]), float(row["storage"])][row["scheme"]]
            for name, values in entered.items():
                assert values[published.EXAMPLE1_CELLS.index(int(row["n"]))] == float(row[names.get(name, name)])


@needs_shared
def test_example3_with_the_authors_choices():
    layer = spe10.read_layer([SHARED / "data" / "spe10_layer37.csv"])
    case = cases.heterogeneous(layer, "drained", 1.0, 128, 1).updated(cases.UNPRECONDITIONED)
    counts = solve(Job(case, 1, petsc_options=example3.FLOW_BY_GMRES)).iterations
    assert not far_counts({"ours": counts[name]["first"], "paper": published.EXAMPLE3[name]} for name in counts)


def test_example3_on_a_made_up_layer(tmp_path):
    random = np.random.default_rng(0)
    layer = {"permeability": 10 ** random.uniform(-2, 2, (22, 6)), "porosity": random.uniform(0, 0.4, (22, 6))}
    report = example3.reproduce(MPI.COMM_SELF, True, layer, cells=12)
    assert {row["scheme"] for row in report.rows} == set(SCHEMES)
    assert all(0 < row["default_max"] < row["text_first"] for row in report.rows)
    assert all(f"| {count} " in report.markdown for count in (565, 297, 464))
    save(report.figures["materials"], tmp_path / "materials.png", dpi=30)


def test_both_forms_of_the_data_give_one_layer(tmp_path):
    digits = np.random.default_rng(0).integers(1, 10, (4, 85, 220, 60))
    for name, values, form in (("SPE_PERM.DAT", digits[:3], b"0 "), ("spe_phi.dat", digits[3], b".00 ")):
        text = np.tile(np.frombuffer(form, dtype=np.uint8), (values.size, 1))
        text[:, -2] += values.ravel().astype(np.uint8)
        text[5::6, -1] = ord("\n")
        (tmp_path / name).write_bytes(text.tobytes())
    wanted = {"permeability": digits[0, 36], "porosity": digits[3, 36] / 100}
    columns = np.transpose([values.ravel() for values in wanted.values()])
    np.savetxt(tmp_path / "layer.csv", columns, "%g", ",", header="kx_mD,porosity", comments="")
    for paths in ([tmp_path], [tmp_path / "layer.csv"]):
        layer = spe10.read_layer(paths)
        assert all(np.allclose(layer[name], wanted[name]) for name in wanted)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["absent.csv"], "there is no .*absent.csv.*spe.org"),
        (["."], "there is no spe_phi.dat in"),
        (["spe_perm.dat"], "both of SPE's files"),
        (["spe_perm.dat", "spe_perm.dat"], "both of SPE's files"),
        (["percent.csv", "spe_perm.dat"], "field 'porosity': .*percent.csv"),
        (["percent.csv"], "must be a fraction"),
    ],
)
def test_wrong_data_is_named(tmp_path, names, message):
    (tmp_path / "spe_perm.dat").write_text("1 2 3\n")
    (tmp_path / "percent.csv").write_text("kx_mD,porosity\n" + "1.5,20\n" * 13200)
    with pytest.raises(ddbiot.InputError, match=message):
        spe10.read_layer([tmp_path / name for name in names])
