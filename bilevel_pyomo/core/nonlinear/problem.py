"""A bilevel problem in which some columns stand for formulas of the others."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices, Mask, rows_touching
from ..problem import BilevelProblem, Follower
from ..program import NO_PRODUCTS
from .formula import Column, Formula, weighted


def product_terms(problem: BilevelProblem) -> dict[int, Formula]:
    """The formula of each column that stands for a product or another term."""
    if isinstance(problem, NonlinearProblem):
        return problem.terms
    return {w: Column(i) * Column(j) for w, i, j in problem.high_point.products.tolist()}


def combination(terms: dict[int, Formula], columns: Indices, values: Floats) -> Formula:
    """The formula of a sparse row."""
    entries = zip(values.tolist(), columns.tolist(), strict=True)
    return weighted((value, terms.get(j) or Column(j)) for value, j in entries if value)


@dataclass(frozen=True, eq=False)
class NonlinearProblem(BilevelProblem):
    """Each of its `terms` counts as a product, and its program lists no others."""

    terms: dict[int, Formula] = field(default_factory=dict)

    @staticmethod
    def of(problem: BilevelProblem, terms: dict[int, Formula], reason: str) -> NonlinearProblem:
        given = {each.name: getattr(problem, each.name) for each in fields(BilevelProblem)}
        given |= {
            "high_point": problem.high_point.but(products=NO_PRODUCTS),
            "nonlinearity": reason,
        }
        return NonlinearProblem(**given, terms=product_terms(problem) | terms)

    @property
    def skeleton(self) -> BilevelProblem:
        """The linear problem in which the terms are free columns of the leader's."""
        given = {each.name: getattr(self, each.name) for each in fields(BilevelProblem)}
        return replace(BilevelProblem(**given), nonlinearity=None)

    def with_terms(self, point: Floats) -> Floats:
        point = point.copy()
        point[list(self.terms)] = [each.at(point) for each in self.terms.values()]
        return point

    @cached_property
    def is_product(self) -> Mask:
        return np.isin(np.arange(self.high_point.width), list(self.terms))

    @cached_property
    def is_linear(self) -> bool:
        return False

    @cached_property
    def interaction(self) -> str | None:
        for number, follower in enumerate(self.followers):
            for column in self._seen_by(follower):
                if self.column_owner[column] not in (-1, number):
                    return f"{follower.name} depends on {self.column_names[column]}"
        return None

    @cached_property
    def linking_columns(self) -> Indices:
        seen = np.array(sorted(set().union(*map(self._seen_by, self.followers))), dtype=int)
        return seen[~self.is_follower_column[seen]]

    @cached_property
    def _holds_follower_column(self) -> Mask:
        is_moved, own = self.is_follower_column.copy(), set(self.follower_columns.tolist())
        is_moved[list(self.terms)] = [not own.isdisjoint(t.columns) for t in self.terms.values()]
        return rows_touching(self.high_point.matrix, is_moved)

    def _seen_by(self, follower: Follower) -> list[int]:
        """The columns on which the follower's choice depends."""
        own, matrix = set(follower.columns.tolist()), self.high_point.matrix
        rows = follower.rows[self._holds_follower_column[follower.rows]]
        held = (self.terms.get(j) or Column(j) for j in np.unique(matrix[rows].indices).tolist())
        cost = combination(self.terms, follower.other_columns, follower.other_cost)
        moved = (term for term in cost.addends if not own.isdisjoint(term.columns))
        return sorted(set().union(*(each.columns for each in (*held, *moved))))
