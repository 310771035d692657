"""Make the leader's products linear through what holds at every KKT point.

In the terms of `duality`, each side i and each follower column j gives an identity:

    u_i (G_i v - g_i) = 0,          y_j (G_y' u - d - H v)_j = 0.

Each is some products plus a linear part. If a combination of them has just the products of the
leader's objective or of one of its rows, those products equal minus the combined linear part. This
covers toll times flow and price times own output. Finding the combination is an LP. Under a
quadratic follower its own squares may be left over, which helps if the objective is then convex.
"""

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import (
    Floats,
    Indices,
    Matrix,
    as_rows,
    only_columns,
    rows_touching,
    selection,
    stack,
)
from ..core.program import Program
from ..presolve.convexity import convex_hessian
from ..subproblems.exact import ExactSolver
from .duality import DualSystem


def substitute_products(system: DualSystem, solver: ExactSolver) -> dict[int, Floats]:
    """Stand-ins, over the system's columns, for the leader's rows; -1 is its objective.

    They hold only where complementarity does, and only if no coefficient of G depends on v.
    """
    problem, program = system.problem, system.problem.high_point
    leader_rows = np.flatnonzero(
        rows_touching(program.matrix, problem.is_product) & ~problem.is_follower_row
    )
    targets = {int(row): program.matrix[[row]] for row in leader_rows}
    if program.cost[problem.is_product].any():
        targets[-1] = as_rows(program.cost)
    if not targets or system.varying.nnz:
        return {}
    identities = _Identities(system)
    found = {}
    for row, terms in targets.items():
        products = only_columns(terms, problem.is_product)
        linear = identities.equivalent(products, solver, np.empty(0, dtype=int))
        if linear is None and row < 0:
            linear = identities.convex_equivalent(products, solver)
        if linear is not None:
            linear[: program.width] += only_columns(terms, ~problem.is_product).toarray()[0]
            found[row] = linear
    return found


class _Identities:
    def __init__(self, system: DualSystem) -> None:
        self._system, self._width = system, system.builder.width
        problem, sides = system.problem, system.sides
        own, width = problem.follower_columns, self._width
        # A dual that the leader uses is a sum of multipliers.
        is_kept = ~np.isin(np.arange(width), system.dual_columns)
        duals = system.dual_column_terms @ selection(system.duals, width)
        self._expansion = sparse.csr_array(
            sparse.diags_array(is_kept * 1.0) + selection(system.dual_columns, width).T @ duals
        )
        gradients = system.builder.program().matrix[system.stationarity]
        others = stack(system.builder.total(sides.matrix), gradients) @ self._expansion
        firsts = selection(np.concatenate([system.duals, own]), width)
        self._terms = self._monomials(firsts, others)
        self._linear = firsts * -np.concatenate([sides.values, problem.follower_cost[own]])[:, None]

    def convex_equivalent(self, products: Matrix, solver: ExactSolver) -> Floats | None:
        """An equivalent that keeps products of the followers' own columns, if it is convex."""
        problem = self._system.problem
        is_own = problem.is_product & problem.is_follower_column[problem.factors].all(axis=1)
        if is_own[products.indices].all() or not is_own.any():
            return None
        cost = self.equivalent(products, solver, np.flatnonzero(is_own))
        if cost is None:
            return None
        program = problem.high_point.keeping_rows(np.empty(0, dtype=int))
        return None if convex_hessian(program.but(cost=cost[: program.width])) is None else cost

    def equivalent(self, products: Matrix, solver: ExactSolver, kept: Indices) -> Floats | None:
        """Terms that equal the products, with no other products than the `kept`."""
        first, second = (
            self._expansion[each] for each in self._system.problem.factors[products.indices].T
        )
        _, wanted_codes, wanted = self._monomials(first * products.data[:, None], second)
        ends = (selection(each, self._width) for each in self._system.problem.factors[kept].T)
        places, kept_codes, ones = self._monomials(*ends)
        holders, codes, values = map(
            np.append, self._terms, (self._linear.shape[0] + places, kept_codes, ones)
        )
        linear = stack(self._linear, -selection(kept, self._width))
        known, position = np.unique(np.concatenate([codes, wanted_codes]), return_inverse=True)
        count = linear.shape[0]
        matrix = sparse.csr_array(
            (values, (position[: len(codes)], holders)), shape=(len(known), count)
        )
        sides = np.bincount(position[len(codes) :], wanted, len(known))
        free = np.full(count, np.inf)
        search = Program(np.zeros(count), -free, free, np.zeros(count, bool), matrix, sides, sides)
        weights = solver.solve_linear(search).point
        if weights is None:
            return None
        weights[abs(weights) < tolerances.NOISE * abs(weights).max(initial=0.0)] = 0.0
        error = abs(matrix @ weights - sides)
        if (error > tolerances.ROUNDOFF * (abs(matrix) @ abs(weights) + abs(sides))).any():
            return None
        return -(weights @ linear)

    def _monomials(self, first: Matrix, second: Matrix) -> tuple[Indices, Indices, Floats]:
        """Multiply out `(first[k] @ v) (second[k] @ v)`: each term's k, a code, and its factor."""
        left, second = sparse.coo_array(first), sparse.csr_array(second)
        right = second[left.row].tocoo()
        one, other = left.col[right.row].astype(np.int64), right.col.astype(np.int64)
        codes = np.minimum(one, other) * self._width + np.maximum(one, other)
        return left.row[right.row], codes, left.data[right.row] * right.data
