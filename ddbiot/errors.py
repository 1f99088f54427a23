"""The expected ways for a run to stop, each with its exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class DdbiotError(Exception):
    """An expected stop. In a parallel run it is raised on every rank."""

    status = 1


class InputError(DdbiotError):
    """The case, or a file that it names, cannot be used as it is."""

    status = 2


class SolveError(DdbiotError):
    """A solve missed its tolerance or gave values that are not finite."""


class OutputError(DdbiotError):
    """Results could not be written."""


class Interrupted(DdbiotError):
    """A signal stopped the run after a checkpoint, so it can be resumed."""

    status = 3


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), choices, n=1)
    if nearest:
        return f"did you mean '{choices[nearest[0]]}'?"
    names = list(choices.values())
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def show_point(point: Iterable[float]) -> str:
    """A position as messages print it."""
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"
