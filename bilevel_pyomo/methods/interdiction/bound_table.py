"""The lower bound for knapsack interdiction of Weninger and Fukasawa (2023).

Items have leader cost u, follower weight w and profit p. If the two sides had to decide item by
item, the follower would know less, so the value of that game is a lower bound:

    W(i, U, C) = min( W(i+1, U - u_i, C),  max( W(i+1, U, C), W(i+1, U, C - w_i) + p_i ) ).

To fit a given size, W is kept on a grid that rounds costs down and weights up. Each layer holds
only the budgets that the earlier items can leave and the later ones can use.
"""

import math
from typing import Any

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices
from ...core.clock import Clock


def later_sums(cost: Floats) -> Floats:
    """Entry i is the cost of blocking all that can be blocked from item i on."""
    return np.append(np.cumsum(np.where(cost < np.inf, cost, 0.0)[::-1])[::-1], 0.0)


class BoundTable:
    """The table W, which bounds the follower's profit from the items still to be decided."""

    def __init__(
        self,
        cost: Floats,
        weight: Indices,
        profit: Floats,
        budget: float,
        capacity: int,
        cells: float,
        clock: Clock,
    ) -> None:
        later = later_sums(cost)
        most = np.minimum(max(budget, 0.0), later)
        least = np.minimum(budget - (later[0] - later), most)
        span = float((most - np.maximum(least, 0.0)).mean())
        is_whole = bool((cost == np.rint(cost)).all())
        layer = max(cells / len(later), 4.0)
        width = max(math.sqrt(layer), layer / (span + 1) if is_whole else 0.0)
        self._weight_step = math.ceil((capacity + 1) / width)
        columns = capacity // self._weight_step + 1
        self._cost_step = max(span / (layer // columns), 1.0 if is_whole else 1e-3)
        self.is_exact = self._weight_step == 1 and is_whole and self._cost_step == 1
        self._first, self._last = self._row(least), self._row(most)

        self._layers = [np.zeros((1, columns), dtype=profit.dtype)] * len(later)
        for item in reversed(range(len(cost))):
            clock.check()
            rows = np.arange(self._first[item], self._last[item] + 1)
            here = self._lookup(item + 1, rows)
            steps = -(-int(weight[item]) // self._weight_step)
            if steps < columns:
                taking = here[:, : columns - steps] + profit[item]
                np.maximum(here[:, steps:], taking, out=here[:, steps:])
            if cost[item] <= budget + tolerances.FEASIBILITY:
                left = rows - int(cost[item] / self._cost_step)
                able = np.count_nonzero(left < 0)
                np.minimum(here[able:], self._lookup(item + 1, left[able:]), out=here[able:])
            self._layers[item] = here

    def bounds(self, depth: int, prefixes: Floats, budgets: Floats) -> Floats:
        """A lower bound for each node of this depth.

        `prefixes[:, c]` is the best profit of the earlier items that leaves capacity c.
        """
        totals = self._lookup(depth, self._row(budgets))
        totals += prefixes[:, :: self._weight_step]
        return totals.max(axis=1)

    def _lookup(self, depth: int, rows: Indices) -> Floats:
        """A copy of these rows of the depth's layer. Budget past the last row is of no use."""
        return self._layers[depth].take(rows - self._first[depth], axis=0, mode="clip")

    def _row(self, budgets: Any) -> Indices:
        return ((np.maximum(budgets, 0.0) + tolerances.FEASIBILITY) / self._cost_step).astype(int)
