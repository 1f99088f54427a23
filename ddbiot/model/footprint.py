"""The memory that a rank will need at its peak, with either solver. The estimates err on the high side."""

from ddbiot.case.schema import SolverTable
from ddbiot.fem.halves import MOST_WHOLE_KINDS
from ddbiot.model.sizes import Sizes
from ddbiot.multigrid.lengths import lengths_for

PROCESS = 130e6
"""Python with its libraries, MPI and PETSc."""
_MARGIN = 1.05
"""For what the allocator keeps of freed arrays."""
_MOST_ITERATIONS = 60
"""Of one solve. The basis of one that struggles grows further, but by no more than 0.3 GB."""
_NUMBER, _ENTRY = 8, 12
"""The bytes of a number in an array, and of an entry with its index in a sparse matrix."""


def with_subdomains(sizes: Sizes, solver: SolverTable, subdomains: int) -> float:
    """The factors, with the larger of the work on them and the interface's matrices."""
    solid, fluid = sizes.dim * sizes.modes, sizes.modes
    block = _NUMBER * ((solid + fluid) ** 2 if solver.scheme == "monolithic" else solid**2 + fluid**2)
    interface = sizes.schur
    if solver.preconditioned and subdomains > 2:
        # BDDC has each subdomain's inverse and each face's weights, and makes an inverse from two copies.
        # Before that, the faces' eigenproblems hold two and a half matrices each.
        interface += max(sizes.schur + sizes.faces + 2 * sizes.largest_schur, 2.5 * sizes.faces)
    elif solver.preconditioned:
        interface += 3.5 * sizes.largest_schur  # the other side's, the copy that is factorized, and its halves
    beside_supports = sizes.boundary_cells * sizes.sides**2
    matrices = block * max(sizes.work, sizes.factors + interface + beside_supports)
    vectors = 12 * _NUMBER * sizes.unknowns  # the sweeps' work arrays, the plan's indices, and the rehearsal
    # The couplings are gathered in pieces with long indices, then joined and converted: four times their size.
    return _with_cells(sizes, matrices + vectors + 4 * _couplings(sizes))


def with_multigrid(sizes: Sizes, solver: SolverTable, solves: float = 1, is_lean: bool = True) -> float:
    """The two cycles, with the vectors of a solve; or else GAMG while it coarsens, if that takes more."""
    solid, fluid = sizes.dim * sizes.modes, sizes.modes
    neighbours = 3**sizes.dim if not sizes.element.shape.is_simplex else 2 ** (sizes.dim + 1) - 1
    nodes = sizes.vertices + sizes.needles
    on_vertices = _ENTRY * nodes * neighbours * sizes.dim ** (1 if sizes.separates_components else 2)
    # Half of that matrix, its smoother, GAMG's interpolation and the coarser levels add up to 1.25 times the whole.
    # Needles make the levels denser. Cells other than bricks have that too, and keep the whole with fuller factors.
    hierarchy = 1.25 + sizes.needles / sizes.cells if sizes.element.is_brick else 4
    solid_cycle = hierarchy * on_vertices + _ENTRY * sizes.cells * sizes.sides
    # The smoother has a block for each facet and each link of a line, and about nine for each cell of a patch.
    solid_cycle += _ENTRY * sizes.density * solid**2 * (sizes.facets + sizes.flat_cells + 9 * sizes.exposed_cells)
    flow_matrix = _ENTRY * sizes.density * fluid**2 * sizes.cells * sizes.sides**2
    # A scalar hierarchy takes about 700 bytes a point, and each trace 70 in PETSc's rows and in vectors.
    flow_cycle = flow_matrix / 2 + 700 * (nodes + sizes.cells * sizes.corrects_cells) + 70 * sizes.facets * fluid

    is_lean = is_lean and saved_if_lean(sizes) > 0
    basis, history = lengths_for(sizes.unknowns, sizes.solid_kinds * (sizes.sides * solid) ** 2 if is_lean else None)
    krylov = min(basis, _MOST_ITERATIONS) + 4 if basis else 7
    history = 2 * min(history, int(solves) + 1) * (solver.guess == "history")
    solving = _NUMBER * sizes.unknowns * (krylov + history + 3)  # with the load, the solution and a residual
    assembling = 4 * flow_matrix  # in pieces, joined, summed, and in PETSc
    coarsening = 3.8 * on_vertices
    peak = max(coarsening, solid_cycle + flow_cycle + _couplings(sizes) + max(solving, assembling))
    return _with_cells(sizes, peak - is_lean * saved_if_lean(sizes))


def saved_if_lean(sizes: Sizes) -> float:
    """By keeping only the solid's matrices that solving needs. That is no option where many cells share a kind."""
    _, for_output = _solid_kind(sizes)
    return _NUMBER * for_output * sizes.solid_kinds * (sizes.solid_kinds > sizes.cells / 2)


def _solid_kind(sizes: Sizes) -> tuple[int, int]:
    """The numbers in one kind's matrices: those that solving needs, and the others."""
    element, dim = sizes.element, sizes.dim
    traces, inside, modes = dim * sizes.sides * sizes.modes, dim * element.vector.interior, element.scalar.size
    planes = dim * (dim - 1) // 2
    # Each kind answers its traces, pressure and force with all of its fields, and with a few means.
    answers = (traces + inside + (dim + 1) * modes + element.rotation.size * planes + 10) * (traces + (dim + 1) * modes)
    rigid = (2 * planes + dim) * traces + (modes + 9 + dim * planes) * modes
    solved = traces**2 + (traces + modes) * modes
    return solved + rigid, answers - solved


def _couplings(sizes: Sizes) -> float:
    """The sparse matrices between the cells' pressures and their traces."""
    on_sides = sizes.sides * (sizes.dim + 1) * sizes.modes
    return _ENTRY * sizes.density * sizes.element.scalar.size * sizes.cells * on_sides


def _with_cells(sizes: Sizes, solver: float) -> float:
    """Add what both solvers need: the mesh, the condensed cells, and the states."""
    element, dim = sizes.element, sizes.dim
    traces, inside, modes = sizes.sides * sizes.modes, element.vector.interior, element.scalar.size
    rotations = element.rotation.size * dim * (dim - 1) // 2
    fluid_kind = (traces + inside + modes + dim) * (traces + modes)
    if sizes.fluid_kinds > MOST_WHOLE_KINDS:
        fluid_kind -= traces * (traces - 1) // 2
    kinds = sum(_solid_kind(sizes)) * sizes.solid_kinds + fluid_kind * sizes.fluid_kinds
    condensing = 8 * (dim * (traces + inside + modes) + rotations) ** 2  # a cell's forms, factors and answers
    # The mesh with its facets, geometry and material takes 150 numbers a cell. Two levels and the guesses from them
    # are 4 vectors, and forming the cells' stresses and fluxes takes 3 times their coefficients.
    each_cell = 150 + 8 * modes**2 + 3 * (dim + 1) * (traces + inside)
    width = (dim + 1) * sizes.modes
    supports = sizes.boundary_cells * (2 * width**2 + 40 * sizes.modes)  # projectors, and points with their normals
    states = sizes.cells * each_cell + 4 * sizes.unknowns + supports
    return PROCESS + _MARGIN * (solver + _NUMBER * (kinds + condensing + states))
