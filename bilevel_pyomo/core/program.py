"""The single-level program that backends solve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import tolerances
from .arrays import Floats, Indices, Mask, Matrix, only_columns, selection, stack
from .rounding import difference, error_of, sum_of_products

NO_PAIRS: Indices = np.empty((0, 2), dtype=int)
NO_PRODUCTS: Indices = np.empty((0, 3), dtype=int)


@dataclass(frozen=True, eq=False)
class Program:
    """A single-level program, which is what a backend solves.

    Minimise `cost @ v` with `row_lower <= matrix @ v <= row_upper` and `lower <= v <= upper`.
    Each line of `pairs` names two nonnegative columns of which one must be zero (SOS1).
    Each line (w, i, j) of `products` says `v[w] = v[i] * v[j]`; everything else is linear in v.
    Arrays are never changed in place, so a backend may tell what is new by their identity.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    pairs: Indices = field(default_factory=lambda: NO_PAIRS)
    products: Indices = field(default_factory=lambda: NO_PRODUCTS)

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def has_side(self) -> Mask:
        """The rows that limit anything."""
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    @property
    def is_used(self) -> Mask:
        """The columns that have a cost or stand in a row."""
        return (self.cost != 0) | (np.bincount(self.matrix.indices, minlength=self.width) > 0)

    @property
    def is_whole(self) -> Mask:
        """The integer columns, and the products of two of them."""
        if len(self.products) == 0:
            return self.integer
        is_whole = self.integer.copy()
        is_whole[self.products[:, 0]] |= self.integer[self.products[:, 1:]].all(axis=1)
        return is_whole

    @property
    def is_unbounded_integer(self) -> Mask:
        return self.integer & (np.isinf(self.lower) | np.isinf(self.upper))

    def but(self, **changes: Any) -> Program:
        return replace(self, **changes)

    def continuous(self) -> Program:
        """The linear relaxation: no integrality, pairs or products."""
        return self.but(integer=np.zeros(self.width, bool), pairs=NO_PAIRS, products=NO_PRODUCTS)

    def rays(self, size: float = np.inf) -> Program:
        """The directions, up to a size, in which the LP's points stay feasible. It has no cost."""
        return self.continuous().but(
            cost=np.zeros(self.width),
            lower=np.where(np.isfinite(self.lower), 0.0, -size),
            upper=np.where(np.isfinite(self.upper), 0.0, size),
            row_lower=np.where(np.isfinite(self.row_lower), 0.0, -np.inf),
            row_upper=np.where(np.isfinite(self.row_upper), 0.0, np.inf),
        )

    def boxed_rays(self) -> Program:
        """The program's cost over its rays of at most unit size."""
        return self.rays(1.0).but(cost=self.cost)

    def with_fixed_factors_multiplied(self) -> Program:
        """Replace each product that has a fixed factor by a linear row."""
        result, first, second = self.products.T
        is_fixed = self.lower == self.upper
        known, other = np.where(is_fixed[first], [first, second], [second, first])
        done = is_fixed[known]
        rows = selection(result[done], self.width)
        rows = rows - selection(other[done], self.width, self.lower[known[done]])
        return self.with_rows(rows, 0.0, 0.0).but(products=self.products[~done])

    def with_fixed_factors_substituted(self) -> Program:
        """Move the terms of each product with a fixed factor to its other factor.

        The product's column is then fixed at zero.
        """
        result, first, second = self.products.T
        is_fixed = self.lower == self.upper
        known, other = np.where(is_fixed[first], [first, second], [second, first])
        done = is_fixed[known]
        columns, values = np.arange(self.width), np.ones(self.width)
        columns[result[done]], values[result[done]] = other[done], self.lower[known[done]]
        terms = sum_of_products(
            stack(self.matrix, self.cost), selection(columns, self.width, values)
        )
        return self.fixing(result[done], 0.0).but(
            matrix=terms[:-1], cost=terms[[-1]].toarray()[0], products=self.products[~done]
        )

    def with_products(self, point: Floats) -> Floats:
        """The point with its product columns worked out from the others."""
        if len(self.products) == 0:
            return point
        point = point.copy()
        # A factor may itself be a product, but no deeper than that.
        for _ in range(2):
            point[self.products[:, 0]] = point[self.products[:, 1]] * point[self.products[:, 2]]
        return point

    def with_rows(self, rows: Any, lower: Floats | float, upper: Floats | float) -> Program:
        matrix = stack(self.matrix, rows)
        matrix.eliminate_zeros()
        count = matrix.shape[0] - self.matrix.shape[0]
        return self.but(
            matrix=matrix,
            row_lower=np.concatenate([self.row_lower, np.full(count, lower)]),
            row_upper=np.concatenate([self.row_upper, np.full(count, upper)]),
        )

    def keeping_rows(self, rows: Indices | Mask) -> Program:
        return self.but(
            matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows]
        )

    def enforcing_only(self, rows: Mask) -> Program:
        """The program in which the other rows have no sides. They keep their places."""
        return self.but(
            row_lower=np.where(rows, self.row_lower, -np.inf),
            row_upper=np.where(rows, self.row_upper, np.inf),
        )

    def keeping_columns(self, columns: Indices) -> Program:
        """The program over these columns, with the others taken as zero.

        It must have no pairs or products.
        """
        kept = self.cost[columns], self.lower[columns], self.upper[columns], self.integer[columns]
        return Program(*kept, self.matrix[:, columns], self.row_lower, self.row_upper)

    def fixing(self, columns: Indices | Mask, values: Floats | float) -> Program:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return self.but(lower=lower, upper=upper)

    def with_fixed_columns_emptied(self) -> Program:
        """Move the terms of fixed columns to the sides. The columns keep their places."""
        is_free = self.lower != self.upper
        if is_free.all():
            return self
        values = np.where(is_free, 0.0, self.lower)
        emptied = self.but(matrix=only_columns(self.matrix, is_free))
        return emptied.shifted(self.matrix @ values, abs(self.matrix) @ abs(values))

    def shifted(self, amounts: Floats, sizes: Floats) -> Program:
        """Take amounts, which are sums of terms of these sizes, off the sides.

        A row without columns loses its sides if its amount meets them within the tolerance.
        """
        if (amounts == np.rint(amounts)).all() and sizes.max(initial=0.0) < tolerances.WIDEST_RANGE:
            lower, upper = self.row_lower - amounts, self.row_upper - amounts
        else:
            lower, upper = (
                difference(sides, amounts, sizes) for sides in (self.row_lower, self.row_upper)
            )
        is_empty = self.matrix.indptr[1:] == self.matrix.indptr[:-1]
        if is_empty.any():
            is_met = is_empty & (np.maximum(lower, -upper) <= tolerances.SOLVER + error_of(sizes))
            lower, upper = np.where(is_met, -np.inf, lower), np.where(is_met, np.inf, upper)
        return self.but(row_lower=lower, row_upper=upper)

    def rounded(self, point: Floats) -> Floats:
        """The point inside its bounds, with whole integer columns and exact products."""
        point = np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper)
        return self.with_products(point + 0.0)

    def broken_rows(self, point: Floats) -> Indices:
        activity = self.matrix @ point
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        suspects = np.flatnonzero(excess > tolerances.FEASIBILITY)
        if len(suspects) == 0:
            return suspects
        return suspects[
            excess[suspects] > row_tolerances(self.matrix, point, self.is_whole)[suspects]
        ]


def row_tolerances(matrix: Matrix, point: Floats, integer: Mask) -> Floats:
    """How far each row's activity may be off near the point. Integers add up exactly."""
    errors = np.where(integer, tolerances.RATIONAL, tolerances.ROUNDOFF)
    return tolerances.FEASIBILITY + abs(matrix) @ (errors * abs(point))


def value_tolerance(cost: Floats, point: Floats) -> float:
    """How far two objective values near `cost @ point` may differ and still count as equal."""
    inexact = np.where(point == np.rint(point), tolerances.RATIONAL, tolerances.ROUNDOFF)
    return tolerances.FEASIBILITY + float(np.abs(cost) @ (inexact * np.abs(point)))
