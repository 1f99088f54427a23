"""`ddbiot reproduce`, on tables that are cut down to their first rows and two steps."""

import csv

import pytest
from support import cli, finish, start

SMALL = """
import sys
from ddbiot.cli.main import main
from ddbiot.verify.paper import cases, published

cases.STEPS, published.EXAMPLE1_CELLS, published.EXAMPLE2_CELLS = 2, (4, 8), (8, 16)
published.EXAMPLE1 = {key: published.EXAMPLE1[key] for key in [(0.001, 1.0)]}
sys.exit(main())
"""


def reproduce(*arguments, before="", **options):
    done = finish(start("-c", before + SMALL, "reproduce", *arguments, **options))
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return folder / "reproduction", reproduce(cwd=folder)


def test_without_data_it_does_two_examples_and_says_where_to_get_them(alone):
    folder, done = alone
    assert sorted(path.name for path in folder.iterdir()) == [
        "example1.csv",
        "example1.md",
        "example1_convergence.png",
        "example1_solution.png",
        "example2.csv",
        "example2.md",
    ]
    for name in ("example1", "example2"):
        assert (folder / f"{name}.md").read_text(encoding="utf-8") in done.stdout
    assert "spe.org" in done.stderr
    with (folder / "example2.csv").open() as file:
        row = next(csv.DictReader(file))
    assert (row["scheme"], row["subdomains"], row["n"], row["paper"]) == ("monolithic", "4", "8", "33")


def test_ranks_share_the_runs_and_tables_need_no_matplotlib(alone, tmp_path):
    hide = "import sys; sys.modules['matplotlib'] = None"
    done = reproduce("example1", "--output", tmp_path, before=hide, ranks=2)
    assert done.stdout.count("## Example 1") == done.stderr.count("need matplotlib") == 1
    assert (tmp_path / "example1.csv").read_bytes() == (alone[0] / "example1.csv").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "ranks", "message"),
    [
        (["example3"], 1, "spe.org"),
        (["--data", "absent.csv"], 2, "there is no absent.csv"),
        (["example1", "--data", "layer.csv"], 1, "--data belongs to example3"),
    ],
)
def test_bad_input_stops_before_any_run(tmp_path, arguments, ranks, message):
    assert cli("reproduce", *arguments, ranks=ranks, cwd=tmp_path, status=2).stderr.count(message) == 1
    assert not list(tmp_path.iterdir())


def test_an_output_that_cannot_be_written_stops_before_any_run(tmp_path):
    (tmp_path / "file").touch()
    done = cli("reproduce", "--output", tmp_path / "file", status=1)
    assert "cannot write" in done.stderr
    assert "runs" not in done.stderr
