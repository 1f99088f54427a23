"""Rigid plates, by superposition.

A plate is held still in every solve. The solution for a unit displacement of the plate is then
added, in the amount that gives the plate its force. So a plate may span any number of subdomains,
and every multiplier still lies between two.
"""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.mesh.part import Part
from ddbiot.parallel import total
from ddbiot.subdomain.system import TraceSystem


class Plates:
    def __init__(self, part: Part, system: TraceSystem, motions: list[Array], responses: list[Array]) -> None:
        """For each plate: a unit displacement on the boundary facets, and all the traces that it causes."""
        self._part, self._motions, self._responses = part, motions, responses
        self._reactions = [system.boundary_product(motion) for motion in motions]
        self._stiffness = np.transpose([self._forces(response, 0 * motions[0]) for response in responses])

    def moved_back(self, traces: Array) -> Array:
        """On the interface, what some traces would be with the plates back at zero."""
        part = self._part
        values = traces[part.interface]
        for motion, response in zip(self._motions, self._responses, strict=True):
            moved, size = total(part.comm, [np.vdot(motion, traces[part.boundary]), np.vdot(motion, motion)])
            values -= moved / size * response[part.interface]
        return values

    def release(self, traces: Array, applied: Array, forces: Array) -> None:
        """Move the plates until they carry their forces. `applied` is the load on the boundary facets."""
        if self._motions:
            shifts = np.linalg.solve(self._stiffness, forces - self._forces(traces, applied))
            for shift, response in zip(shifts, self._responses, strict=True):
                traces += shift * response

    def _forces(self, traces: Array, applied: Array) -> Array:
        pairs = zip(self._reactions, self._motions, strict=True)
        forces = [np.vdot(values, traces[facets]) - np.vdot(motion, applied) for (facets, values), motion in pairs]
        return total(self._part.comm, forces)
