"""Collective helpers: stopping on all ranks together, sums, and moving rows between ranks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from mpi4py import MPI

from ddbiot.arrays import Array, offsets
from ddbiot.errors import DdbiotError, SolveError

Comm: TypeAlias = Any
T = TypeVar("T")


@contextmanager
def agreed(comm: Comm) -> Iterator[None]:
    """Run a block that does not communicate; if it fails on any rank, raise the same error on all."""
    failure: DdbiotError | None = None
    try:
        yield
    except DdbiotError as error:
        failure = error
    except np.linalg.LinAlgError as error:
        failure = SolveError(f"a factorization failed ({error}); check the sizes and units of the data")
    except MemoryError:
        failure = SolveError(f"rank {comm.rank} ran out of memory; use more nodes or a coarser mesh")
    first = comm.size if failure is None else comm.rank
    first = int(reduced(comm, first, MPI.MIN))
    if first < comm.size:
        shared = comm.bcast(failure, root=first)
        raise failure if failure is not None and comm.rank == first else shared


def on_root(comm: Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give every rank its result or its error."""
    with agreed(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)


def from_root(comm: Comm, values: Array | None, wanted: Array) -> Array:
    """`values[wanted]` on every rank, where rank 0 alone has `values`. It serves one rank at a time."""
    if values is None:
        return comm.sendrecv(wanted, dest=0, source=0)
    for rank in range(1, comm.size):
        comm.send(values[comm.recv(source=rank)], dest=rank)
    return values[wanted]


def reduced(comm: Comm, values: Any, operation: Any) -> Array:
    """Combine a number, or an array of one shape, over the ranks."""
    result = np.array(values, dtype=float, order="C")
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), op=operation)
    return result


def total(comm: Comm, values: Any) -> Array:
    return reduced(comm, values, MPI.SUM)


def largest(comm: Comm, values: Any) -> Array:
    return reduced(comm, values, MPI.MAX)


def norm(comm: Comm, values: Array) -> float:
    """The Euclidean norm of a distributed array."""
    return float(np.sqrt(total(comm, np.vdot(values, values))))


class Route:
    """Sends each row of an array to a rank chosen once, and can send answers back."""

    def __init__(self, comm: Comm, destination: Array) -> None:
        self._comm = comm
        self._order = np.argsort(destination, kind="stable")
        self._sent = np.bincount(destination, minlength=comm.size).astype(np.int64)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    def send(self, rows: Array) -> Array:
        return self._move(rows[self._order], self._sent, self._received)

    def answer(self, rows: Array) -> Array:
        """Return one row for each that `send` delivered, to where it came from."""
        returned = self._move(rows, self._received, self._sent)
        result = np.empty_like(returned)
        result[self._order] = returned
        return result

    def _move(self, rows: Array, sent: Array, received: Array) -> Array:
        rows = np.ascontiguousarray(rows)
        result = np.empty((received.sum(), *rows.shape[1:]), dtype=rows.dtype)
        width = int(np.prod(rows.shape[1:]))
        self._comm.Alltoallv(
            [rows.reshape(-1), (sent * width, offsets(sent)[:-1] * width)],
            [result.reshape(-1), (received * width, offsets(received)[:-1] * width)],
        )
        return result


@contextmanager
def duplicate(comm: Comm) -> Iterator[Comm]:
    """A private copy of a communicator, on which an uncaught exception cannot leave ranks waiting."""
    if comm.size > 1:
        abort_on_uncaught_exception()
    copy = comm.Dup()
    with closing_together(comm, copy.Free):
        yield copy


@contextmanager
def closing_together(comm: Comm, close: Callable[[], None]) -> Iterator[None]:
    """Call a collective `close` after the block, unless this rank may be leaving it alone."""
    is_together = comm.size == 1
    try:
        yield
        is_together = True
    except (DdbiotError, GeneratorExit):
        is_together = True
        raise
    finally:
        if is_together:
            close()


def abort_on_uncaught_exception() -> None:
    """Make an exception that nobody catches end all ranks, instead of leaving the others waiting."""
    previous = sys.excepthook
    if MPI.COMM_WORLD.size == 1 or getattr(previous, "aborts", False):
        return

    def report_and_abort(*exception: Any) -> None:
        previous(*exception)
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)

    report_and_abort.aborts = True  # type: ignore[attr-defined]
    sys.excepthook = report_and_abort
