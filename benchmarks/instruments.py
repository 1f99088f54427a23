"""Measurements from inside a run, printed as JSON by rank 0.

instruments.py bandwidth|traffic|costs|cycle CASE.toml
"""

import json
import sys
from statistics import median
from time import perf_counter
from typing import Any

from ddbiot import blas

blas.prepare()

import numpy as np
from mpi4py import MPI

import ddbiot
from ddbiot.interface.petsc import petsc
from ddbiot.resources import peak_bytes

WORLD = MPI.COMM_WORLD


def timed(work: Any) -> float:
    WORLD.Barrier()
    began = perf_counter()
    work()
    WORLD.Barrier()
    return perf_counter() - began


def bandwidth(run: ddbiot.Simulation) -> dict[str, float]:
    """Steps, in turn with reading the factors themselves twice, on all ranks at once, as fast as BLAS can."""
    run.step()
    factors = run._stepper.solvers.held["biot"][1].solver.system.factor.storage
    matrix = factors[: len(factors) // 1024 * 1024].reshape(-1, 1024)
    ways = [lambda: factors @ factors, lambda: matrix @ matrix[0], lambda: matrix[:, 0].copy() @ matrix]
    times = [(timed(run.step), *map(timed, ways)) for _ in range(15)]
    step, *reads = map(median, zip(*times, strict=True))
    return {"step": step, "stream": 2 * min(reads), "bytes": WORLD.allreduce(factors.nbytes)}


def traffic(run: ddbiot.Simulation) -> dict[str, float]:
    """What one more iteration costs each rank, from solves stopped after 2 and after 6."""
    run.step()
    solvers, log = run._stepper.solvers, petsc(WORLD).Log
    interface = solvers.held["biot"][1].solver.interface
    graph, sent = solvers.neighbourhood._graph, np.zeros(2)

    class Counting:
        def Neighbor_alltoallv(self, outgoing: Any, incoming: Any) -> None:
            sent[:] += np.count_nonzero(outgoing[1]), outgoing[0].nbytes
            graph.Neighbor_alltoallv(outgoing, incoming)

    def counts(iterations: int) -> np.ndarray:
        interface._krylov.solve(
            np.random.default_rng(0).normal(size=len(interface.operator.layout.owned)), 0, iterations
        )
        inside = log.Event("KSPSolve").getPerfInfo()
        return np.array([*sent, inside["numMessages"], inside["numReductions"]])

    log.begin()
    solvers.neighbourhood._graph = Counting()
    first, second, third = counts(2), counts(2), counts(6)
    solvers.neighbourhood._graph = graph
    each = np.max(WORLD.allgather((third - 2 * second + first) / 4), axis=0)
    memory = WORLD.allgather(peak_bytes() / 1e6)
    return dict(zip(("messages", "bytes", "coarse_messages", "reductions"), each, strict=True)) | {
        "iterations": solvers.tallies["biot"].first,
        "coarse": interface.preconditioner.coarse.size,
        "megabytes": max(memory),
        "root_megabytes": memory[0],
    }


def costs(run: ddbiot.Simulation) -> dict[str, float]:
    """The seconds that the parts of a step take, for one subdomain and for the coarse problem."""
    run.step()
    solvers = run._stepper.solvers
    interface = solvers.held["biot"][1].solver.interface
    coarse, solve = interface.preconditioner.coarse, interface.solve
    values, load = np.ones(len(interface.operator.layout.owned)), np.ones(len(coarse._load.array))
    inside = []

    def noting(*arguments: Any, **options: Any) -> Any:
        began, result = perf_counter(), solve(*arguments, **options)
        inside.append(perf_counter() - began)
        return result

    interface.solve = noting
    ways = [run.step, lambda: interface.preconditioner.apply(interface.apply(values)), lambda: coarse.solve(load)]
    times = [tuple(map(timed, ways)) for _ in range(7)]
    steps, iterations, coarse_solves = map(np.array, zip(*times, strict=True))
    faces = [len(each) for each in solvers.neighbourhood.by_subdomain.values()]
    return {
        "sweeps": median(steps - inside) / len(faces),
        "dense": median(iterations - coarse_solves) * 4**2 / sum(count**2 for count in faces),  # with 4 faces
        "coarse_seconds": median(coarse_solves),
        "coarse": coarse.size,
        "per_face": 2 * coarse.size / WORLD.allreduce(sum(faces)),
        "iterations": solvers.tallies["biot"].first,
    }


def stored(matrix: Any) -> float:
    """The bytes of this rank's rows: each entry, and an index for each block."""
    blocks = matrix.block_size**2 if "sbaij" in matrix.type else 1
    return matrix.getInfo(matrix.InfoType.LOCAL)["nz_used"] * (8 + 4 / blocks)


def algebraic_bytes(algebraic: Any) -> float:
    """On each level but the coarsest, a cycle has two transfers, and two products and solves for each step."""
    levels, size = algebraic._ksp.getPC(), 0.0
    for level in range(1, levels.getMGLevels()):
        smoother = levels.getMGSmoother(level)
        matrix = factor = smoother.getOperators()[0]
        if smoother.getPC().getType() == "python":
            factor = algebraic._factors._factor
        uses = ((matrix, smoother.max_it), (factor, smoother.max_it), (levels.getMGInterpolation(level), 1))
        size += sum(2 * count * (stored(each) + 8 * sum(each.local_size)) for each, count in uses)
    return size


def cycle(run: ddbiot.Simulation) -> dict[str, Any]:
    """The seconds and bytes of a multigrid iteration's parts on a uniform box, and the bandwidth of all ranks.

    Each product counts its matrix, its argument and its result once. A symmetric sweep reads its half twice.
    """
    run.step()
    system = run._stepper.solvers.held["biot"][1].solver.system
    solid, flow = system._solid, system._flow
    vector, result = np.random.default_rng(0).normal(size=(2, system.size))
    moved, _, pressed = system.split(vector)
    inverses, swelling = (12 * matrix.nnz for matrix in (solid.relaxation._inverses, system._swelling))
    product = 2 * moved.nbytes + (4 + 12) * solid.stiffness.cell_facets.size
    sweep = stored(flow.matrix.matrix) + 2 * pressed.nbytes
    parts = {
        "solid: products and smoothing": (
            lambda: [solid._relaxed(solid._residual(moved, moved), 1.0) for _ in range(2)],
            2 * (product + inverses + 3 * moved.nbytes),
        ),
        "solid: correction on the vertices": (
            lambda: solid._correction.apply(moved),
            2 * moved.nbytes + algebraic_bytes(solid._correction._cycle),
        ),
        "flow cycle": (
            lambda: flow.apply(pressed),
            5 * sweep + algebraic_bytes(flow._on_vertices._cycle),
        ),
        "operator": (
            lambda: system.apply(vector, result),
            product + sweep + 2 * swelling + 2 * stored(flow.drainage.transposed.matrix) + vector.nbytes,
        ),
    }
    large = np.ones(2**26)
    seconds = {name: median(timed(work) for _ in range(9)) for name, (work, _) in parts.items()}
    return {
        "parts": {name: (seconds[name], WORLD.allreduce(size)) for name, (_, size) in parts.items()},
        "bandwidth": WORLD.size * large.nbytes / min(timed(lambda: large @ large) for _ in range(5)),
    }


with ddbiot.Simulation(sys.argv[2]) as simulation:
    measured = {"bandwidth": bandwidth, "traffic": traffic, "costs": costs, "cycle": cycle}[sys.argv[1]](simulation)
if WORLD.rank == 0:
    print(json.dumps(measured))
