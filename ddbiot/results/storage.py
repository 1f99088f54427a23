"""Files that appear whole or not at all, written by all ranks without gathering anything.

Rank 0 lays out an HDF5 file in memory, with room for every dataset. Each rank then writes its own
run of rows at the right offset, so no parallel HDF5 is needed, and a rename publishes the file.
"""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ddbiot.arrays import Array
from ddbiot.errors import OutputError
from ddbiot.parallel import Comm, Route, agreed, on_root

PARTIAL = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure to write, and leave no partial file behind."""
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            path.with_name(path.name + PARTIAL).unlink()
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None


def sync(path: Path) -> None:
    """Make a file, or a folder's entries, survive a crash of the machine."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def write_text(path: Path, text: str, durable: bool = False) -> None:
    partial = path.with_name(path.name + PARTIAL)
    with writing(path):
        partial.write_bytes(text.encode(errors="replace"))
        if durable:
            sync(partial)
        partial.replace(path)


class Slabs:
    """Moves rows between the ranks that own them and even, consecutive runs in the order of their ids."""

    def __init__(self, comm: Comm, ids: Array, count: int) -> None:
        self._route = Route(comm, ids * comm.size // count)
        start, stop = (-(-rank * count // comm.size) for rank in (comm.rank, comm.rank + 1))
        self.run = slice(start, stop)
        self._places = self._route.send(ids) - start
        self._sources = np.empty(stop - start, dtype=np.int64)
        self._sources[self._places] = np.arange(len(self._places))

    def ordered(self, rows: Array) -> Array:
        return np.take(self._route.send(rows), self._sources, axis=0)

    def owned(self, slab: Array) -> Array:
        return self._route.answer(slab[self._places])


def write_arrays(
    comm: Comm, path: Path, slabs: dict[str, Array], header: dict[str, Any], durable: bool = False
) -> None:
    """Store each rank's rows, rank after rank. `header` becomes the JSON attribute `ddbiot`."""
    counts = np.array([len(slab) for slab in slabs.values()])
    before, rows = comm.scan(counts) - counts, comm.allreduce(counts)
    partial = path.with_name(path.name + PARTIAL)

    def create() -> list[int]:
        layout = _Layout()
        with h5py.File(layout, "w") as file:
            file.attrs["ddbiot"] = json.dumps(header)
            offsets = [
                _reserve(file, name, count, slab) for count, (name, slab) in zip(rows, slabs.items(), strict=True)
            ]
        with writing(path), partial.open("wb", buffering=0) as target:
            for offset, data in layout.pieces:
                _write_at(target.fileno(), data, offset)
            target.truncate(layout.size)
        return offsets

    offsets = on_root(comm, create)
    with agreed(comm), writing(path), partial.open("r+b", buffering=0) as target:
        for offset, skipped, slab in zip(offsets, before, slabs.values(), strict=True):
            if slab.size:
                _write_at(target.fileno(), np.ascontiguousarray(slab), offset + int(skipped) * slab[0].nbytes)
        if durable:
            os.fsync(target.fileno())
    with agreed(comm), writing(path):
        if comm.rank == 0:
            partial.replace(path)


def _reserve(file: Any, name: str, rows: int, like: Array) -> int:
    """Make room for a dataset without filling it; return where it starts."""
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    space = h5py.h5s.create_simple((int(rows), *like.shape[1:]))
    return h5py.h5d.create(file.id, name.encode(), h5py.h5t.py_create(like.dtype), space, dcpl=options).get_offset()


def _write_at(handle: int, data: Any, offset: int) -> None:
    left = memoryview(data).cast("B")
    while len(left):
        written = os.pwrite(handle, left, offset)
        left, offset = left[written:], offset + written


class _Layout(io.RawIOBase):
    """A new file that only remembers what is written where."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.pieces.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size
