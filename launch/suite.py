"""Runs pytest twice, for the plain tests and for those marked `mpi`, and judges both together."""

import argparse
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from ddbiot import blas

LAUNCH = Path(__file__).resolve().parent
RANKS = 4
_NARROWING = ("-k", "--deselect", "--ignore", "--lf", "--last-failed")
_ON_RANKS = [
    *("sh", "-c", '. "$0"; without_delays; exec "$@"', str(LAUNCH / "mpi.sh")),
    *(sys.executable, "-I", str(LAUNCH / "supervise.py"), "abort", str(RANKS)),
]


def run_half(start: list[str], options: list[str], seconds: float | None) -> Counter[str]:
    """The count of tests by outcome, where a test has the worst outcome of any rank."""
    with TemporaryDirectory() as folder:
        command = [*start, sys.executable, "-P", str(LAUNCH / "tally.py"), folder, *options]
        try:
            status = subprocess.run(command, timeout=seconds).returncode
        except subprocess.TimeoutExpired:
            print(f"\nthe MPI tests did not end within {seconds:g} s (DDBIOT_MPI_TIMEOUT)", flush=True)
            status = 1
        outcomes: dict[str, str] = {}
        for file in sorted(Path(folder).glob("*.json")):
            for test, outcome in json.loads(file.read_text()).items():
                worst = max(outcome, outcomes.get(test, outcome), key=("passed", "skipped", "failed").index)
                outcomes[test] = worst
    counts = Counter(outcomes.values())
    counts["failed"] = counts["failed"] or int(status != 0)
    return counts


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-m", dest="marks")
    given, arguments = parser.parse_known_args(words)
    names_paths = any(os.path.exists(word.split("::")[0]) for word in arguments)
    is_narrowed = names_paths or given.marks or any(word.startswith(_NARROWING) for word in arguments)
    if not names_paths:
        os.chdir(LAUNCH.parent)
    if {"-h", "--help", "--version", "--co", "--collect-only"} & set(arguments):
        return subprocess.run([sys.executable, "-P", "-m", "pytest", *words]).returncode
    blas.prepare()
    also = f" and ({given.marks})" if given.marks else ""

    workers = [] if is_narrowed else ["-n", "2", "--dist", "loadfile"]
    plain = run_half([], [*workers, *arguments, "-m", f"not mpi{also}"], None)
    print(f"\nMPI tests, on {RANKS} ranks", flush=True)
    options = [*arguments, "-m", f"mpi{also}", "--with-mpi", "-n", "0", "-o", "cache_dir=.pytest_cache/mpi"]
    colour = [] if sys.stdout.isatty() else ["--color=no"]  # Open MPI gives its ranks a terminal
    mpi = run_half(_ON_RANKS, [*colour, *options], float(os.environ.get("DDBIOT_MPI_TIMEOUT", 900)))

    both = plain + mpi
    faults = {
        "MPI tests were skipped": mpi["skipped"],
        "no MPI test ran": not is_narrowed and not mpi.total(),
        "no test ran": not both.total(),
    }
    print()
    for name, counts in {"plain": plain, "mpi": mpi, "total": both}.items():
        print(f"{name}: {counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    for fault in filter(faults.get, faults):
        print(f"FAILED: {fault}")
    return int(bool(both["failed"]) or any(faults.values()))


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
