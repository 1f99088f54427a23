"""Global numbers for the nodes and facets that several ranks hold, and sums over their copies."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.interface.exchange import FaceVectors, Neighbourhood
from ddbiot.interface.petsc import petsc
from ddbiot.mesh.part import Part
from ddbiot.parallel import Comm, Route


class Numbering:
    """Each item has one owner, and each rank's own items have consecutive numbers, in their local order."""

    def __init__(self, comm: Comm, numbers: Array, is_owned: Array) -> None:
        self.comm, self.numbers = comm, numbers
        self.owned = np.flatnonzero(is_owned)
        self.starts = np.cumsum([0, *comm.allgather(len(self.owned))])
        """The first number of each rank, and then the total."""

    def unknowns(self, width: int) -> Array:
        """The global numbers of the unknowns, where each item has `width` of them."""
        return (self.numbers[:, None] * width + np.arange(width)).ravel()


def _own_numbers(comm: Comm, is_owned: Array) -> Array:
    count = int(is_owned.sum())
    return np.cumsum(is_owned) - 1 + comm.scan(count) - count


def number_cells(part: Part) -> Numbering:
    is_owned = np.ones(len(part.cell_ids), dtype=bool)
    return Numbering(part.comm, _own_numbers(part.comm, is_owned), is_owned)


def number_by_key(comm: Comm, keys: Array) -> Numbering:
    """All who hold an item write to the rank that its key picks, which makes the lowest of them the owner."""
    route = Route(comm, keys % comm.size)
    _, first, item = np.unique(route.send(keys), return_index=True, return_inverse=True)
    is_owned = route.answer((first[item] == np.arange(len(item))).astype(np.int64)) > 0
    numbers = route.answer(route.send(_own_numbers(comm, is_owned))[first[item]])
    return Numbering(comm, numbers, is_owned)


def number_facets(part: Part, neighbourhood: Neighbourhood) -> Numbering:
    """The two rows of a facet between subdomains get one number."""
    layout = _layout(neighbourhood, 1)
    is_owned = np.ones(len(part.across), dtype=bool)
    is_owned[np.delete(part.interface, layout.owned)] = False
    numbers = _own_numbers(part.comm, is_owned)
    numbers[part.interface] = layout.spread(numbers[part.interface[layout.owned]])
    return Numbering(part.comm, numbers, is_owned)


def _layout(neighbourhood: Neighbourhood, width: int) -> FaceVectors:
    return FaceVectors(neighbourhood, [(face.facets.stop - face.facets.start) * width for face in neighbourhood.faces])


class InterfaceSum:
    """Gives both rows of each facet between subdomains their sum."""

    def __init__(self, neighbourhood: Neighbourhood, width: int) -> None:
        self._layout = _layout(neighbourhood, width)

    def __call__(self, rows: Array) -> Array:
        """`rows` has `width` values for each of the part's interface facets."""
        return self._layout.spread(self._layout.collect(rows.ravel())).reshape(rows.shape)


class Copies:
    """Moves values between a rank's rows (item, unknown) and the owners' vector."""

    def __init__(self, numbering: Numbering, width: int) -> None:
        library = petsc(numbering.comm)
        self._width = width
        self._owned = library.Vec().createMPI((len(numbering.owned) * width, None), comm=numbering.comm)
        self._local = library.Vec().createSeq(len(numbering.numbers) * width, comm=library.COMM_SELF)
        wanted = library.IS().createGeneral(numbering.unknowns(width).astype(library.IntType), comm=library.COMM_SELF)
        self._scatter = library.Scatter().create(self._owned, wanted, self._local, None)
        wanted.destroy()

    def collect(self, rows: Array) -> Array:
        """The sum of all copies, at their owners."""
        self._local.array[:] = rows.ravel()
        self._owned.zeroEntries()
        self._scatter.scatter(self._local, self._owned, addv=True, mode=True)
        return self._owned.array_r.copy()

    def spread(self, owned: Array) -> Array:
        """The owners' values, in every copy."""
        self._owned.array[:] = owned
        self._scatter.scatter(self._owned, self._local)
        return self._local.array_r.reshape(-1, self._width).copy()

    def close(self) -> None:
        for item in (self._scatter, self._local, self._owned):
            item.destroy()
