"""The measure of error that the paper's tables hold."""

import numpy as np

from ddbiot.fem.quadrature import tensor_rule
from ddbiot.model.problem import Problem
from ddbiot.results.norms import NAMES, Norms
from ddbiot.results.recovery import Recovery
from ddbiot.schemes.stepper import Moment


class PaperMeasure:
    """The sum over subdomains of each one's largest relative error, on one rank.

    Norms are integrated with the trapezoid rule on 3 x 3 pieces of each quadrilateral.
    """

    def __init__(self, problem: Problem) -> None:
        trapezoids = tensor_rule([(np.linspace(0, 1, 4), np.array([1, 2, 2, 1]) / 6)] * 2)
        self._problem, self._norms = problem, Norms(problem, lambda _: trapezoids)
        self._members = np.eye(problem.part.subdomains)[problem.part.subdomain]
        self._largest = np.zeros((len(NAMES), problem.part.subdomains))

    def add(self, moment: Moment) -> None:
        errors, sizes = self._norms.squares(Recovery(self._problem, moment), moment.time) @ self._members
        self._largest = np.maximum(self._largest, np.sqrt(errors / sizes))

    @property
    def errors(self) -> dict[str, float]:
        return dict(zip(NAMES, self._largest.sum(axis=1).tolist(), strict=True))
