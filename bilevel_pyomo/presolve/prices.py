"""A leader that only sets prices, on follower columns that take one of two values.

A part of a follower with totally unimodular rows, whose sides and bounds are multiples of one
*step*, has vertices that are multiples of that step. Unless a row of the leader's holds its
columns, the leader's best tie is a vertex. A priced column that is at most one step there, as the
flow of one commodity on its path is, may therefore be taken as 0 or that step.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices, rows_touching
from ..core.problem import BilevelProblem, Follower
from ..core.program import Program
from .bounds import propagate
from .parts import Parts
from .unimodular import are_whole, incidence_signs, is_unimodular, row_scales


@dataclass(frozen=True)
class Prices:
    """Each line of `products` is a product, its price, and its column, which is 0 or its step.

    In `problem` each part is a follower. `steps` has one for each column of a follower, and is 0
    where the values of a column are not known to be multiples of anything.
    """

    original: BilevelProblem
    problem: BilevelProblem
    products: Indices
    steps: Floats


def find_prices(original: BilevelProblem) -> Prices | None:
    """Recognise the structure. An integer follower must be known to have whole vertices."""
    program, is_theirs = original.high_point, original.is_follower_column
    products = np.where(
        is_theirs[program.products[:, [2]]], program.products, program.products[:, [0, 2, 1]]
    )
    is_moved = is_theirs[products[:, 1:]].any(axis=1)
    products = products[is_moved | program.is_used[products[:, 0]]]
    if (
        len(products) == 0
        or len(original.duals)
        or original.interaction
        or (is_theirs[products[:, 1]] | ~is_theirs[products[:, 2]]).any()
        or rows_touching(program.matrix[original.follower_rows], ~is_theirs).any()
    ):
        return None
    parts = Parts.of(original)
    problem = parts.as_followers(original, np.ones(parts.count, dtype=bool))
    is_priced, steps = np.isin(np.arange(program.width), products[:, 2]), np.zeros(program.width)
    for follower, is_coupled in zip(problem.followers, parts.are_coupled(original), strict=True):
        if (priced := is_priced[follower.columns]).any():
            own = cheapest_program(problem, follower)
            step = _step(own, priced, is_coupled)
            if step is None:
                return None
            steps[follower.columns] = step
    return Prices(original, problem, products, steps)


def cheapest_program(problem: BilevelProblem, follower: Follower) -> Program:
    """The program of a part, with each price where it costs the part least.

    The priced columns must not be negative. A cost is -inf where its price has no such bound.
    """
    program = problem.high_point
    first, second = problem.factors[follower.other_columns].T
    prices, columns = np.where(problem.is_follower_column[first], [second, first], [first, second])
    weights = follower.other_cost
    least = weights * np.where(weights > 0, program.lower[prices], program.upper[prices])
    extra = np.bincount(np.searchsorted(follower.columns, columns), least, len(follower.columns))
    own = program.keeping_rows(follower.rows).keeping_columns(follower.columns)
    return own.but(cost=follower.cost + extra)


def _step(own: Program, is_priced: np.ndarray, is_coupled: bool) -> Floats | float | None:
    """The step of each column, if each priced one takes no other value than 0 and its step."""
    if (own.lower[is_priced] != 0).any() or not np.isfinite(own.cost).all():
        return None
    scales = row_scales(own.matrix)
    if scales is None or (is_coupled and not own.integer[is_priced].all()):
        return None
    ends = np.array([own.row_lower, own.row_upper]) / scales
    numbers = abs(np.concatenate([*ends, own.lower, own.upper]))
    step = numbers[numbers > 0].min(initial=np.inf)
    if step == np.inf or not are_whole(numbers / step) or not is_unimodular(own.matrix):
        return None
    if is_coupled:
        step = 1.0
    largest = np.minimum((propagate(own) or own).upper, _largest_flow(own, ends))
    if (largest[is_priced] >= 1.5 * step).any():
        return None
    return step * (own.integer | (not is_coupled))


def _largest_flow(own: Program, ends: Floats) -> float:
    """A bound on the flow of any arc at an optimal vertex, if the rows are a network's."""
    signs = incidence_signs(own.matrix)
    if signs is None or own.lower.any():
        return np.inf
    supplies = np.where(np.isfinite(ends), ends * signs, 0.0)
    supply = max(np.maximum(sign * supplies, 0.0).max(axis=0).sum() for sign in (1.0, -1.0))
    # A circulation can only fill arcs up to their bounds, and at a positive cost it never pays.
    capacities = own.upper[np.isfinite(own.upper)].sum() * (own.cost <= 0).any()
    return float(supply + capacities)
