"""A bilevel problem as sparse arrays.

    minimise c v  subject to the leader's rows, and for each follower
    y in argmin { its objective : its rows, its bounds, its integrality }, the rest of v held fixed.

Everything is linear in the columns v, some of which may stand for a product of two others or for
the dual of a follower's row. A leader decision that leaves a follower without an optimum is
infeasible.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .arrays import Floats, Indices, Mask, entry_rows, rows_touching
from .errors import NotApplicableError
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

    def from_user(self, value: float) -> float:
        return (value - self.constant) / self.factor


@dataclass(frozen=True, eq=False)
class Follower:
    """One follower of a problem.

    It minimises `cost @ v[columns] + other_cost @ v[other_columns]` subject to its `rows`.
    The other columns are products, or variables that are constants to this follower.
    """

    name: str
    columns: Indices
    rows: Indices
    cost: Floats
    units: Units
    other_columns: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    other_cost: Floats = field(default_factory=lambda: np.empty(0))
    is_pessimistic: bool = False
    oracle: Callable[[Floats], Floats | None] | None = None
    """The user's own way from a point to values for `columns`."""

    def objective(self, point: Floats) -> float:
        value = self.cost @ point[self.columns] + self.other_cost @ point[self.other_columns]
        return self.units.to_user(value)


