"""How many vectors a solve may keep. At a million hexahedra each takes 0.3 GB, and they would be most of the memory."""

from typing import NamedTuple

_BASIS_BYTES, _HISTORY_BYTES = 0.3e9, 0.2e9
"""On each rank. They are fixed, so that a run takes the same iterations whatever memory happens to be free."""
_BASIS_SHARE, _HISTORY_SHARE = 0.4, 0.1
"""Of the cells' stiffness, in their place, where that is most of the memory. It gives a basis of 20 vectors or more."""
_SHORTEST_BASIS = 12
"""With fewer iterations between its restarts, GMRES is no faster than BiCGStab, which needs no basis."""
_LONGEST_BASIS = 150
"""Beyond this, orthogonalizing costs more than the cycles."""
_SHORTEST_HISTORY, _LONGEST_HISTORY = 3, 30
"""Fewer do no better than the last solution, and more no better than these."""


class Lengths(NamedTuple):
    basis: int
    """The iterations between restarts of GMRES, or 0 if there is no room for it."""
    history: int
    """The earlier solutions that guesses are drawn from, each with its image."""


def lengths_for(unknowns: float, stiffness: float | None) -> Lengths:
    """`stiffness` counts the numbers in the cells' matrices, if the cells are lean. Both are for one rank."""
    for_basis, for_history = _BASIS_BYTES / 8, _HISTORY_BYTES / 8
    if stiffness is not None:
        for_basis, for_history = _BASIS_SHARE * stiffness, _HISTORY_SHARE * stiffness
    basis = int(min(for_basis / unknowns, _LONGEST_BASIS))
    history = int(min(for_history / (2 * unknowns), _LONGEST_HISTORY))
    return Lengths(basis if basis >= _SHORTEST_BASIS else 0, history if history >= _SHORTEST_HISTORY else 0)
