"""Chebyshev's iteration, as steps of different lengths. Unlike conjugate gradients, it is a linear map."""

from typing import Any

import numpy as np

from ddbiot.interface.petsc import petsc

_TRIAL_ITERATIONS = 20
"""Of conjugate gradients. They show a condition number up to about 200, which is all that `_MOST_STEPS` can mend."""
_GOOD_ENOUGH = 3.0
"""n steps bring a condition number of n² times this down to about this, which costs the outer solve few iterations."""
_MOST_STEPS = 8
"""By then they cost more than the rest of an iteration."""


def step_lengths(count: int, lower: float, upper: float) -> list[float]:
    """The lengths that together damp the eigenvalues between two bounds best."""
    roots = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return list(2 / (upper + lower + (upper - lower) * roots))


def steps_needed(preconditioner: Any, load: Any) -> list[float]:
    """The lengths of as many steps with a PETSc preconditioner as come near its matrix's inverse. `load` is a trial."""
    trial, solution = petsc(load.comm).KSP().create(load.comm), load.duplicate()
    trial.setPC(preconditioner)
    trial.setType("cg")
    trial.setTolerances(rtol=1e-6, max_it=_TRIAL_ITERATIONS)
    trial.setComputeEigenvalues(True)
    trial.solve(load, solution)
    eigenvalues = trial.computeEigenvalues().real if trial.its > 1 else np.ones(1)
    for item in (trial, solution):
        item.destroy()
    least, most = eigenvalues.min(), eigenvalues.max()
    if not 0 < least < most / _GOOD_ENOUGH:
        return [1.0]
    count = int(min(np.ceil(np.sqrt(most / least / _GOOD_ENOUGH)), _MOST_STEPS))
    return step_lengths(count, max(least, most / _GOOD_ENOUGH / count**2), 1.05 * most)  # the trial errs low
