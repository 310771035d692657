"""A follower's own program, once all other columns have values."""

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices, Matrix, only_columns, selection
from .clock import checkpoint
from .problem import BilevelProblem, Follower
from .program import Program
from .rounding import denoised, sum_of_products


class ParametricProgram:
    """A linear program over some columns, whose row sides move with the values of the others."""

    def __init__(self, whole: Program, columns: Indices, rows: Indices, cost: Floats) -> None:
        matrix = whole.matrix[rows]
        self.columns = columns
        outside = np.ones(whole.width, dtype=bool)
        outside[columns] = False
        self._outside = only_columns(matrix, outside)
        self._outside_sizes = abs(self._outside)
        self.program = whole.keeping_rows(rows).keeping_columns(columns).but(cost=cost)

    def shift(self, point: Floats) -> Floats:
        return self._outside @ point

    def at(self, point: Floats) -> Program:
        return self.program.shifted(self.shift(point), self._outside_sizes @ abs(point))


class FollowerView:
    """A follower's own program, once all other columns have values.

    It also serves a follower with products. Its rows are linear in its own columns.
    """

    def __init__(self, problem: BilevelProblem, follower: Follower) -> None:
        checkpoint()
        whole = problem.high_point
        self.follower, self._width = follower, whole.width
        self._linear = ParametricProgram(whole, follower.columns, follower.rows, follower.cost)
        # Each line is a product, its factor that is the follower's, and its other factor.
        both_ways = np.vstack([whole.products, whole.products[:, [0, 2, 1]]])
        self._moved = both_ways[np.isin(both_ways[:, 1], follower.columns)]
        self._places = np.searchsorted(follower.columns, self._moved[:, 1])
        costs = np.bincount(follower.other_columns, follower.other_cost, whole.width)
        self._weights = costs[self._moved[:, 0]]
        self._varying_rows = None
        if len(self._moved):
            rows = whole.matrix[follower.rows]
            self._varying_rows = rows if np.isin(self._moved[:, 0], rows.indices).any() else None

    def at(self, point: Floats) -> Program:
        """The program, with a quadratic objective replaced by its tangent at the point."""
        if len(self._moved) == 0:
            return self._linear.at(point)
        follower, rows = self.follower, self._varying_rows
        added = self._by_column(self._weights * point[self._moved[:, 2]])
        cost = denoised(follower.cost + added, abs(follower.cost) + self.cost_sizes(point))
        if rows is None:
            return self._linear.at(point).but(cost=cost)
        matrix, others = sum_of_products(rows, self.jacobian(point)), point.copy()
        others[follower.columns] = others[self._moved[:, 0]] = 0.0
        program = self._linear.program.but(matrix=matrix, cost=cost)
        return program.shifted(rows @ others, abs(rows) @ abs(others))

    def cost_sizes(self, point: Floats) -> Floats:
        """The size of what the products add to each of the follower's costs."""
        return self._by_column(abs(self._weights * point[self._moved[:, 2]]))

    def _by_column(self, terms: Floats) -> Floats:
        return np.bincount(self._places, terms, len(self.follower.columns))

    def jacobian(self, point: Floats) -> Matrix:
        """How every column moves with the follower's own."""
        columns, (products, _, other) = self.follower.columns, self._moved.T
        entries = point[other], (products, self._places)
        moved = sparse.csr_array(entries, shape=(self._width, len(columns)))
        return sparse.csr_array(selection(columns, self._width).T + moved)

    def own_hessian(self) -> Matrix:
        """The second derivatives of the follower's objective in its own columns."""
        columns = self.follower.columns
        is_own = np.isin(self._moved[:, 2], columns)
        places = self._places[is_own], np.searchsorted(columns, self._moved[is_own, 2])
        hessian = sparse.csr_array((self._weights[is_own], places), shape=(len(columns),) * 2)
        hessian.eliminate_zeros()
        return hessian
