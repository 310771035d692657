"""Limit the follower's columns that others can replace, as in an unbounded knapsack.

Write the follower's rows as `A x + B y <= b`. A *packing* column is integer, starts at zero, has a
negative cost, and has only positive entries in B. If a mix of packing columns without upper bounds
takes no more of any row than n units of column j, and costs less, then no optimal response has
`y_j >= n`, whatever x is. Packing columns lie on no ray, so the limits hide no unboundedness.
"""

from dataclasses import replace

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, dense
from ..core.clock import paced
from ..core.problem import BilevelProblem
from .bounds import one_sided

_MOST_UNITS, _MOST_STEPS = 3, 60
_MOST_ENTRIES, _MOST_COLUMNS = 20_000, 600


def with_dominated_columns_limited(problem: BilevelProblem) -> BilevelProblem:
    """For a linear problem."""
    program, cost = problem.high_point, problem.follower_cost
    is_open = program.integer & (program.lower == 0) & (program.upper > 0)
    columns = np.flatnonzero(is_open & (cost < 0))
    is_small = len(columns) <= min(_MOST_COLUMNS, _MOST_ENTRIES / (len(problem.follower_rows) + 1))
    if not is_small or np.isfinite(program.upper[columns]).all():
        return problem
    loads = dense(one_sided(program.keeping_rows(problem.follower_rows))[0][:, columns]).T
    packs = (loads >= 0).all(axis=1) & loads.any(axis=1)
    columns, loads, upper = columns[packs], loads[packs], program.upper.copy()
    is_endless = np.isinf(upper[columns])
    order = np.argsort(cost[columns][is_endless] / loads[is_endless].sum(axis=1), kind="stable")
    spare_loads, gains = loads[is_endless][order], -cost[columns][is_endless][order]
    for column, load in paced(zip(columns.tolist(), loads, strict=True)):
        for units in range(1, int(min(_MOST_UNITS, upper[column])) + 1):
            target = -units * cost[column] * (1 + tolerances.CLEAR) + tolerances.CLEAR
            if _can_gain(spare_loads, gains, units * load, target):
                upper[column] = units - 1
                break
    return replace(problem, high_point=program.but(upper=upper))


def _can_gain(loads: Floats, gains: Floats, room: Floats, target: float) -> bool:
    """Whether a short depth-first search finds a mix within the room that gains the target."""
    stack = [(np.arange(len(gains)), room, 0.0)]
    for _ in range(_MOST_STEPS):
        if not stack:
            break
        items, left, gained = stack.pop()
        items = items[(loads[items] <= left).all(axis=1)]
        if gained + gains[items].max(initial=0.0) >= target:
            return True
        if len(items):
            stack.append((items[1:], left, gained))
            stack.append((items, left - loads[items[0]], gained + gains[items[0]]))
    return False
