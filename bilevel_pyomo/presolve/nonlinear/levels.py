"""Any problem as formulas: the leader's, and those of each part of a follower."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.arrays import components, rows_touching
from ...core.clock import paced
from ...core.nonlinear.calculus import Gradient, gradient
from ...core.nonlinear.formula import Column, Formula, weighted
from ...core.nonlinear.intervals import Box
from ...core.nonlinear.problem import combination, product_terms
from ...core.nonlinear.program import NonlinearProgram, Row
from ...core.problem import BilevelProblem
from ..bounds import propagate
from .cones import as_cone, with_norms
from .curvature import is_affine_in, is_convex, without_outer_function


@dataclass(frozen=True, eq=False)
class Part:
    """Columns of one follower that share no row and no term with its others.

    `objective` times `unit` is the part's share of that follower's cost. `integer` lists its
    integer columns. `box` holds wherever the leader's own rows and the part's do.
    """

    owner: int
    columns: list[int]
    integer: list[int]
    objective: Formula
    unit: float
    rows: list[Row]
    box: Box
    is_pessimistic: bool

    @cached_property
    def continuous(self) -> frozenset[int]:
        return frozenset(self.columns).difference(self.integer)

    @cached_property
    def seen(self) -> list[int]:
        """The columns of others on which the part depends."""
        held = self.objective.columns.union(*(row.formula.columns for row in self.rows))
        return sorted(held.difference(self.columns))

    @cached_property
    def slopes(self) -> Gradient:
        """The objective's gradient in the continuous columns."""
        return gradient(self.objective, self.continuous)

    @cached_property
    def curved_rows(self) -> list[Row]:
        """The rows that are not affine in the continuous columns."""
        return [row for row in self.rows if not is_affine_in(row.formula, self.continuous)]

    @cached_property
    def is_curved(self) -> bool:
        return bool(self.curved_rows) or not is_affine_in(self.objective, self.continuous)

    @cached_property
    def is_quadratic(self) -> bool:
        """Whether the rows are affine, and the objective at most quadratic."""
        slopes = self.slopes.values()
        return not self.curved_rows and all(is_affine_in(each, self.continuous) for each in slopes)

    @cached_property
    def is_convex(self) -> bool:
        """Whether it is proved convex in its continuous columns, whatever the others are."""
        form = self.tidied
        formulas = form.objective, *(side for row in form.curved_rows for side in row.sides)
        return all(is_convex(each, self.continuous, self.box) for each in formulas)

    @cached_property
    def tidied(self) -> Part:
        """A part with the same optima that is better conditioned, but has other multipliers."""
        objective = without_outer_function(with_norms(self.objective), self.box)
        rows = [as_cone(row, self.continuous, self.box) for row in self.rows]
        is_same = objective is self.objective and rows == self.rows
        return self if is_same else replace(self, objective=objective, rows=rows)

    def moved(self, places: Mapping[int, int], box: Box) -> Part:
        """The same part on other columns."""
        values = {column: Column(place) for column, place in places.items()}
        return replace(
            self,
            columns=[places[column] for column in self.columns],
            integer=[places[column] for column in self.integer],
            objective=self.objective.replacing(values),
            rows=[row.replacing(values) for row in self.rows],
            box=box,
        )


class Levels:
    """The formulas of a problem, whether or not it has nonlinear terms."""

    def __init__(self, problem: BilevelProblem) -> None:
        self.problem, program, terms = problem, problem.high_point, product_terms(problem)
        held = np.flatnonzero(program.cost)
        self.objective = combination(terms, held, program.cost[held])
        self.follower_objectives = [
            combination(terms, each.columns, each.cost)
            + combination(terms, each.other_columns, each.other_cost)
            for each in problem.followers
        ]
        matrix, self.rows = program.matrix, []
        for row in paced(np.flatnonzero(program.has_side).tolist()):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            formula = combination(terms, matrix.indices[span], matrix.data[span])
            sides = float(program.row_lower[row]), float(program.row_upper[row])
            self.rows.append(Row(formula, *sides, row))

    @property
    def all_sides(self) -> Iterator[Formula]:
        return (side for row in self.rows for side in row.sides)

    def high_point(self) -> NonlinearProgram:
        return NonlinearProgram.over(self.problem.high_point, self.objective, self.rows)

    @cached_property
    def leader_rows(self) -> list[Row]:
        """The rows that no follower answers for."""
        theirs = {row.source for part in self.parts for row in part.rows}
        return [row for row in self.rows if row.source not in theirs]

    @cached_property
    def coupling_rows(self) -> list[Row]:
        theirs = set(self.problem.follower_columns.tolist())
        return [row for row in self.leader_rows if not theirs.isdisjoint(row.formula.columns)]

    @cached_property
    def box(self) -> Box:
        """Bounds on the leader's columns from its own rows, and on a follower's from its own."""
        problem, program = self.problem, self.problem.high_point
        is_plain = ~rows_touching(program.matrix, problem.is_product)
        is_own = is_plain & ~rows_touching(program.matrix, problem.is_follower_column)
        program = propagate(program.enforcing_only(is_own)) or program
        program = program.but(
            row_lower=problem.high_point.row_lower, row_upper=problem.high_point.row_upper
        )
        is_theirs = is_plain & problem.is_follower_row & (problem.interaction is None)
        inner = propagate(program.enforcing_only(is_theirs)) or program
        ends = (inner.lower, inner.upper), (program.lower, program.upper)
        return np.where(problem.is_follower_column, *ends).tolist()

    @cached_property
    def parts(self) -> list[Part]:
        rows: list[list[Row]] = [[] for _ in self.problem.followers]
        for row in self.rows:
            if (owner := self.problem.row_owner[row.source]) >= 0:
                rows[owner].append(row)
        return [part for owner, own in enumerate(rows) for part in self._parts_of(owner, own)]

    def _parts_of(self, owner: int, rows: list[Row]) -> Iterator[Part]:
        follower, integer = self.problem.followers[owner], self.problem.high_point.integer
        place_of = {column: place for place, column in enumerate(follower.columns.tolist())}
        terms = list(self.follower_objectives[owner].addends.items())
        formulas = [row.formula for row in rows] + [term for term, _ in terms]
        held = [[place_of[j] for j in each.columns if j in place_of] for each in formulas]
        starts, places = np.cumsum([0, *map(len, held)]), [j for each in held for j in each]
        entries = np.ones(len(places)), np.array(places, dtype=int), starts
        of_formula, of_column = components(sparse.csr_array(entries, (len(held), len(place_of))))
        for label in paced(np.unique(of_column).tolist()):
            columns = follower.columns[of_column == label]
            own_rows, own_terms = np.split(of_formula == label, [len(rows)])
            objective = weighted(terms[k][::-1] for k in np.flatnonzero(own_terms))
            # Tolerances are absolute, so no cost may be tiny, and not all of them huge.
            sizes = [abs(each) for each in objective.addends.values()] or [1.0]
            unit = 2.0 ** round(math.log2(min(max(sizes), max(min(sizes), 1.0))))
            yield Part(
                owner,
                columns.tolist(),
                columns[integer[columns]].tolist(),
                objective * (1 / unit),
                unit,
                [rows[k] for k in np.flatnonzero(own_rows)],
                self.box,
                follower.is_pessimistic,
            )
