"""The compact dual of a zero-sum game with one linear, continuous follower.

If the leader's cost is `c x - k f(x, y)` with k > 0 and f the follower's objective, and no leader
row holds y, then by LP duality the leader may minimise `c x - k u (g - G_x x)` over x and the
multipliers u of `duality`. Neither complementarity nor a duality gap is needed. The follower's rows
stay only if some decision could leave it infeasible.

Each product of a multiplier with a bounded integer x must have a proved bound.
"""

from dataclasses import dataclass

import numpy as np

from ..core import tolerances
from ..core.arrays import Indices, rows_touching
from ..core.problem import BilevelProblem
from ..core.program import Program
from ..presolve.bounds import smallest_activity
from .dual_model import DualModel

_TIGHT = 3


def stake(problem: BilevelProblem) -> float | None:
    """The factor k of the zero-sum game, or None if the problem is no such game."""
    if len(problem.followers) != 1 or len(problem.duals) or len(problem.coupling_rows):
        return None
    program, (follower,) = problem.high_point, problem.followers
    owners = problem.column_owner[problem.factors]
    is_moved, is_curved = (owners == 0).any(axis=1), problem.is_product & (owners == 0).all(axis=1)
    is_open = is_moved & (program.lower < program.upper)
    theirs = problem.follower_cost.copy()
    theirs[follower.other_columns] = follower.other_cost
    ours, theirs = program.cost[is_open], theirs[is_open]
    if (
        is_curved.any()
        or rows_touching(program.matrix, problem.is_product).any()
        or not theirs.any()
    ):
        return None
    factor = -float(ours @ theirs / (theirs @ theirs))
    is_opposed = (abs(ours + factor * theirs) <= tolerances.NOISE * abs(ours)).all()
    return factor if factor > 0 and is_opposed else None


@dataclass(frozen=True)
class CompactDual:
    """The compact dual of a zero-sum game.

    Row `rows[k]` is the dual row of the follower's column `columns[k]`, which may rest at zero.
    Leaving such a row out denies the follower that column, and so relaxes the program.
    `is_tight` says that no multiplier's M is far above what one column can cost.
    """

    program: Program
    columns: Indices
    rows: Indices
    is_tight: bool


def compact_dual(model: DualModel, factor: float) -> CompactDual | None:
    """Build the compact dual.

    None if a product stays. The follower's columns are in it, but mean nothing.
    """
    problem, system, builder = model.problem, model.system, model.builder
    sides, outer, whole = system.sides, system.outer.tocoo(), problem.high_point
    is_moved = problem.moved_by(np.arange(whole.width), 0)
    if (is_moved & (whole.lower == whole.upper) & (whole.lower != 0)).any():
        return None
    bounds = model.prove(system.duals[np.unique(outer.row)], effort=0)
    products = builder.add_products([""] * outer.nnz, outer.col, system.duals[outer.row])
    program = builder.program()
    cost = program.cost.copy()
    cost[np.flatnonzero(is_moved)] = 0.0
    cost[system.duals] = -factor * sides.values
    cost[products] = factor * outer.data
    program = program.but(cost=cost)

    is_primal = np.zeros(builder.height, dtype=bool)
    is_primal[len(problem.row_names) : system.dual_rows[0]] = True
    resting = whole.fixing(is_moved, whole.rounded(np.zeros(whole.width))[is_moved])
    is_feasible = (
        smallest_activity(sides.matrix, resting.lower, resting.upper) >= sides.values
    ).all()
    is_feasible &= not (sides.is_equality & (np.diff(system.outer.indptr) > 0)).any()
    is_feasible &= (
        (sides.matrix @ resting.rounded(np.zeros(whole.width)) == sides.values) | ~sides.is_equality
    ).all()
    # Rows that the leader does not touch have been found feasible by the caller.
    is_primal[problem.follower_rows] = is_feasible or outer.nnz == 0
    builder.restart(
        program.but(
            row_lower=np.where(is_primal, -np.inf, program.row_lower),
            row_upper=np.where(is_primal, np.inf, program.row_upper),
        )
    )
    model.drop_unused_products()
    model.linearise(bounds)
    program = builder.program()
    is_row = program.has_side
    if len(program.products):
        return None
    optional = whole.lower[problem.follower_columns] == 0
    rows = (np.cumsum(is_row) - 1)[system.stationarity[optional]]
    largest = (bounds.sizes(system.duals) * abs(system.own).max(axis=1).toarray())[outer.row]
    is_tight = bool((largest <= _TIGHT * abs(problem.follower_cost).max()).all())
    columns = problem.follower_columns[optional]
    return CompactDual(program.keeping_rows(is_row), columns, rows, is_tight)
