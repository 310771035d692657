"""The lower bound for knapsack interdiction of Weninger and Fukasawa (2023).

Items have leader cost u, follower weight w and profit p. If the two sides had to decide item by
item, the follower would know less, so the value of that game is a lower bound:

    W(i, U, C) = min( W(i+1, U - u_i, C),  max( W(i+1, U, C), W(i+1, U, C - w_i) + p_i ) ).

A layer holds only the budgets and capacities that the earlier items can leave and the later ones
can use. To fit a given amount of work, W is computed on a grid that rounds costs down and weights
up. To fit a given memory, only some layers are kept, and lines of the others are made on demand.
"""

import math
from typing import Any

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices
from ...core.clock import Clock

LONGEST_STRIDE = 6
# A block of a layer should stay in the processor's cache.
_BLOCK_CELLS = 60_000


def later_sums(cost: Floats) -> Floats:
    """Entry i is the cost of blocking all that can be blocked from item i on."""
    return np.append(np.cumsum(np.where(cost < np.inf, cost, 0.0)[::-1])[::-1], 0.0)


def _window(amounts: Floats, total: float) -> Floats:
    """For each layer, the least and the most of the total that matter."""
    later = later_sums(amounts)
    most = np.minimum(max(total, 0.0), later)
    return np.array([np.clip(total - (later[0] - later), 0.0, most), most])


def exact_cells(cost: Floats, weight: Indices, budget: float, capacity: int) -> float:
    """The size of the table on a grid of whole numbers."""
    rows, columns = (
        np.diff(each, axis=0)[0] + 1 for each in (_window(cost, budget), _window(weight, capacity))
    )
    return float(rows @ columns)


class BoundTable:
    """The table W, which bounds the follower's profit from the items still to be decided.

    It takes the work of about `cells`, and keeps about `kept_cells`.
    """

    def __init__(
        self,
        cost: Floats,
        weight: Indices,
        profit: Floats,
        budget: float,
        capacity: int,
        cells: float,
        kept_cells: float,
        clock: Clock,
    ) -> None:
        is_whole = bool((cost == np.rint(cost)).all())
        unit = 1.0 if is_whole else max(budget, 1.0) / max(capacity, 1_000)
        size = exact_cells(cost / unit, weight, budget / unit, capacity)
        coarseness = max(size / max(cells, 1.0), 1.0)
        # The longer side of a layer is thinned first.
        ratio = (capacity + 1) / (min(budget, later_sums(cost)[0]) / unit + 1)
        self._weight_step = (
            max(math.ceil(min(math.sqrt(coarseness * ratio), coarseness) - 1e-9), 1)
            if coarseness > 1
            else 1
        )
        self._cost_step = unit * max(coarseness / self._weight_step, 1.0)
        self.is_exact = coarseness == 1 and is_whole
        self._profit, self._steps = profit, -(-weight // self._weight_step)
        is_affordable = cost <= budget + tolerances.FEASIBILITY
        self._drops = np.where(
            is_affordable, np.where(is_affordable, cost, 0) / self._cost_step, -1
        ).astype(int)
        self._rows = self._row(_window(cost, budget))
        self._columns = _window(1.0 * self._steps, capacity // self._weight_step).astype(int)

        stride = math.ceil(min(size, cells) / max(kept_cells, 1.0))
        layer = np.zeros((1, 1), dtype=profit.dtype)
        self._layers = {len(cost): layer}
        for item in reversed(range(len(cost))):
            clock.check()
            layer = self._layer(item, layer)
            if item % stride == 0:
                self._layers[item] = layer

    def bounds(self, depth: int, prefixes: Floats, budgets: Floats) -> Floats:
        """A lower bound for each node of this depth.

        `prefixes[:, c]` is the best profit of the earlier items that leaves capacity c.
        """
        first, last = self._columns[:, depth] * self._weight_step
        totals = self._lines(depth, self._row(budgets))
        totals += prefixes[:, first : last + 1 : self._weight_step]
        return totals.max(axis=1)

    def _layer(self, item: int, later: Floats) -> Floats:
        (first, last), width = self._rows[:, item], np.diff(self._columns[:, item])[0] + 1
        layer, height = np.empty((last - first + 1, width), later.dtype), _BLOCK_CELLS // width + 1
        low, high = self._rows[:, item + 1]

        def lines(start: int, count: int) -> Floats:
            if low <= start and start + count <= high + 1:
                return later[start - low : start - low + count]
            return later[np.clip(np.arange(start, start + count), low, high) - low]

        for start in range(first, last + 1, height):
            block, left = layer[start - first : start - first + height], start - self._drops[item]
            self._take(item, lines(start, len(block)), block)
            if self._drops[item] >= 0 and (able := max(-left, 0)) < len(block):
                self._block(item, lines(left + able, len(block) - able), block[able:])
        return layer

    def _lines(self, depth: int, rows: Indices) -> Floats:
        """The lines of W for some budgets. More budget than a layer holds changes nothing."""
        rows = np.clip(rows, *self._rows[:, depth])
        if depth in self._layers:
            return self._layers[depth][rows - self._rows[0, depth]]
        rows, places = np.unique(rows, return_inverse=True)
        left = rows - self._drops[depth]
        able = np.count_nonzero(left < 0) if self._drops[depth] >= 0 else len(rows)
        later = self._lines(depth + 1, np.append(rows, left[able:]))
        lines = np.empty((len(rows), np.diff(self._columns[:, depth])[0] + 1), later.dtype)
        self._take(depth, later[: len(rows)], lines)
        self._block(depth, later[len(rows) :], lines[able:])
        return lines[places]

    def _take(self, item: int, later: Floats, lines: Floats) -> None:
        """Set the lines to the follower's better choice about a free item."""
        step, first = self._steps[item], self._columns[0, item]
        fitting = lines[:, max(step - first, 0) :]
        lines[:, : lines.shape[1] - fitting.shape[1]] = 0
        for part, values in self._aligned(item, later, fitting, max(first - step, 0)):
            np.add(values, self._profit[item], out=part)
        for part, values in self._aligned(item, later, lines, first):
            np.maximum(part, values, out=part)

    def _block(self, item: int, later: Floats, lines: Floats) -> None:
        for part, values in self._aligned(item, later, lines, self._columns[0, item]):
            np.minimum(part, values, out=part)

    def _aligned(
        self, item: int, later: Floats, lines: Floats, first: int
    ) -> list[tuple[Floats, Floats]]:
        """Pair lines that start at a capacity with the next layer's, whose last value goes on."""
        start = min(first - self._columns[0, item + 1], later.shape[1])
        count = min(later.shape[1] - start, lines.shape[1])
        return [
            (lines[:, :count], later[:, start : start + count]),
            (lines[:, count:], later[:, -1:]),
        ]

    def _row(self, budgets: Any) -> Indices:
        return ((np.maximum(budgets, 0.0) + tolerances.FEASIBILITY) / self._cost_step).astype(int)
