"""One part's own program at a decision: its optimum, and a point's regret.

A convex part is solved by Ipopt, whose answer counts once it is seen to be stationary. Any other is
solved globally, and Ipopt only sharpens the position.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...backends.protocol import Optimum
from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import SolverError
from ...core.nonlinear.calculus import gradient
from ...core.nonlinear.program import NonlinearProgram, Row
from ...core.problem import BilevelProblem
from ...presolve.nonlinear.levels import Part
from ...subproblems.nonlinear import NonlinearSolver
from ..own_program import Regret
from .listing import Listing
from .multipliers import Stationarity
from .recession import recedes

# Where curved rows leave no interior, their tolerance allows a step of about its square root.
_DEGENERATE_STEP, _DEGENERATE_MULTIPLIER = 1e-4, 1e3
_MOST_COLUMNS_FOR_HESSIAN = 300
_FARTHEST_START = 10.0


class PartProgram:
    """A *point* has a value for each of the problem's columns, and so has a response."""

    def __init__(self, problem: BilevelProblem, part: Part, solver: NonlinearSolver) -> None:
        self.part, self._problem, self._solver = part, problem, solver
        self.listing = Listing(part, problem.high_point)
        self._known: tuple[bytes, Optimum] | None = None

    @cached_property
    def stationarity(self) -> Stationarity:
        return Stationarity(self._problem, self.part, self._solver.linear)

    @cached_property
    def _tidied(self) -> Stationarity:
        return Stationarity(self._problem, self.part.tidied, self._solver.linear)

    def solve(self, point: Floats) -> Optimum:
        """An optimal response, whose other values are the point's."""
        key, columns = point[self.part.seen].tobytes(), self.part.columns
        if self._known is None or self._known[0] != key:
            self._known = key, self._optimum(point)
        found, point = self._known[1], point.copy()
        if found.point is None:
            return found
        point[columns] = found.point[columns]
        return Optimum(found.value, point)

    def regret(self, point: Floats) -> Regret:
        """Compare the point's response with a fresh optimum, by its cost and by its position."""
        best, objective = self.solve(point), self.part.objective
        if best.point is None:
            return Regret(-best.value)
        amount = objective.at(point) - best.value
        slope = np.nansum([abs(each.at(point)) for each in self.stationarity.slopes.values()])
        allowed = tolerances.FEASIBILITY * (1.0 + slope)
        allowed += tolerances.ROUNDOFF * objective.size_at(point) * bool(self.part.continuous)
        allowed += tolerances.ARITHMETIC * objective.size_at(point)
        if self.part.is_curved and self.is_near(point, best.point, tolerances.OUTSIDE):
            is_optimal = abs(amount) <= 10 * allowed
        elif not self.part.is_curved:
            is_optimal = -10 * allowed <= amount <= allowed
        elif self._is_degenerate(best.point):
            is_optimal = abs(amount) <= allowed + _DEGENERATE_STEP * slope
        else:
            # Far from the optimum, only a true tie will do.
            allowed += 2 * tolerances.ROUNDOFF - tolerances.FEASIBILITY * (amount > 0)
            is_stationary = not self._tidied.fit(point).gap > tolerances.OUTSIDE
            is_optimal = abs(amount) <= allowed and is_stationary
        return Regret(amount, bool(is_optimal), best.point)

    def polished(self, point: Floats) -> Floats:
        """The local optimum beside a global solver's response, if there is one."""
        if not self.part.is_curved or self.part.is_convex:
            return point
        sharp = self._sharpened(point, point)
        return (
            sharp if sharp is not None and self.is_near(sharp, point, tolerances.CLEAR) else point
        )

    def is_near(self, point: Floats, other: Floats, distance: float) -> bool:
        columns = self.part.columns
        return bool(np.allclose(point[columns], other[columns], distance, distance))

    def is_only_optimum(self, point: Floats) -> bool:
        """Whether a convex objective is strictly convex at this optimum."""
        part, slopes = self.part, self._tidied.slopes
        if part.integer or not part.is_curved or not part.is_convex:
            return False
        if not len(part.columns) == len(slopes) <= _MOST_COLUMNS_FOR_HESSIAN:
            return False
        hessian = np.zeros((len(slopes), len(slopes)))
        for line, row in enumerate(self._hessian):
            hessian[line, np.searchsorted(part.columns, list(row))] = [
                e.at(point) for e in row.values()
            ]
        if not np.isfinite(hessian).all():
            return False
        values = np.linalg.eigvalsh(hessian)
        return bool(values[0] > tolerances.ROUNDOFF * max(values[-1], 1.0))

    def at(self, point: Floats, rows: list[Row] | None = None) -> NonlinearProgram:
        """The tidied program with the decision taken out."""
        part = self.part.tidied
        program = NonlinearProgram.over(self._problem.high_point, part.objective, rows or part.rows)
        return program.fixing({column: point[column] for column in part.seen})

    @cached_property
    def _hessian(self) -> list[Any]:
        return [gradient(each, self.part.continuous) for each in self._tidied.slopes.values()]

    def _is_degenerate(self, optimum: Floats) -> bool:
        gap, multipliers = self._tidied.fit(optimum)
        curved = multipliers[[side.is_curved for side in self._tidied.sides]]
        return bool(self.part.curved_rows) and (
            gap > tolerances.OUTSIDE or abs(curved).sum() > _DEGENERATE_MULTIPLIER
        )

    def _optimum(self, point: Floats) -> Optimum:
        part, whole = self.part, self._problem.high_point
        if self.listing.applies:
            best = self.listing.ranked(point, 1)
            return Optimum(part.objective.at(best[0]), best[0]) if best else Optimum(math.inf)
        if part.is_curved and part.is_convex and not part.integer:
            # Far out, an objective can be too flat to show the way back.
            reach = np.where(np.isinf(whole.upper - whole.lower), _FARTHEST_START, np.inf)
            start = np.clip(np.clip(np.nan_to_num(point), -reach, reach), whole.lower, whole.upper)
            if (found := self._sharpened(start, point)) is not None:
                if self._recedes(found):
                    return Optimum(-math.inf)
                if self._tidied.fit(found).gap <= tolerances.SOLVER:
                    return Optimum(part.objective.at(found), found)
        solved = self._solver.solve(self.at(point), gap=10 * tolerances.ROUNDOFF)
        if solved.bound == math.inf:
            # Roundoff in the decision is forgiven.
            room = tolerances.SOLVER
            rows = [
                r._replace(lower=r.lower - room, upper=r.upper + room) for r in part.tidied.rows
            ]
            solved = self._solver.solve(self.at(point, rows))
        if not solved.is_finished:
            free = [j for j in part.columns if np.isinf(whole.upper[j] - whole.lower[j])]
            advice = f" Give {self._problem.column_names[free[0]]} bounds." if free else ""
            name = self._problem.followers[part.owner].name
            raise SolverError(f"The optimum of follower {name} could not be proved.{advice}")
        if solved.point is None:
            return Optimum(solved.bound)
        found = point.copy()
        found[part.columns] = solved.point[part.columns]
        value = part.objective.at(found)
        if part.is_curved and (sharp := self._sharpened(found, point)) is not None:
            # The global solver's point may owe a little to its tolerance on the rows.
            loss = (
                _DEGENERATE_STEP
                if self.is_near(sharp, found, tolerances.CLEAR)
                else tolerances.SOLVER
            )
            if not part.objective.at(sharp) > value + loss * max(1.0, abs(value)):
                found = sharp
        if self._recedes(found):
            return Optimum(-math.inf)
        return Optimum(part.objective.at(found), found)

    def _recedes(self, found: Floats) -> bool:
        whole = self._problem.high_point
        return self.part.is_curved and recedes(
            self.part, found, np.array([whole.lower, whole.upper])
        )

    def _sharpened(self, start: Floats, point: Floats) -> Floats | None:
        """A local optimum near the start's response, at the point's decision, if it is feasible."""
        whole, part, ipopt = self._problem.high_point, self.part.tidied, self._ipopt
        start, columns = start.copy(), ipopt.columns
        start[part.seen], bounds = (
            point[part.seen],
            np.array([whole.lower, whole.upper])[:, columns],
        )
        sides = np.array([(row.lower, row.upper) for row in self._moving_rows]).reshape(-1, 2).T
        found = ipopt.solve(start, bounds, sides)
        # An interior-point method stops just short of the bounds.
        snapped, is_near = found.copy(), abs(bounds - found[columns]) <= tolerances.SOLVER
        snapped[columns] = np.select(list(is_near), list(bounds), found[columns])
        for each in (snapped, found):
            if part.objective.at(each) <= part.objective.at(
                found
            ) + tolerances.ROUNDOFF and not any(
                row.is_broken(each, tolerances.ROUNDOFF) for row in part.rows
            ):
                return each
        return None

    @cached_property
    def _moving_rows(self) -> list[Row]:
        own = self.part.continuous
        return [row for row in self.part.tidied.rows if not row.formula.columns.isdisjoint(own)]

    @cached_property
    def _ipopt(self) -> Any:
        from ...backends.ipopt import Ipopt  # Slow to import.

        formulas, columns = [row.formula for row in self._moving_rows], sorted(self.part.continuous)
        return Ipopt(self.part.tidied.objective, formulas, columns, self._solver.request.clock)
