"""Solve a small part over integers by evaluating all of its points at once."""

import math
from functools import cached_property

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Mask
from ...core.nonlinear.calculus import Translator
from ...core.nonlinear.formula import Formula
from ...core.nonlinear.program import Row
from ...core.program import Program
from ...presolve.nonlinear.levels import Part

_MOST_POINTS = 2**16
_FUNCTIONS = {"exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "norm": np.sqrt}


class Listing:
    """The points of a part that meet those of its rows which hold no other column."""

    def __init__(self, part: Part, program: Program) -> None:
        self._part, self._ends = part, np.array([program.lower, program.upper])[:, part.columns]
        self._moving = [row for row in part.rows if not row.formula.columns.issubset(part.columns)]

    @property
    def applies(self) -> bool:
        sizes = self._ends[1] - self._ends[0] + 1
        return not self._part.continuous and math.prod(sizes.tolist()) <= _MOST_POINTS

    def ranked(self, point: Floats, count: int) -> list[Floats]:
        """The best responses to the point's decision, each with the point's other values."""
        grid = self._grid[:, self._meets(self._moving, self._grid, point)]
        costs, responses = self._values(self._part.objective, grid, point), []
        for place in np.argsort(costs, kind="stable")[:count]:
            if np.isfinite(costs[place]):
                responses.append(point.copy())
                responses[-1][self._part.columns] = grid[:, place]
        return responses

    @cached_property
    def _grid(self) -> Floats:
        lower, upper = self._ends
        shape = np.maximum(upper - lower + 1, 0).astype(int)
        grid = np.indices(shape.tolist()).reshape(len(shape), -1) + lower[:, None]
        own = [row for row in self._part.rows if row not in self._moving]
        return grid[:, self._meets(own, grid, lower)]

    def _meets(self, rows: list[Row], grid: Floats, point: Floats) -> Mask:
        is_met = np.ones(grid.shape[1], dtype=bool)
        for row in rows:
            values = self._values(row.formula, grid, point)
            slack = tolerances.SOLVER + tolerances.ARITHMETIC * abs(values)
            is_met &= (values >= row.lower - slack) & (values <= row.upper + slack)
        return is_met

    def _values(self, formula: Formula, grid: Floats, point: Floats) -> Floats:
        own = dict(zip(self._part.columns, grid, strict=True))
        built = Translator(lambda j: own[j] if j in own else point[j], _FUNCTIONS, sum)
        with np.errstate(all="ignore"):
            return np.broadcast_to(built(formula), grid.shape[1:])
