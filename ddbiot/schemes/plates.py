"""Rigid plates, by superposition.

A plate is held still in every solve. The solution for a unit displacement of the plate is then
added, in the amount that gives the plate its force. So a plate may span any number of subdomains,
and every multiplier still lies between two.
"""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.equations import Equations, Guess, Solved
from ddbiot.parallel import Comm, total


class Plates:
    def __init__(self, comm: Comm, equations: Equations, motions: list[Array], responses: list[Solved]) -> None:
        """For each plate: a unit displacement on the supports' facets, and the solution that it causes."""
        self._comm, self._facets, self._motions, self._responses = comm, equations.supports.facets, motions, responses
        self._reactions = [self._reaction(equations, motion) for motion in motions]
        self._stiffness = np.transpose([self._carried(response) for response in responses])

    def forces_of(self, load: Array) -> Array:
        """What a load on the traces puts on each plate."""
        if not self._motions:
            return np.zeros(0)
        return total(self._comm, [np.vdot(motion, load[self._facets]) for motion in self._motions])

    def moved_back(self, guess: Guess) -> Guess:
        """What a guess would be with the plates back at zero."""
        guess.change(self._moved_back)
        return guess

    def released(self, held: Solved, forces: Array) -> Solved:
        """The solution once the plates have moved until they carry their forces."""
        if not self._motions:
            return held
        traces, pressure = held.traces, held.pressure
        shifts = np.linalg.solve(self._stiffness, forces - self._carried(held))
        for shift, response in zip(shifts, self._responses, strict=True):
            traces = traces + shift * response.traces
            pressure = None if pressure is None else pressure + shift * response.pressure
        return Solved(traces, pressure, held.iterations)

    def _moved_back(self, traces: Array) -> Array:
        for motion, response in zip(self._motions, self._responses, strict=True):
            moved, size = total(self._comm, [np.vdot(motion, traces[self._facets]), np.vdot(motion, motion)])
            traces = traces - moved / size * response.traces
        return traces

    def _reaction(self, equations: Equations, motion: Array) -> tuple[Array, Array]:
        """K m and Gᵀ m for a motion m. By symmetry, they give the force mᵀ (K û - G p) of any solution."""
        traces = np.zeros(equations.shape)
        traces[self._facets] = motion
        return equations.product(traces, np.zeros((equations.cells.count, equations.cells.spaces.modes)))

    def _carried(self, solved: Solved) -> Array:
        forces = np.array([np.vdot(traction, solved.traces) for traction, _ in self._reactions], dtype=float)
        if solved.pressure is not None:
            forces -= [np.vdot(swelling, solved.pressure) for _, swelling in self._reactions]
        return total(self._comm, forces)
