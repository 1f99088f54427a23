"""ddbiot example."""

import re

import pytest
from support import cli

import ddbiot
from ddbiot import examples


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_lists_every_case_once_on_two_ranks():
    lines = cli("example", ranks=2, timeout=60).stdout.splitlines()
    assert [line.split()[0] for line in lines[:-2]] == examples.names()


@pytest.mark.parametrize("name", examples.names())
def test_a_header_gives_the_command_and_any_rank_count_works(name):
    assert re.search(rf"^#   ddbiot run {name}\.toml +about \d+ s$", examples.path(name).read_text("utf-8"), re.M)
    assert ddbiot.Case.from_file(examples.path(name))._tables.solver.subdomains is None
    assert all(file.is_file() for file in examples.files(name))


def test_a_copy_is_complete_and_made_once_on_two_ranks(tmp_path):
    done = cli("example", "cryer", "my cases/new", cwd=tmp_path, ranks=2, timeout=60)
    assert done.stdout.count("ddbiot run 'my cases/new/cryer.toml'") == 1
    assert contents(tmp_path / "my cases/new").keys() == {"cryer.toml", "cryer.msh", "cryer.geo"}
    cli("check", "my cases/new/cryer.toml", cwd=tmp_path)


@pytest.mark.parametrize(("name", "ranks"), [("reservoir.toml", 1), ("channels.csv", 2)])
def test_nothing_is_overwritten_or_half_written(tmp_path, name, ranks):
    (tmp_path / name).write_text("mine")
    done = cli("example", "reservoir", cwd=tmp_path, ranks=ranks, status=2, timeout=60)
    assert done.stderr.count(f"{name} already exists") == 1
    assert contents(tmp_path) == {name: b"mine"}


def test_an_unchanged_data_file_does_not_block_a_second_copy(tmp_path):
    cli("example", "reservoir", cwd=tmp_path)
    (tmp_path / "reservoir.toml").rename(tmp_path / "mine.toml")
    cli("example", "reservoir.toml", cwd=tmp_path)
    assert contents(tmp_path).keys() == {"mine.toml", "reservoir.toml", "channels.csv"}


def test_an_unknown_name_gets_a_suggestion(tmp_path):
    assert "did you mean 'terzaghi'?" in cli("example", "terzagi", "new", cwd=tmp_path, status=2).stderr
    assert not contents(tmp_path)


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "notes is not a folder" in cli("example", "mandel", "notes", cwd=tmp_path, status=2).stderr
