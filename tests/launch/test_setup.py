"""When launch/setup builds, and where. The slow work is replaced by a stand-in that logs its calls."""

import shutil
import subprocess
import sys

import pytest
from support import ENVIRONMENT, ROOT

STAND_IN = """
import os, pathlib, sys
step, venv = sys.argv[1], pathlib.Path(sys.argv[2])
with pathlib.Path(__file__).with_name("calls").open("a") as log:
    print(step, file=log)
print("chatter")
if step == "borrow":
    (venv / "bin").mkdir()
    (venv / "bin/python").symlink_to(sys.executable)
    (venv / "lib/python3/site-packages").mkdir(parents=True)
    (venv / "lib/python3/site-packages/ddbiot.pth").write_text(os.environ.get("LENT", "/") + "\\n")
elif os.environ.get("KILL"):
    os.killpg(0, 9)
"""


@pytest.fixture
def checkout(tmp_path):
    root = tmp_path / "a checkout"
    (root / "launch").mkdir(parents=True)
    for name in ("pyproject.toml", "launch/setup", "launch/probe.py"):
        shutil.copy(ROOT / name, root / name)
    (root / "launch/environment.py").write_text(STAND_IN)
    return root


def begin(root, *extras, **variables):
    own = {"DDBIOT_PYTHON": sys.executable, "DDBIOT_VENV": "", "XDG_CACHE_HOME": str(root.parent / "cache")}
    return subprocess.Popen(
        [root / "launch/setup", *extras],
        env=ENVIRONMENT | own | variables,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def calls(root):
    """The steps taken since the last look."""
    log = root / "launch/calls"
    steps = log.read_text().split() if log.exists() else []
    log.unlink(missing_ok=True)
    return steps


def set_up(root, *extras, **variables):
    begin(root, *extras, **variables).communicate(timeout=60)
    return calls(root)


def test_two_at_once_build_once_and_print_only_the_folder(checkout):
    for process in [begin(checkout), begin(checkout)]:
        assert process.communicate(timeout=60)[0] == f"{checkout}/.venv\n"
    assert calls(checkout) == ["borrow", "install"]


def test_only_what_changed_is_redone(checkout):
    set_up(checkout)
    assert set_up(checkout) == []
    assert set_up(checkout, "test") == ["install"]
    assert set_up(checkout) == []
    (checkout / "pyproject.toml").write_text("")
    assert set_up(checkout) == ["install"]
    assert set_up(checkout.rename(checkout.with_name("moved"))) == ["borrow", "install"]


def test_a_killed_set_up_starts_afresh(checkout):
    set_up(checkout, KILL="1")
    assert set_up(checkout) == ["borrow", "install"]


def test_a_lender_that_is_gone_is_replaced(checkout, tmp_path):
    set_up(checkout, LENT=str(tmp_path / "gone"))
    assert set_up(checkout) == ["borrow", "install"]


def test_a_venv_of_the_users_own_is_left_alone(checkout):
    (checkout / ".venv").mkdir()
    (checkout / ".venv/mine").touch()
    assert begin(checkout).communicate(timeout=60)[0].startswith(str(checkout.parent / "cache"))
    assert [path.name for path in (checkout / ".venv").iterdir()] == ["mine"]


def test_a_folder_that_another_set_up_claims_meanwhile_is_shared(checkout, tmp_path):
    """The other set-up is played by an ls that claims the folder just before it lists it."""
    slow = tmp_path / "bin/ls"
    slow.parent.mkdir()
    slow.write_text(f'#!/bin/sh\nmkdir -p "{checkout}/.venv/.ddbiot"\nexec {shutil.which("ls")} "$@"\n')
    slow.chmod(0o755)
    process = begin(checkout, PATH=f"{slow.parent}:{ENVIRONMENT['PATH']}")
    assert process.communicate(timeout=60)[0] == f"{checkout}/.venv\n"
