"""Three levels in which the middle one opposes the inner one:

    min over x of  max over u in U(x) of  min over y in Y(x, u) of  c(x, u, y).

The leader's *plan* is x, the adversary's *attack* u, and the inner level's *recourse* y. The
problem has the adversary as its first follower, and the recourse as its second.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, entry_rows, rows_touching, selection
from ..core.builder import Builder
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem, Follower, Units
from ..core.program import Program
from .bounds import largest_activity, one_sided, propagate

PLAN, ATTACK, RECOURSE = -1, 0, 1


def check_nesting(problem: BilevelProblem) -> None:
    """Decline three levels that are not of this kind, with the reason."""
    if (reason := _obstacle(problem)) is not None:
        raise NotApplicableError(
            f"The model has three levels, and {reason}. Three levels are solved where the middle"
            " one opposes the inner one, and the leader sides with the inner one."
        )


def _obstacle(problem: BilevelProblem) -> str | None:
    (middle, inner), names, program = problem.followers, problem.column_names, problem.high_point
    if problem.nonlinearity or problem.omitted or len(problem.duals):
        return problem.nonlinearity or "its leader uses duals or a term that is not quadratic"
    depth = problem.column_owner[problem.factors].max(axis=1)
    rows, columns = entry_rows(program.matrix), program.matrix.indices
    for entry in np.flatnonzero(depth[columns] > problem.row_owner[rows]):
        return f"{problem.row_names[rows[entry]]} holds {names[columns[entry]]} of a level below it"
    theirs, own = full_cost(problem, middle), full_cost(problem, inner)
    if not _is_positive_multiple(-theirs[depth == RECOURSE], own[depth == RECOURSE]):
        return f"the objective of {middle.name} is not the opposite of that of {inner.name}"
    if not _is_positive_multiple(program.cost[depth > PLAN], -theirs[depth > PLAN]):
        return f"the leader's objective is not its own terms plus a multiple of {inner.name}'s"
    is_attack_row = problem.row_owner == ATTACK
    is_limit = is_attack_row & rows_touching(program.matrix, depth == ATTACK)
    held = np.unique(problem.factors[program.matrix[np.flatnonzero(is_limit)].indices])
    for column in held[(problem.column_owner[held] == PLAN) & ~program.integer[held]]:
        return f"the continuous variable {names[column]} limits {middle.name}; make it integer"
    return None


def full_cost(problem: BilevelProblem, follower: Follower) -> Floats:
    """A follower's cost over all columns."""
    cost = np.zeros(problem.high_point.width)
    cost[follower.columns], cost[follower.other_columns] = follower.cost, follower.other_cost
    return cost


def _is_positive_multiple(first: Floats, second: Floats) -> bool:
    if not second.any():
        return not first.any()
    factor = first @ second / (second @ second)
    return bool(factor > 0 and np.allclose(first, factor * second, tolerances.ROUNDOFF, 0.0))


@dataclass(frozen=True)
class Adversary:
    """The two-level problem at one plan. Its columns are these `columns` of the whole problem.

    Its objective, which it maximises, is the whole problem's cost.
    """

    problem: BilevelProblem
    columns: Indices

    @staticmethod
    def at(whole: BilevelProblem, point: Floats) -> "Adversary":
        program, inner = whole.high_point, whole.followers[RECOURSE]
        plan = np.flatnonzero(~whole.is_follower_column & ~whole.is_product)
        rows = np.flatnonzero(whole.is_follower_row)
        fixed = program.keeping_rows(rows).with_rows(full_cost(whole, inner), -np.inf, np.inf)
        fixed = fixed.fixing(plan, point[plan])
        # A product with a factor that the user's own bounds fix stays one.
        is_settled = np.isin(program.products[:, 1:], plan).any(axis=1)
        fixed = fixed.but(products=program.products[is_settled]).with_fixed_factors_substituted()
        columns = np.setdiff1d(
            np.arange(program.width), np.append(plan, program.products[is_settled, 0])
        )
        values = np.bincount(plan, point[plan], program.width)
        fixed = fixed.shifted(fixed.matrix @ values, abs(fixed.matrix) @ abs(values))
        own = fixed.keeping_columns(columns)
        own = own.but(
            products=np.searchsorted(columns, program.products[~is_settled]), cost=-own.cost
        )
        cost, is_own = own.matrix[[-1]].toarray()[0], whole.column_owner[columns] == RECOURSE
        others = np.flatnonzero(~is_own & (cost != 0))
        follower = Follower(
            inner.name,
            np.flatnonzero(is_own),
            np.flatnonzero(whole.row_owner[rows] == RECOURSE),
            cost[is_own],
            inner.units,
            others,
            cost[others],
        )
        problem = BilevelProblem(
            own.keeping_rows(np.arange(len(rows))),
            Units(-1.0, float(fixed.cost @ values)),
            (follower,),
            [whole.column_names[column] for column in columns.tolist()],
            [whole.row_names[row] for row in rows.tolist()],
        )
        return Adversary(problem, columns)

    @cached_property
    def _exposed_rows(self) -> Mask:
        """The recourse's rows that hold an attack's column."""
        problem = self.problem
        is_attack = ~np.logical_and(*problem.is_follower_column[problem.factors].T)
        return problem.is_follower_row & rows_touching(problem.high_point.matrix, is_attack)

    def against_all_attacks(self) -> Program | None:
        """A program whose points are a recourse for every attack, if there are no products."""
        problem, program = self.problem, self.problem.high_point
        box = propagate(program.enforcing_only(~problem.is_follower_row)) or program
        matrix, sides = one_sided(program.enforcing_only(problem.is_follower_row))
        if problem.is_product[matrix.indices].any():
            return None
        own, attack = problem.follower_columns, np.flatnonzero(~problem.is_follower_column)
        sides = sides - largest_activity(matrix[:, attack], box.lower[attack], box.upper[attack])
        if np.isinf(sides).any():
            return None
        return program.keeping_columns(own).but(
            cost=np.zeros(len(own)),
            matrix=matrix[:, own],
            row_lower=np.full(len(sides), -np.inf),
            row_upper=sides,
        )

    def of_violation(self) -> BilevelProblem:
        """The problem of the attack that makes the recourse miss its rows by the most."""
        problem, program = self.problem, self.problem.high_point
        builder, names = (
            Builder(program.but(cost=np.zeros(program.width))),
            list(problem.column_names),
        )
        sizes, slacks = abs(program.matrix).max(axis=1).toarray(), []
        for sign, ends in ((1.0, program.row_lower), (-1.0, program.row_upper)):
            rows = np.flatnonzero(self._exposed_rows & np.isfinite(ends))
            keys = [f"{problem.row_names[row]}.miss{sign:+g}" for row in rows.tolist()]
            builder.add_columns("miss", keys, cost=-1.0)
            names += keys
            slacks.append(selection(rows, len(ends), sign * np.minimum(sizes[rows], 1.0)).T)
        wider = builder.program().but(matrix=sparse.hstack([program.matrix, *slacks], format="csr"))
        (inner,), misses = problem.followers, np.arange(program.width, wider.width)
        cost = np.append(np.zeros(len(inner.columns)), np.ones(len(misses)))
        follower = Follower(inner.name, np.append(inner.columns, misses), inner.rows, cost, Units())
        return replace(
            problem, high_point=wider, units=Units(-1.0), followers=(follower,), column_names=names
        )
