"""The times of a run."""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, floor

from ddbiot.case.schema import TimeTable
from ddbiot.errors import InputError

_CLOSE = Fraction(1, 10**6)
"""The share of a step within which two times are one."""
_MOST_STEPS = 10**9


class TimeGrid:
    """Runs of equal steps, summed as the decimals that the user wrote, so that 3 x 0.1 is 0.3."""

    def __init__(self, table: TimeTable) -> None:
        self._runs = [(count, _exact(step)) for count, step in table.steps or []]
        if table.step is not None and table.count is not None:
            self._runs = [(table.count, _exact(table.step))]
        elif table.step is not None and table.end is not None:
            step, end = _exact(table.step), _exact(table.end)
            count = max(ceil(end / step - _CLOSE), 1)
            last = end - (count - 1) * step
            self._runs = [(count, end / count)] if abs(last - step) <= _CLOSE * step else [(count - 1, step), (1, last)]
        self.count = sum(count for count, _ in self._runs)
        if self.count > _MOST_STEPS or sum(count * step for count, step in self._runs) > 1e300:
            raise InputError(f"time: this is more than {_MOST_STEPS:.0e} steps, or no finite time; check the units")
        self.end = float(sum(count * step for count, step in self._runs))

    def after(self, time: float) -> Iterator[tuple[float, float]]:
        """The end and length of each step from a time on. If that is inside a step, the first is shorter."""
        start, now = Fraction(0), _exact(time)
        for count, step in self._runs:
            done = max(floor((now - start) / step + _CLOSE), 0)
            for number in range(done + 1, count + 1):
                end = start + number * step
                yield float(end), float(end - now if end - now < (1 - _CLOSE) * step else step)
            start += count * step

    def count_after(self, time: float) -> int:
        start, now, left = Fraction(0), _exact(time), 0
        for count, step in self._runs:
            left += count - min(max(floor((now - start) / step + _CLOSE), 0), count)
            start += count * step
        return left


def _exact(value: float) -> Fraction:
    return Fraction(repr(float(value)))