@dataclass(frozen=True, eq=False)
class BilevelProblem:
    """A bilevel problem as sparse arrays.

    `high_point` holds all columns and rows and the leader's cost: all but follower optimality.
    Each line (column, row) of `duals` adds that row's dual, in the user's units, to the column.
    `row_factors` are what `scaling` multiplied the rows by. `omitted` names the parts of the leader
    that are not quadratic and so are missing here. `column_units` are set by a change of units.

    In a *linear* problem the followers act as one that minimises the sum of their costs. The
    `follower_` properties describe that one.
    """

    high_point: Program
    units: Units
    followers: tuple[Follower, ...]
    column_names: list[str]
    row_names: list[str]
    duals: Indices = field(default_factory=lambda: np.empty((0, 2), dtype=int))
    row_factors: Floats | None = None
    omitted: tuple[str, ...] = ()
    column_units: Floats | None = None
    nonlinearity: str | None = None
    """What makes it a `NonlinearProblem`, which the methods for arrays decline."""
    auxiliary: tuple[int, ...] = ()
    """The columns that the user did not write, and whose values follow from the others."""
    is_nested: bool = False
    """Whether the second of two followers answers the first: see `presolve.nesting`."""

    @cached_property
    def column_owner(self) -> Indices:
        """The number of each column's follower, and -1 for all others."""
        owner = np.full(self.high_point.width, -1)
        for number, follower in enumerate(self.followers):
            owner[follower.columns] = number
        return owner

    @cached_property
    def row_owner(self) -> Indices:
        owner = np.full(len(self.row_names), -1)
        for number, follower in enumerate(self.followers):
            owner[follower.rows] = number
        return owner

    @cached_property
    def factors(self) -> Indices:
        """The two factors of each column. A column that is no product has itself twice."""
        factors = np.repeat(np.arange(self.high_point.width)[:, None], 2, axis=1)
        factors[self.high_point.products[:, 0]] = self.high_point.products[:, 1:]
        return factors

    @cached_property
    def is_product(self) -> Mask:
        return self.factors[:, 0] != np.arange(self.high_point.width)

    def moved_by(self, columns: Indices, owners: Indices | int) -> Mask:
        """Whether each column is that follower's, or a product with a factor that is."""
        first, second = self.column_owner[self.factors[columns]].T
        return (first == owners) | (second == owners)

    @cached_property
    def interaction(self) -> str | None:
        """How one follower's choice depends on another's, if any does."""
        if len(self.followers) == 1:
            return None
        matrix, names = self.high_point.matrix, self.column_names
        rows = entry_rows(matrix)
        holders, owners = (
            self.row_owner[rows, None],
            self.column_owner[self.factors[matrix.indices]],
        )
        for entry in np.flatnonzero(
            ((holders >= 0) & (owners >= 0) & (owners != holders)).any(axis=1)
        ):
            return f"{self.row_names[rows[entry]]} holds {names[matrix.indices[entry]]}"
        for number, follower in enumerate(self.followers):
            columns = follower.other_columns[self.moved_by(follower.other_columns, number)]
            owners = self.column_owner[self.factors[columns]]
            for column in columns[((owners >= 0) & (owners != number)).any(axis=1)]:
                return f"the objective of {follower.name} holds {names[column]}"
        return None

    @cached_property
    def is_linear(self) -> bool:
        """Whether there are no products and no duals, and no follower depends on another."""
        return len(self.high_point.products) + len(self.duals) == 0 and self.interaction is None

    @property
    def has_crossed_bounds(self) -> bool:
        """Whether the bounds alone make the problem infeasible."""
        return bool((self.high_point.lower > self.high_point.upper).any())

    @cached_property
    def is_pessimistic(self) -> bool:
        return any(follower.is_pessimistic for follower in self.followers)

    @cached_property
    def is_follower_column(self) -> Mask:
        return self.column_owner >= 0

    @cached_property
    def is_follower_row(self) -> Mask:
        return self.row_owner >= 0

    @cached_property
    def follower_columns(self) -> Indices:
        return np.flatnonzero(self.is_follower_column)

    @cached_property
    def open_follower_columns(self) -> Indices:
        return np.flatnonzero(
            self.is_follower_column & (self.high_point.lower < self.high_point.upper)
        )

    @cached_property
    def follower_rows(self) -> Indices:
        """The follower's rows that hold a column of its own; the others only limit the leader."""
        return np.flatnonzero(self.is_follower_row & self._holds_follower_column)

    @cached_property
    def follower_cost(self) -> Floats:
        """The follower's cost d over all columns, zero in the leader's."""
        cost = np.zeros(self.high_point.width)
        for follower in self.followers:
            cost[follower.columns] = follower.cost
        return cost

    @cached_property
    def linking_columns(self) -> Indices:
        """The leader's columns on which the follower's choice depends."""
        held = [self.high_point.matrix[self.follower_rows].indices]
        for number, follower in enumerate(self.followers):
            held.append(follower.other_columns[self.moved_by(follower.other_columns, number)])
        used = np.unique(self.factors[np.concatenate(held)])
        return used[~self.is_follower_column[used]].astype(int)

    @cached_property
    def coupling_rows(self) -> Indices:
        """The leader's rows that hold a follower column."""
        return np.flatnonzero(~self.is_follower_row & self._holds_follower_column)

    @cached_property
    def _holds_follower_column(self) -> Mask:
        return rows_touching(
            self.high_point.matrix, np.logical_or(*self.is_follower_column[self.factors].T)
        )

    def values_by_name(self, point: Floats) -> dict[str, float]:
        """The point's values by column name.

        Products and auxiliary columns are left out, as are any columns past the problem's own.
        """
        columns = np.setdiff1d(np.flatnonzero(~self.is_product), self.auxiliary).tolist()
        return {self.column_names[column]: float(point[column]) for column in columns}

    def without_oracles(self) -> BilevelProblem:
        """The problem for another process, to which a user's oracle cannot be sent."""
        return replace(self, followers=tuple(replace(f, oracle=None) for f in self.followers))

    def relaxed(self) -> BilevelProblem:
        """The problem with no integrality at either level. It bounds nothing."""
        program = self.high_point
        return replace(self, high_point=program.but(integer=np.zeros(program.width, dtype=bool)))


def refuse_nested(problem: BilevelProblem, consequence: str) -> None:
    if problem.is_nested:
        raise NotApplicableError(f"The model has three levels. {consequence}.")


def refuse_nonlinear(problem: BilevelProblem, consequence: str) -> None:
    """Decline a nonlinear problem, with the name of what makes it one."""
    if problem.nonlinearity:
        raise NotApplicableError(f"The model is nonlinear: {problem.nonlinearity}. {consequence}.")
