"""The parts of the followers: groups of their columns that share no row, and so answer alone."""

from dataclasses import dataclass, replace

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, components, only_columns
from ..core.clock import paced
from ..core.problem import BilevelProblem, Follower


@dataclass(frozen=True)
class Parts:
    """The number of the part of each column and row. It is -1 outside the followers."""

    count: int
    of_column: Indices
    of_row: Indices

    @staticmethod
    def of(problem: BilevelProblem) -> "Parts":
        """Find the parts of followers that have no products in their rows."""
        rows, columns = problem.follower_rows, problem.follower_columns
        own = only_columns(problem.high_point.matrix[rows], problem.is_follower_column)[:, columns]
        of_column, of_row = (
            np.full(problem.high_point.width, -1),
            np.full(len(problem.row_names), -1),
        )
        of_row[rows], of_column[columns] = components(own)
        return Parts(int(max(of_column.max(), of_row.max(initial=-1))) + 1, of_column, of_row)

    def members(self, labels: Indices) -> list[Indices]:
        """For each part, the positions that carry its number."""
        order = np.argsort(labels, kind="stable")
        return np.split(order, np.searchsorted(labels[order], np.arange(self.count)))[1:]

    def as_followers(self, problem: BilevelProblem, chosen: Mask) -> BilevelProblem:
        """The problem in which each chosen part is a follower, and the rest is the leader's."""
        part_of = self.of_column[problem.factors].max(axis=1)
        counts = np.zeros(len(problem.followers), dtype=int)
        followers = []
        members = self.members(self.of_column), self.members(self.of_row)
        for number, (columns, rows) in enumerate(zip(paced(members[0]), members[1], strict=True)):
            owner = problem.column_owner[columns[0]]
            whole, counts[owner] = problem.followers[owner], counts[owner] + 1
            is_own = part_of[whole.other_columns] == number
            suffix = f", part {counts[owner]}" * (len(columns) < len(whole.columns))
            cost, others = (
                problem.follower_cost[columns],
                (whole.other_columns[is_own], whole.other_cost[is_own]),
            )
            if chosen[number]:
                followers.append(
                    Follower(whole.name + suffix, columns, rows, cost, whole.units, *others)
                )
        return replace(problem, followers=tuple(followers))

    def are_coupled(self, problem: BilevelProblem) -> Mask:
        """The parts with a column in a row of the leader's."""
        held = problem.factors[problem.high_point.matrix[problem.coupling_rows].indices]
        return np.isin(np.arange(self.count), self.of_column[held])

    def interests(self, problem: BilevelProblem) -> Floats:
        """For each part, the k for which the leader's cost is k times the part's own, or NaN."""
        columns = problem.open_follower_columns
        labels = self.of_column[columns]
        ours, theirs = problem.high_point.cost[columns], problem.follower_cost[columns]
        norms = np.bincount(labels, theirs**2, self.count)
        factors = np.bincount(labels, ours * theirs, self.count) / np.where(norms > 0, norms, 1.0)
        differs = abs(ours - factors[labels] * theirs) > tolerances.NOISE * abs(ours)
        return np.where(np.bincount(labels, differs, self.count) > 0, np.nan, factors)
