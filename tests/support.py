"""What many tests need: small cases, and the command line on real ranks with a time-out."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tomli_w

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
SCHEMES = ("monolithic", "drained", "fixed-stress")
needs_shared = pytest.mark.skipif(
    not (SHARED / "data" / "spe10_layer37.csv").exists(), reason="the SPE10 layer is not in ../shared"
)

ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    **os.environ,  # as it was before any test started MPI in this process
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^openib,ofi,uct",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
}


def launcher():
    return shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))


def start(*arguments, ranks=1, cwd=None, env=None, **options):
    """Start Python with the arguments, under the launcher for more than one rank."""
    command = [*([launcher(), "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        command, cwd=cwd, env=ENVIRONMENT | (env or {}), start_new_session=True, **streams | options
    )


def family(process):
    """The ids of a started process and its ranks."""
    found = [process.pid]
    for pid in found:
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            with suppress(OSError):
                found += map(int, children.read_text().split())
    return found


def kill(process):
    for pid in reversed(family(process)):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def finish(process, timeout=180):
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        kill(process)
        pytest.fail(f"{process.args} did not end within {timeout} s")
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def cli(*arguments, status=0, timeout=180, **options):
    """Run `python -m ddbiot` and check its exit status."""
    done = finish(start("-m", "ddbiot", *arguments, **options), timeout)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def write_case(path, tables):
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def block(dim=2, **tables):
    """A small, heterogeneous block with every field in play. Keyword arguments replace whole tables."""
    return {
        "mesh": {"size": [1.5, 1.0, 0.8][:dim], "cells": [[6, 5], [3, 3, 2]][dim - 2]},
        "material": {
            "young": "10 + 5*x",
            "poisson": 0.3,
            "permeability": "0.01 * exp(3*y)",
            "storage": 0.1,
            "biot": 0.9,
        },
        "boundary": {
            "left": {"pressure": "1 + t*y", "traction": ["1 + sin(9*t)", "0.3*y", 0.1][:dim]},
            "right": {"pressure": 0, "displacement": ["0.01*t", "0.02*y", 0][:dim]},
            "top": {"flux": "0.05*x", "normal_traction": -0.2},
        },
        "source": {"body_force": [0.1, "-x", "t"][:dim], "fluid": "x*y*(1 + t)"},
        "initial": {"pressure": "1 - x/1.5"},
        "time": {"step": 0.05, "count": 4},
        "probes": {"a": [0.4, 0.33, 0.3][:dim], "b": [0.75, 1.0, 0.4][:dim]},
    } | tables


def difference(first, second):
    """The largest difference, relative to the largest value."""
    return np.abs(np.subtract(first, second)).max() / np.abs(second).max()


def assert_same_fields(first, second, tolerance, names=("pressure", "displacement", "rotation", "flux", "stress")):
    """Of two `Results` or `State`s."""
    differences = {name: difference(first.field(name), second.field(name)) for name in names}
    assert max(differences.values()) <= tolerance, differences


def rate(sizes, errors):
    """The slope of a straight line through the errors on logarithmic axes."""
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]
