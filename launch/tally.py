"""tally.py FOLDER PYTEST-ARGS...: one process of pytest, which leaves its tests' outcomes in FOLDER.

Rank 0 prints its report. The other ranks leave theirs in FOLDER too.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import pytest

from ddbiot.runtime import launched_as


class Tally:
    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.outcomes: dict[str, str] = {}

    def pytest_runtest_logreport(self, report: Any) -> None:
        is_skipped = report.skipped and not hasattr(report, "wasxfail")
        if self.outcomes.get(report.nodeid, "passed") == "passed" or report.failed:
            self.outcomes[report.nodeid] = "failed" if report.failed else "skipped" if is_skipped else "passed"
        if report.failed and self.rank:  # at once, since the other ranks may now wait until the time-out
            print(f"\nrank {self.rank}: {report.nodeid} failed\n{report.longreprtext[-600:]}", file=sys.stderr)


def main(folder: Path, arguments: list[str]) -> int:
    """Failed tests are left to the tally, lest the launcher end the other ranks before they report."""
    tally = Tally(launched_as()[0])
    if tally.rank:
        with (folder / f"{tally.rank}.log").open("w") as log:
            os.dup2(log.fileno(), sys.stdout.fileno())
    status = pytest.main(arguments, plugins=[tally])
    (folder / f"{tally.rank}.json").write_text(json.dumps(tally.outcomes))
    is_told = status == pytest.ExitCode.NO_TESTS_COLLECTED or "failed" in tally.outcomes.values()
    return 0 if is_told else status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
