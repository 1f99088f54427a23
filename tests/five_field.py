"""A second implementation: the five-field system, assembled cell by cell and solved directly.

It shares no code with ddbiot, and has no traces, subdomains or iterations. Its unknowns are normal
components at facet vertices. It reads box cases with the keys of `support.block`.
"""

from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

CORNERS = {
    (2, 3): [(0, 0), (1, 0), (0, 1)],
    (2, 4): [(0, 0), (1, 0), (1, 1), (0, 1)],
    (3, 4): [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    (3, 8): [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
}


def value(formula, point, t=0.0):
    if isinstance(formula, list):
        return np.array([value(item, point, t) for item in formula])
    return float(eval(str(formula), vars(np) | dict(zip("xyz", point, strict=False)) | {"t": t}))


def rule(dim, is_simplex):
    x, w = np.polynomial.legendre.leggauss(4 if is_simplex else 3)
    for index in product(range(len(x)), repeat=dim):
        point, weight = (x[list(index)] + 1) / 2, np.prod(w[list(index)] / 2)
        for axis in range(1, dim if is_simplex else 0):
            room = 1 - point[:axis].sum()
            point[axis] *= room
            weight *= room
        yield point, weight


def spanning_set(point, is_simplex):
    """Fields on the reference cell and their divergences."""
    dim = len(point)
    fields = [(factor * np.eye(dim)[i], float(k == i + 1)) for k, factor in enumerate([1, *point]) for i in range(dim)]
    x, y, z = (*point, 0)[:3]
    curls = [(x * x, -2 * x * y), (2 * x * y, -y * y)]
    if dim == 3:
        curls = [
            (3 * x * y, -y * y, -y * z), (3 * x * z, -y * z, -z * z), (-x * x, 3 * x * y, -x * z),
            (-x * z, 3 * y * z, -z * z), (-x * x, -x * y, 3 * x * z), (-x * y, -y * y, 3 * y * z),
        ]  # fmt: skip
    fields += [] if is_simplex else [(np.array(curl), 0.0) for curl in curls]
    return np.array([field for field, _ in fields]), np.array([divergence for _, divergence in fields])


class Cell:
    def __init__(self, points, vertices):
        self.corners, self.dim = points[vertices], points.shape[1]
        self.reference = np.array(CORNERS[self.dim, len(vertices)], dtype=float)
        self.is_simplex = len(vertices) == self.dim + 1
        if self.is_simplex:
            sides = combinations(range(len(vertices)), self.dim)
        else:
            sides = [np.flatnonzero(self.reference[:, a] == end) for a in range(self.dim) for end in (0, 1)]
        self.facets, self.keys, rows = [], [], []
        for side in sides:
            side = sorted(side, key=lambda corner: vertices[corner])
            normal = np.linalg.svd(self.corners[side[1 : self.dim]] - self.corners[side[0]])[2][-1]
            self.facets.append((tuple(vertices[side]), side, normal))
            for corner in side[: self.dim]:
                self.keys.append((tuple(vertices[side]), vertices[corner]))
                rows.append(self.mapped(self.reference[corner])[2] @ normal)
        self.combination = np.linalg.inv(rows).T

    def mapped(self, point):
        if self.is_simplex:
            weights, slopes = np.append(1 - point.sum(), point), np.vstack([-np.ones(self.dim), np.eye(self.dim)])
        else:
            hat = lambda at: np.prod(1 - np.abs(self.reference - at), axis=1)  # noqa: E731
            ends = [[np.where(np.arange(self.dim) == a, end, point) for end in (0, 1)] for a in range(self.dim)]
            weights, slopes = hat(point), np.array([hat(high) - hat(low) for low, high in ends]).T
        jacobian = self.corners.T @ slopes
        volume = np.linalg.det(jacobian)
        fields, divergences = spanning_set(point, self.is_simplex)
        return weights @ self.corners, volume, fields @ jacobian.T / volume, divergences / volume

    def inside(self):
        for point, weight in rule(self.dim, self.is_simplex):
            x, volume, fields, divergences = self.mapped(point)
            yield x, weight * volume, self.combination @ fields, self.combination @ divergences

    def on_facet(self, side):
        """Points, weights and basis values on a facet, whose first vertices span it if they are adjacent."""
        origin = self.reference[side[0]]
        ends = sorted(side[1:], key=lambda c: np.abs(self.reference[c] - origin).sum())[: self.dim - 1]
        edges = self.corners[ends] - self.corners[side[0]]
        for point, weight in rule(self.dim - 1, len(side) == 3):
            x, _, fields, _ = self.mapped(origin + point @ (self.reference[ends] - origin))
            yield x, weight * np.sqrt(np.linalg.det(edges @ edges.T)), self.combination @ fields


def solve(tables, points, connectivity):
    """Cell means of the five fields after the last step."""
    dim = len(tables["mesh"]["size"])
    points, planes = points[:, :dim], list(combinations(range(dim), 2))
    cells = [Cell(points, row[row >= 0]) for row in connectivity]
    number = {key: k for k, key in enumerate(dict.fromkeys(key for cell in cells for key in cell.keys))}
    n, m, quadrature = len(number), len(cells), [list(cell.inside()) for cell in cells]
    s, u, g, z, p, size = np.cumsum([0, dim * n, dim * m, len(planes) * m, n, m])
    matrix, content, means = sparse.lil_matrix((size, size)), sparse.lil_matrix((m, size)), []
    outflow, volumes, material = sparse.lil_matrix((m, size)), np.zeros(m), tables["material"]
    for c, (cell, samples) in enumerate(zip(cells, quadrature, strict=True)):
        dofs = np.array([number[key] for key in cell.keys])
        rows = s + np.arange(dim)[:, None] * n + dofs
        x, w, phi, div = map(np.array, zip(*samples, strict=True))
        volumes[c] = w.sum()
        young, nu, k, c0, alpha = (
            value(material[key], w @ x / w.sum()) for key in ("young", "poisson", "permeability", "storage", "biot")
        )
        mu, lam = young / (2 + 2 * nu), young * nu / (1 + nu) / (1 - 2 * nu)
        b, mean = 1 / (2 * mu + dim * lam), np.einsum("q,qia->ai", w, phi)
        resistance = np.linalg.inv(k if np.ndim(k) == 2 else k * np.eye(dim))
        means.append((dofs, mean / w.sum()))
        matrix[np.ix_(z + dofs, z + dofs)] += np.einsum("q,qia,ab,qjb->ij", w, phi, resistance, phi)
        matrix[z + dofs, p + c], outflow[c, z + dofs] = -(w @ div)[:, None], w @ div
        content[c, p + c] = (c0 + dim * alpha**2 * b) * w.sum()
        for r in range(dim):
            for r2 in range(dim):
                full = np.einsum("q,qia,qja->ij", w, phi, phi) * (r == r2)
                trace = np.einsum("q,qi,qj->ij", w, phi[:, :, r], phi[:, :, r2])
                matrix[np.ix_(rows[r], rows[r2])] += (full - lam * b * trace) / (2 * mu)
            matrix[rows[r], p + c], content[c, rows[r]] = alpha * b * mean[r][:, None], alpha * b * mean[r]
            matrix[rows[r], u + r * m + c], matrix[u + r * m + c, rows[r]] = (w @ div)[:, None], w @ div
        for plane, (i, j) in enumerate(planes):
            for row, skew in ((rows[j], mean[i]), (rows[i], -mean[j])):
                matrix[row, g + plane * m + c], matrix[g + plane * m + c, row] = skew[:, None], skew

    def integrals(formula, t):
        return np.array([sum(w * value(formula, x, t) for x, w, *_ in samples) for samples in quadrature])

    sides = {"left": (0, 0), "right": (0, 1), "bottom": (-1, 0), "top": (-1, 1), "front": (1, 0), "back": (1, 1)}
    outer = []
    for cell in cells:
        for vertices, side, normal in cell.facets:
            for name, (axis, end) in list(sides.items())[: 2 * dim]:
                if np.allclose(points[list(vertices), axis], end * tables["mesh"]["size"][axis]):
                    outward = np.eye(dim)[axis] * (2 * end - 1)
                    own = [k for k, key in enumerate(cell.keys) if key[0] == vertices]
                    x, w, phi = map(np.array, zip(*cell.on_facet(side), strict=True))
                    dofs = np.array([number[cell.keys[k]] for k in own])
                    outer.append((tables["boundary"].get(name, {}), dofs, x, w, phi[:, own] @ outward, outward))
                    assert abs(normal @ outward) > 0.999

    def data(t):
        """The right-hand side, and the stress and flux unknowns that the boundary fixes."""
        load, fixed = np.zeros(size), {}
        load[u:g] = -integrals(tables["source"]["body_force"], t).T.ravel()
        for given, dofs, x, w, phi, outward in outer:

            def moments(formula, x=x, w=w, phi=phi):
                return (phi.T * w) @ np.array([value(formula, point, t) for point in x])

            mass = (phi.T * w) @ phi
            for r in range(dim):
                if "displacement" in given:
                    load[s + r * n + dofs] += moments(given["displacement"][r])
                else:
                    force = moments(given.get("traction", [0] * dim)[r]) + outward[r] * moments(
                        given.get("normal_traction", 0)
                    )
                    fixed.update(zip(s + r * n + dofs, np.linalg.solve(mass, force), strict=True))
            if "pressure" in given:
                load[z + dofs] -= moments(given["pressure"])
            else:
                fixed.update(zip(z + dofs, np.linalg.solve(mass, moments(given.get("flux", 0))), strict=True))
        return load, fixed

    dt, scheme = tables["time"]["step"], tables.get("solver", {}).get("scheme", "monolithic")
    matrix[p:] = content + dt * outflow
    matrix, content, state = matrix.tocsr(), content.tocsr(), np.zeros(size)

    def update(unknowns, load, fixed):
        """Solve for some unknowns with the others as they stand."""
        free = [k for k in unknowns if k not in fixed]
        for k in set(unknowns) & set(fixed):
            state[k] = fixed[k]
        state[free] += splu(matrix[free][:, free].tocsc()).solve((load - matrix @ state)[free])

    solid, fluid = range(z), range(z, size)
    state[p:] = integrals(tables["initial"]["pressure"], 0) / volumes
    update(solid, *data(0))
    stored = content @ state
    for step in range(1, tables["time"]["count"] + 1):
        load, fixed = data(step * dt)
        load[p:] = stored + dt * integrals(tables["source"]["fluid"], step * dt)
        if scheme == "drained":
            update(solid, load, fixed)
        update(range(size) if scheme == "monolithic" else fluid, load, fixed)
        stored = content @ state
        if scheme == "fixed-stress":
            update(solid, load, fixed)

    def mean_of(start):
        return np.array([mean @ state[start + dofs] for dofs, mean in means])

    turns = state[g:z].reshape(-1, m).T
    return {
        "pressure": state[p:],
        "displacement": state[u:g].reshape(dim, m).T,
        "rotation": turns[:, 0] if dim == 2 else turns[:, ::-1] * [1, -1, 1],
        "flux": mean_of(z),
        "stress": np.stack([mean_of(s + r * n) for r in range(dim)], axis=1),
    }


def differences(results, tables):
    """How far ddbiot's last fields are from this solver's, each relative to its largest value."""
    expected = solve(tables, results.points, results.cells)
    found = {name: results.field(name)[tuple(map(slice, values.shape))] for name, values in expected.items()}
    return {name: np.abs(found[name] - values).max() / np.abs(values).max() for name, values in expected.items()}
