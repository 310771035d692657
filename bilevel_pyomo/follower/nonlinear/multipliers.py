"""The multipliers that come nearest to making a response stationary, from one LP.

Its value is the *gap*: the most that the linearised part can gain within a step of the response's
own size. That falls only as fast as the distance to an optimum, and not as its square.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, as_rows
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...presolve.nonlinear.levels import Part
from ...presolve.nonlinear.sides import sides_of
from ...subproblems.exact import ExactSolver

# A slack counts as no less than this, so that the smallest multipliers that fit are chosen.
_LEAST_SLACK = 1e-12


class Fit(NamedTuple):
    """A multiplier for each side, and the gap relative to the gradient's terms.

    The gap is NaN where a derivative is missing, as at the tip of a cone.
    """

    gap: float
    multipliers: Floats


class Stationarity:
    """Fits multipliers to the responses of one part."""

    def __init__(self, problem: BilevelProblem, part: Part, solver: ExactSolver) -> None:
        self._problem, self._part, self._solver = problem, part, solver
        self.sides = sides_of(part, (problem.high_point.lower, problem.high_point.upper))
        self.slopes, self._columns = part.slopes, sorted(part.continuous)

    def fit(self, point: Floats, duals: Mapping[tuple[int, ...], float] | None = None) -> Fit:
        """`duals` may give what the duals of some rows must add up to, in the user's units."""
        sides, columns, count = self.sides, self._columns, len(self._columns)
        normals, steps = self.normals(point), np.maximum(abs(point[columns]), 1.0)
        slopes, sizes = (
            np.array(
                [
                    (0.0, 0.0)
                    if (each := self.slopes.get(j)) is None
                    else (each.at(point), each.size_at(point))
                    for j in columns
                ]
            )
            .reshape(-1, 2)
            .T
        )
        slacks = np.maximum([-side.formula.at(point) for side in sides], _LEAST_SLACK)
        if not np.isfinite(np.concatenate([normals.data, slopes, slacks])).all():
            return Fit(math.nan, np.zeros(len(sides)))
        is_free = np.array([side.is_equality for side in sides], dtype=bool)
        residuals = sparse.eye_array(count), -sparse.eye_array(count)
        cost = np.concatenate([slacks * ~is_free, np.ones(2 * count)])
        # Far from the origin, a slope within the LP's tolerance still gains much.
        stretched = sparse.diags_array(steps) @ normals.T
        program = Program(
            cost,
            np.append(np.where(is_free, -np.inf, 0.0), np.zeros(2 * count)),
            np.full(len(cost), np.inf),
            np.zeros(len(cost), dtype=bool),
            sparse.hstack([stretched, *residuals], format="csr"),
            -slopes * steps,
            -slopes * steps,
        )
        for rows, value in (duals or {}).items():
            units = np.append(
                self.dual_units * np.isin([s.row for s in sides], rows), np.zeros(2 * count)
            )
            size = abs(units).max() or 1.0
            program = program.with_rows(as_rows(units / size), value / size, value / size)
        found = self._solver.solve_linear(program)
        if found.point is None:
            return Fit(math.inf, np.zeros(len(sides)))
        return Fit(found.value / (1.0 + sizes @ steps), found.point[: len(sides)])

    @property
    def dual_units(self) -> Floats:
        return np.array([side.dual_unit(self._problem, self._part) for side in self.sides])

    def normals(self, point: Floats) -> sparse.csr_array:
        """The gradient of each side in the continuous columns."""
        entries = [
            (place, column, slope.at(point))
            for place, side in enumerate(self.sides)
            for column, slope in side.gradient.items()
        ]
        places, columns, values = np.array(entries).reshape(-1, 3).T
        where = places.astype(int), np.searchsorted(self._columns, columns)
        return sparse.csr_array((values, where), shape=(len(self.sides), len(self._columns)))
