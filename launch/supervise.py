"""supervise.py checkpoint|abort RANKS COMMAND...: runs COMMAND under mpiexec, and handles its signals.

Open MPI answers SIGTERM and SIGINT by killing its ranks, and passes on only SIGUSR1. So mpiexec gets a
session of its own, out of reach of signals to this process group, and a request to stop goes to it
as SIGUSR1. On SIGHUP every mpiexec ends its ranks at once; it gets that when this process dies.
"""

import ctypes
import os
import signal
import subprocess
import sys
from time import monotonic

_STOPPING = {signal.SIGTERM, signal.SIGINT, signal.SIGUSR1}
_AWAITED = {*_STOPPING, signal.SIGQUIT, signal.SIGCHLD}
_PR_SET_PDEATHSIG = 1
_PAUSE = 2.0
"""Seconds for mpiexec to start its ranks, before which SIGUSR1 would kill it; and between requests."""
_SHIELD = ("/bin/sh", "-c", 'trap "" USR1; exec "$@"', "rank")
"""A rank ignores requests until it can honour them, which is why they are repeated."""


def start(ranks: str, command: list[str], blocked: set[signal.Signals]) -> subprocess.Popen[bytes]:
    parent, libc = os.getpid(), ctypes.CDLL(None)

    def prepare() -> None:
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        libc.prctl(_PR_SET_PDEATHSIG, signal.SIGHUP)
        if os.getppid() != parent:
            os._exit(1)

    return subprocess.Popen(
        ["mpiexec", "-n", ranks, *_SHIELD, *command],
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=prepare,
    )


def main(stop: str, ranks: str, *command: str) -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, _AWAITED)
    try:
        # A batch system sends SIGTERM to every process of a job, whatever its session.
        launcher = start(ranks, list(command), {signal.SIGTERM} if stop == "checkpoint" else set())
    except FileNotFoundError:
        print(
            "ddbiot: there is no mpiexec; start the ranks with srun (see docs/clusters.md)", file=sys.stderr
        )
        return 1
    is_stopping, due = False, monotonic() + _PAUSE
    while launcher.poll() is None:
        received = signal.sigtimedwait(_AWAITED, max(due - monotonic(), 0) if is_stopping else 3600)
        number = received.si_signo if received else None
        if number == signal.SIGQUIT or (number in _STOPPING and stop == "abort"):
            launcher.send_signal(signal.SIGHUP)
            launcher.wait()
            return 128 + number
        is_stopping |= number in _STOPPING
        if is_stopping and monotonic() >= due:
            launcher.send_signal(signal.SIGUSR1)
            due = monotonic() + _PAUSE
    status = launcher.returncode if launcher.returncode >= 0 else 128 - launcher.returncode
    if status > 3:
        hint = (
            "a rank was killed, perhaps for lack of memory" if status in (9, 137) else "try 'ddbiot doctor'"
        )
        print(f"ddbiot: mpiexec ended with status {status}; {hint}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
