"""ddbiot's command line, with MUMPS's parallel LDLᵀ of the global condensed system as its solver."""

import sys
from collections.abc import Callable

from ddbiot import blas

blas.prepare()

import numpy as np

from ddbiot.arrays import Array
from ddbiot.cli.main import main
from ddbiot.interface.exchange import Layout, Neighbourhood
from ddbiot.interface.petsc import petsc
from ddbiot.mesh.part import Part
from ddbiot.schemes import physics
from ddbiot.subdomain import system
from ddbiot.subdomain.plan import Plan


class Global:
    """Stands in for both the subdomains' factors and the interface solver."""

    preconditioner = None

    def __init__(self, plan: Plan, cell_matrices: Callable[[Array], Array], signs: Array) -> None:
        self._cell_matrices, self._width = cell_matrices, len(signs)

    def factorize(self, part: Part, neighbourhood: Neighbourhood) -> "Global":
        width, comm, library = self._width, part.comm, petsc(part.comm)
        layout = Layout(neighbourhood, [face.facets.stop - face.facets.start for face in neighbourhood.faces])
        is_owned = np.ones(len(part.across), dtype=bool)
        is_owned[np.delete(part.interface, layout.owned)] = False
        owned = int(is_owned.sum())
        numbers = np.cumsum(is_owned) - 1 + comm.scan(owned) - owned
        numbers[part.interface] = layout.spread(numbers[part.interface[layout.owned]])
        cells = numbers[part.cell_facets].astype(library.IntType)
        room = 2 * cells.shape[1] - 1
        matrix = library.Mat().createSBAIJ(((owned * width, None),) * 2, width, nnz=(room, room), comm=comm)
        matrix.setOption(library.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        values = self._cell_matrices(np.arange(len(cells))).reshape(len(cells), -1)
        matrix.setValuesBlockedRCV(cells, cells, values, addv=True)
        del values
        matrix.assemble()
        self._ksp = library.KSP().create(comm)
        self._ksp.setOperators(matrix)
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("cholesky")
        self._ksp.getPC().setFactorSolverType("mumps")
        library.Options()["mat_mumps_icntl_7"] = 4  # PORD: the fastest here of its orderings
        self._ksp.setFromOptions()
        self._ksp.setUp()
        self._solution, self._load = matrix.createVecs()
        self._local = library.Vec().createSeq(len(numbers) * width)
        wanted = library.IS().createBlock(width, numbers.astype(library.IntType), comm=library.COMM_SELF)
        self._scatter = library.Scatter().create(self._solution, wanted, self._local, None)
        return self

    def condense(self, load: Array) -> Array:
        self._local.array[:] = load.ravel()
        self._load.zeroEntries()
        self._scatter.scatter(self._local, self._load, addv=True, mode=True)
        return load

    def solve(self, load: Array, *_: object) -> tuple[Array, int]:
        self._ksp.solve(self._load, self._solution)
        return load, 0

    def expand(self, _: Array) -> Array:
        self._scatter.scatter(self._solution, self._local)
        return self._local.array.copy()

    def close(self) -> None:
        self._ksp.destroy()


system.Factor = Global
physics.interface_solver = lambda problem, faces, traces, *_: traces.factor.factorize(problem.part, faces)
sys.exit(main())
