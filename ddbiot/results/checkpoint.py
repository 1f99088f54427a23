"""Checkpoints: a few numbers per cell, in the mesh's order, so any rank count can go on from one."""

from pathlib import Path
from typing import Any

import numpy as np

from ddbiot import __version__
from ddbiot.arrays import Array
from ddbiot.errors import InputError
from ddbiot.model.problem import Problem
from ddbiot.parallel import Comm, agreed, largest
from ddbiot.results import layout
from ddbiot.results.storage import Slabs, write_arrays
from ddbiot.schemes.level import Level
from ddbiot.schemes.stepper import Moment

_ADVICE = "use the earlier case, or start again with --overwrite"


def write_checkpoint(comm: Comm, folder: Path, by_cell: Slabs, moment: Moment, record: dict[str, Any]) -> None:
    """`record` is what the run has to remember besides its state."""
    level = moment.level
    arrays = {
        "pressure": level.pressure,
        "content": level.content,
        "stress_content": level.stress_content,
        "older_content": moment.older_content,
    }
    if moment.datum is not None:
        arrays["datum_displacement"], arrays["datum_gradient"] = moment.datum
    header = {"format": layout.FORMAT, "version": __version__, "step": moment.number, "time": moment.time}
    slabs = {name: by_cell.ordered(values) for name, values in arrays.items()}
    write_arrays(comm, folder / layout.CHECKPOINT, slabs, header | {"length": moment.length} | record, durable=True)


def read_checkpoint(problem: Problem, folder: Path, by_cell: Slabs) -> tuple[Moment, dict[str, Any]]:
    """The moment, without traces, which no scheme needs; and the header."""
    with agreed(problem.comm), layout.opened(folder / layout.CHECKPOINT) as (file, header):
        if len(file["pressure"]) != problem.part.total_cells:
            raise InputError(f"cannot resume: {folder / layout.CHECKPOINT} is of another mesh; {_ADVICE}")
        slabs = {name: file[name][by_cell.run] for name in file}
    arrays = {name: by_cell.owned(slab) for name, slab in slabs.items()}
    solid = np.zeros((len(problem.part.across), problem.part.dim, problem.part.dim))
    level = Level(solid, None, arrays["pressure"], arrays["pressure"], arrays["content"], arrays["stress_content"])
    datum = (arrays["datum_displacement"], arrays["datum_gradient"]) if "datum_gradient" in arrays else None
    return Moment(header["step"], header["time"], header["length"], level, arrays["older_content"], datum, None), header


def check_same_model(comm: Comm, folder: Path, slabs: dict[str, Array]) -> None:
    """Refuse to resume if the mesh or a material differs from what mesh.h5 holds."""
    counts = np.array([len(slab) for slab in slabs.values()])
    before, rows = comm.scan(counts) - counts, dict(zip(slabs, comm.allreduce(counts), strict=True))
    with agreed(comm), layout.opened(folder / layout.MESH) as (file, _):
        if len(file["cells"]) != rows["cells"]:
            raise InputError(
                f"cannot resume {folder}: the mesh has {rows['cells']} cells, and had {len(file['cells'])}; {_ADVICE}"
            )
        differs = [
            name not in file
            or file[name].shape != (rows[name], *slab.shape[1:])
            or _differs(file[name][start : start + len(slab)], slab, name)
            for start, (name, slab) in zip(before, slabs.items(), strict=True)
        ]
    changed = [name for name, flag in zip(slabs, largest(comm, differs), strict=True) if flag]
    if {"points", "cells"} & set(changed):
        raise InputError(f"cannot resume {folder}: the mesh differs from the stored one in its {changed[0]}; {_ADVICE}")
    if changed:
        raise InputError(
            f"cannot resume {folder}: the material differs from the stored one in {', '.join(changed)}; {_ADVICE}"
        )


def _differs(stored: Array, current: Array, name: str) -> bool:
    """Beyond what another machine's rounding would explain."""
    if current.dtype.kind != "f":
        return not np.array_equal(stored, current)
    size = np.abs(stored).max(axis=1, keepdims=True) if stored.ndim > 1 else np.abs(stored)
    tolerance = 1e-13 * np.abs(stored).max(initial=0) if name == "points" else 1e-9 * size
    return bool((np.abs(stored - current) > tolerance).any())
