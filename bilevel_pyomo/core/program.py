"""The single-level program that backends solve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import tolerances
from .arrays import Floats, Indices, Mask, Matrix, only_columns, stack

NO_PAIRS: Indices = np.empty((0, 2), dtype=int)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ v` with `row_lower <= matrix @ v <= row_upper` and `lower <= v <= upper`.

    Each line of `pairs` names two nonnegative columns of which one must be zero (SOS1).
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

    @property
    def width(self) -> int:
        return len(self.cost)

    def but(self, **changes: Any) -> Program:
        return replace(self, **changes)

    def continuous(self) -> Program:
        """The linear relaxation: no integrality and no pairs."""
        return self.but(integer=np.zeros(self.width, dtype=bool), pairs=NO_PAIRS)

    def with_rows(self, rows: Any, lower: Floats | float, upper: Floats | float) -> Program:
        matrix = stack(self.matrix, rows)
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

    def fixing(self, columns: Indices | Mask, values: Floats | float) -> Program:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return self.but(lower=lower, upper=upper)

    def with_fixed_columns_emptied(self) -> Program:
        """Move the terms of fixed columns to the sides. The columns keep their places."""
        is_free = self.lower != self.upper
        if is_free.all():
            return self
        shift = self.matrix @ np.where(is_free, 0.0, self.lower)
        return self.but(
            matrix=only_columns(self.matrix, is_free),
            row_lower=self.row_lower - shift,
            row_upper=self.row_upper - shift,
        )

    def rounded(self, point: Floats) -> Floats:
        """The point inside its bounds, with whole numbers in the integer columns."""
        return np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper) + 0.0

    def broken_rows(self, point: Floats) -> Indices:
        activity = self.matrix @ point
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        suspects = np.flatnonzero(excess > tolerances.FEASIBILITY)
        if len(suspects) == 0:
            return suspects
        # Whole numbers add up exactly, so only fractional values earn an allowance.
        inexact = np.where(point == np.rint(point), tolerances.RATIONAL, tolerances.ROUNDOFF)
        allowance = (abs(self.matrix) @ (inexact * np.abs(point)))[suspects]
        return suspects[excess[suspects] > tolerances.FEASIBILITY + allowance]


def value_tolerance(cost: Floats, point: Floats) -> float:
    """How far two objective values near `cost @ point` may differ and still count as equal."""
    inexact = np.where(point == np.rint(point), tolerances.RATIONAL, tolerances.ROUNDOFF)
    return tolerances.FEASIBILITY + float(np.abs(cost) @ (inexact * np.abs(point)))
