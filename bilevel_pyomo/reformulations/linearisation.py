"""Turn a problem whose products each have a bounded integer factor into a linear one.

A product that a follower's choice moves becomes a column of that follower, tied to its factors by
rows of that follower (see `products`). Its integer factor must be the leader's, and the bounds on
the follower's factor come from the follower's own rows and bounds, given the leader's bounds: the
follower must not learn anything from the leader's rows. Any other product is the leader's.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Indices, entry_rows
from ..core.builder import Builder
from ..core.problem import BilevelProblem
from ..core.program import Program
from ..presolve.bounds import propagate
from ..presolve.scaling import scale
from ..subproblems.exact import ExactSolver
from .products import Box, Digits, linearisable
from .proved_bounds import ProvedBounds, tighten_by_lp


def linearised(problem: BilevelProblem, solver: ExactSolver) -> BilevelProblem | str:
    """A scaled, linear problem that starts with the same columns, or why there is none."""
    program, names = problem.high_point, problem.column_names
    if len(problem.duals):
        return f"the leader uses the dual {names[problem.duals[0, 0]]}"
    if problem.interaction:
        return f"the followers depend on each other ({problem.interaction})"
    if problem.is_linear:
        return problem

    owners = _product_owners(problem)
    is_used = program.is_used[program.products[:, 0]] | (owners >= 0)
    is_inner = problem.is_follower_column
    # Without an integer factor no bound helps, and each would take an LP.
    whole_box = follower_box = program.lower, program.upper
    if not (is_lost := is_used & ~program.integer[program.products[:, 1:]].any(axis=1)).any():
        whole_box, follower_box = _boxes(problem, solver)
    else:
        is_used = is_lost
    groups = {}
    for owner in np.unique(owners[is_used]).tolist():
        products = program.products[is_used & (owners == owner)]
        box = whole_box if owner < 0 else follower_box
        may_lead = program.integer & ~(is_inner & (owner >= 0))
        chosen = linearisable(products, may_lead, box)
        for column in np.setdiff1d(products[:, 0], chosen[:, 0]):
            whose = "a bounded integer" if owner < 0 else "a bounded integer of the leader's"
            return (
                f"the product {names[column]} needs one factor that is {whose}, and bounds on"
                " the other"
            )
        groups[owner] = chosen
    return _rebuilt(problem, groups, whole_box, follower_box, program.products[~is_used])


def _rebuilt(
    problem: BilevelProblem,
    groups: dict[int, Indices],
    whole_box: Box,
    follower_box: Box,
    unused: Indices,
) -> BilevelProblem:
    program, names = problem.high_point, problem.column_names
    is_whole = program.is_whole
    leading = sorted({column for chosen in groups.values() for column in chosen[:, 1].tolist()})
    builder = Builder(program.fixing(unused[:, 0], 0.0).but(integer=is_whole))
    builder.drop_products(unused)
    digits = Digits.add(builder, {column: names[column] for column in leading}, whole_box)
    limits = [column for column in leading if not problem.is_follower_column[column]]
    followers = list(problem.followers)
    for owner, chosen in groups.items():
        width, height = builder.width, builder.height
        keys = [names[column] for column in chosen[:, 0]]
        digits.linearise(
            keys, chosen, whole_box if owner < 0 else follower_box, is_whole[chosen[:, 0]]
        )
        if owner >= 0:
            follower = followers[owner]
            columns = np.concatenate(
                [follower.columns, chosen[:, 0], np.arange(width, builder.width)]
            )
            cost = np.zeros(builder.width)
            cost[follower.columns], cost[follower.other_columns] = (
                follower.cost,
                follower.other_cost,
            )
            is_other = ~np.isin(follower.other_columns, columns)
            followers[owner] = replace(
                follower,
                columns=np.sort(columns),
                rows=np.append(follower.rows, np.arange(height, builder.height)),
                cost=cost[np.sort(columns)],
                other_columns=follower.other_columns[is_other],
                other_cost=follower.other_cost[is_other],
                oracle=None,
            )
    linear = builder.program()
    linear.lower[limits], linear.upper[limits] = whole_box[0][limits], whole_box[1][limits]
    column_names = [f"{group.role}[{key}]" for group in builder.column_groups for key in group.keys]
    row_names = [f"{group.role}[{key}]" for group in builder.row_groups for key in group.keys]
    rebuilt = BilevelProblem(
        linear, problem.units, tuple(followers), names + column_names, problem.row_names + row_names
    )
    if problem.row_factors is not None:
        rebuilt = replace(
            rebuilt, row_factors=np.append(problem.row_factors, np.ones(len(row_names)))
        )
    return scale(rebuilt)


def _product_owners(problem: BilevelProblem) -> Indices:
    """For each product, the follower whose column it becomes, or -1."""
    matrix = problem.high_point.matrix
    owner = np.full(problem.high_point.width, -1)
    holders = problem.row_owner[entry_rows(matrix)]
    held = (holders >= 0) & problem.moved_by(matrix.indices, holders)
    owner[matrix.indices[held]] = holders[held]
    for number, follower in enumerate(problem.followers):
        owner[follower.other_columns[problem.moved_by(follower.other_columns, number)]] = number
    for number, follower in enumerate(problem.followers):
        # The leader's rows must hold for every tie, so they cannot define what moves with one.
        if follower.is_pessimistic:
            owner[problem.moved_by(np.arange(len(owner)), number)] = number
    return owner[problem.high_point.products[:, 0]]


def _boxes(problem: BilevelProblem, solver: ExactSolver) -> tuple[Box, Box]:
    """Bounds that hold in the whole problem, and bounds that hold for every response."""
    program, is_inner = problem.high_point, problem.is_follower_column
    whole_box = _box(program, solver)
    # The leader's columns take only values that the whole problem allows.
    is_moved = is_inner[problem.factors].any(axis=1)
    alone = program.keeping_rows(problem.is_follower_row).but(
        lower=np.where(is_moved, program.lower, whole_box[0]),
        upper=np.where(is_moved, program.upper, whole_box[1]),
    )
    lower, upper = np.where(is_inner, _box(alone, solver), whole_box)
    return whole_box, (lower, upper)


def _box(program: Program, solver: ExactSolver) -> Box:
    bounds = ProvedBounds.of(propagate(program) or program)
    tighten_by_lp(bounds, program, np.unique(program.products[:, 1:]), solver, np.inf)
    return bounds.box
