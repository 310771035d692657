"""A linear bilevel problem as sparse arrays.

    minimise c v  subject to the leader's rows, and for each follower
    y in argmin { d y : its rows, its bounds, its integrality }, the rest of v held fixed.

Ties go to the leader. A leader decision that leaves a follower without an optimum is infeasible.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Floats, Indices, Mask, only_columns, rows_touching
from .program import Program


@dataclass(frozen=True)
class Units:
    """The way back from a minimised cost to the user's objective. `factor < 0` maximises."""

    factor: float = 1.0
    constant: float = 0.0

    @property
    def maximises(self) -> bool:
        return self.factor < 0

    def to_user(self, value: float | Floats) -> float:
        return float(self.factor * value + self.constant) + 0.0


@dataclass(frozen=True, eq=False)
class Follower:
    """One follower, minimising `cost` over its `columns` subject to its `rows`.

    Terms of its objective in other columns are constants to it: they are only reported.
    """

    name: str
    columns: Indices
    rows: Indices
    cost: Floats
    units: Units
    outside_terms: Sequence[tuple[int, float]] = ()

    def objective(self, point: Floats) -> float:
        outside = sum(factor * point[column] for column, factor in self.outside_terms)
        return self.units.to_user(self.cost @ point[self.columns]) + float(outside)


@dataclass(frozen=True, eq=False)
class BilevelProblem:
    """`high_point` holds all columns and rows and the leader's cost: all but follower optimality.

    No follower's row holds another follower's column, so together they act as one follower that
    minimises the sum of their costs. The `follower_` properties describe that one.
    """

    high_point: Program
    units: Units
    followers: tuple[Follower, ...]
    column_names: list[str]
    row_names: list[str]

    @cached_property
    def is_follower_column(self) -> Mask:
        mask = np.zeros(self.high_point.width, dtype=bool)
        for follower in self.followers:
            mask[follower.columns] = True
        return mask

    @cached_property
    def is_follower_row(self) -> Mask:
        mask = np.zeros(len(self.row_names), dtype=bool)
        for follower in self.followers:
            mask[follower.rows] = True
        return mask

    @cached_property
    def follower_columns(self) -> Indices:
        return np.flatnonzero(self.is_follower_column)

    @cached_property
    def follower_rows(self) -> Indices:
        """The follower's rows that hold a column of its own; the others only limit the leader."""
        return np.flatnonzero(self.is_follower_row & self._holds_follower_column)

    @cached_property
    def follower_cost(self) -> Floats:
        """d over all columns, zero in the leader's."""
        cost = np.zeros(self.high_point.width)
        for follower in self.followers:
            cost[follower.columns] = follower.cost
        return cost

    @cached_property
    def linking_columns(self) -> Indices:
        """The leader's columns on which the follower's choice depends."""
        used = np.unique(self.high_point.matrix[self.follower_rows].indices)
        return used[~self.is_follower_column[used]].astype(int)

    @cached_property
    def coupling_rows(self) -> Indices:
        """The leader's rows that hold a follower column."""
        return np.flatnonzero(~self.is_follower_row & self._holds_follower_column)

    @cached_property
    def _holds_follower_column(self) -> Mask:
        return rows_touching(self.high_point.matrix, self.is_follower_column)

    def relaxed(self) -> BilevelProblem:
        """The problem with no integrality at either level. It bounds nothing."""
        return replace(self, high_point=self.high_point.continuous())


class ParametricProgram:
    """A program over some columns, whose row sides move with the values of all the others."""

    def __init__(self, whole: Program, columns: Indices, rows: Indices, cost: Floats) -> None:
        matrix = whole.matrix[rows]
        self.columns = columns
        outside = np.ones(whole.width, dtype=bool)
        outside[columns] = False
        self._outside = only_columns(matrix, outside)
        self.program = Program(
            cost=cost,
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            integer=whole.integer[columns],
            matrix=matrix[:, columns],
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
        )

    def at(self, point: Floats) -> Program:
        shift = self._outside @ point
        program = self.program
        return program.but(row_lower=program.row_lower - shift, row_upper=program.row_upper - shift)
