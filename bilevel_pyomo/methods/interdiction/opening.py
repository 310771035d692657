"""The opening test for knapsack interdiction, which often settles a game with a large budget.

If the follower can take all that is left, it is best to block as much profit as the budget allows.
At any other decision, packing the free items by falling profit per weight stops at a *critical*
item. An LP gives the least profit that the leader can leave before it (Della Croce and
Scatamacchia, 2020). So the optimum is that first decision's value, or at least the least LP.
"""

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Mask
from ...core.program import Program
from ...subproblems.exact import ExactSolver


def richest_subset(sizes: Floats, profit: Floats, room: int) -> Mask:
    """Solve a knapsack with whole sizes by dynamic programming. An infinite size never fits."""
    best, takes = np.zeros(room + 1, profit.dtype), np.zeros((len(sizes), room + 1), dtype=bool)
    for item in np.flatnonzero(sizes <= room).tolist():
        size = int(sizes[item])
        with_item = best[: len(best) - size] + profit[item]
        takes[item, size:] = with_item > best[size:]
        np.maximum(best[size:], with_item, out=best[size:])
    chosen = np.zeros(len(sizes), dtype=bool)
    for item in reversed(range(len(sizes))):
        chosen[item] = takes[item, room]
        room -= int(sizes[item]) if chosen[item] else 0
    return chosen


def least_before_critical(
    cost: Floats,
    weight: Floats,
    profit: Floats,
    budget: float,
    capacity: float,
    solver: ExactSolver,
) -> float:
    """The least LP. Its columns say which items are free, and the items must be in order."""
    is_fixed, count = np.isinf(cost), len(cost)
    saved, step = np.where(is_fixed, 0.0, cost), float((weight == np.rint(weight)).all())
    matrix, zeros, least = sparse.csr_array(np.array([saved, weight])), np.zeros(count), np.inf
    program = Program(
        profit, zeros, zeros, zeros > 0, matrix, zeros[:2], np.array([np.inf, capacity])
    )
    for critical in np.flatnonzero(np.cumsum(weight) > capacity):
        is_before = np.arange(count) < critical
        too_full = step * np.floor(capacity) + (1 - step) * capacity - weight[critical] + step
        sides = np.array([saved[:critical].sum() - budget, too_full])
        before = program.but(
            lower=1.0 * (is_before & is_fixed), upper=1.0 * is_before, row_lower=sides
        )
        least = min(least, solver.solve_linear(before).value)
    return float(least)
