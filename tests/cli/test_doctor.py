"""`ddbiot doctor` on a sound installation, and on ones broken in known ways."""

import os
import sys
from pathlib import Path

import pytest
from support import ENVIRONMENT, cli

from ddbiot.cli import doctor

PATH = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
SOUND = {"mpi4py": "4", "mpi": "MPICH 4", "size": 2, "petsc": [3, 20, 0], "scalar": "float64", "petsc_size": 2}


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_a_sound_installation_passes():
    report = cli("doctor", env=PATH).stdout
    assert "FAULT" not in report
    assert all(words in report for words in ("numpy", "PETSc 3.", "BLAS", "runs 2 ranks"))


def test_a_foreign_launcher_and_a_broken_petsc_are_both_named(tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('libpetsc.so: cannot open shared object file')")
    launcher = script(tmp_path / "mpirun", 'shift 2; "$@"; "$@"')
    path = os.pathsep.join([str(tmp_path), ENVIRONMENT["PYTHONPATH"]])
    report = cli("doctor", "--launcher", launcher, env={"PYTHONPATH": path}, status=1).stdout
    assert "thinks it is alone" in report and "first on PATH" in report
    assert "libpetsc.so" in report and "LD_LIBRARY_PATH" in report


def test_a_launcher_that_hangs_is_given_up(tmp_path):
    _, found, mend = doctor._launcher(SOUND, str(script(tmp_path / "mpirun", "exec sleep 60")), 0.2)
    assert "no end within" in found and mend


@pytest.mark.parametrize(
    ("facts", "mend"),
    [
        ({"mpi_files": ["/a/libmpi.so.12", "/b/libmpi.so.40"]}, "same mpicc"),
        ({"petsc_size": 1}, "same mpicc"),
        ({"scalar": "complex128"}, "real doubles"),
        ({"petsc": [3, 15, 0]}, "3.18"),
        ({"blas": [], "reference_blas": "/lib/libblas.so.3"}, "OpenBLAS"),
    ],
)
def test_each_fault_has_its_mend(facts, mend):
    (given,) = (finding[2] for finding in doctor._libraries(SOUND | facts, "") if finding[2])
    assert mend in given
