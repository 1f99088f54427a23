"""Solving many independent cases, each on one rank."""

import logging
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from mpi4py import MPI

from ddbiot.arrays import Array
from ddbiot.case.case import Case
from ddbiot.driver import Run
from ddbiot.interface.petsc import petsc
from ddbiot.parallel import Comm, agreed
from ddbiot.verify.paper.measure import PaperMeasure

Key = TypeVar("Key", bound=Hashable)
log = logging.getLogger("ddbiot")


@dataclass(frozen=True)
class Job:
    case: Case
    cost: float
    """Relative to the other jobs; it only balances the ranks."""
    is_measured: bool = False
    keeps_fields: bool = False
    petsc_options: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    iterations: dict[str, dict[str, float]]
    """As in summary.json."""
    errors: dict[str, float]
    measured: dict[str, float]
    """The errors in the paper's measure."""
    fields: dict[str, Array]
    """Points, cells, materials and the last fields."""


def solve(job: Job) -> Outcome:
    with _options(job.petsc_options), Run(job.case, MPI.COMM_SELF, None) as run:
        measure = PaperMeasure(run.problem) if job.is_measured else None
        summary = run.finish(report=None if measure is None else lambda moment, *_: measure.add(moment))
        fields = {}
        if job.keeps_fields:
            results = run.in_memory(summary)
            fields = {name: results.field(name) for name in results.names}
            fields |= {"points": results.points, "cells": results.cells}
    return Outcome(summary["iterations"], summary.get("errors", {}), measure.errors if measure else {}, fields)


def solve_all(name: str, jobs: dict[Key, Job], comm: Comm) -> dict[Key, Outcome]:
    """Collective. The dearest job that is left goes to the rank with the least to do."""
    loads, mine = [0.0] * comm.size, []
    for key, job in sorted(jobs.items(), key=lambda item: -item[1].cost):
        rank = loads.index(min(loads))
        loads[rank] += job.cost
        mine += [key] * (rank == comm.rank)
    outcomes, done, tenths = {}, 0.0, 0
    if comm.rank == 0:
        log.info("%s: %d runs", name, len(jobs))
    with agreed(comm):
        for key in reversed(mine):
            outcomes[key] = solve(jobs[key])
            done += 10 * jobs[key].cost / loads[comm.rank]
            if comm.rank == 0 and tenths < int(done) < 10:
                tenths = int(done)
                log.info("%s: about %d%% done", name, 10 * tenths)
    return {key: outcome for share in comm.allgather(outcomes) for key, outcome in share.items()}


@contextmanager
def _options(values: dict[str, str]) -> Iterator[None]:
    options = petsc(MPI.COMM_SELF).Options()
    for key, value in values.items():
        options[key] = value
    try:
        yield
    finally:
        for key in values:
            del options[key]
