"""The duals of continuous followers at a point: found by an LP, or checked if they are given."""

import math
from dataclasses import replace

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Mask
from ..core.problem import BilevelProblem
from ..core.program import row_tolerances
from ..presolve.bounds import largest_activity, smallest_activity
from ..reformulations.duality import DualSystem
from ..subproblems.exact import ExactSolver


class Multipliers:
    """Finds and checks the duals of the continuous followers. The problem must be scaled."""

    def __init__(self, problem: BilevelProblem) -> None:
        integer = problem.high_point.integer
        continuous = tuple(each for each in problem.followers if not integer[each.columns].any())
        self._problem = replace(problem, followers=continuous)
        self.system = DualSystem(self._problem) if continuous else None

    def row_duals(self, point: Floats, solver: ExactSolver) -> dict[str, float]:
        """The duals of the followers' rows at the point, by row name.

        They agree with the point's own dual columns, where it has any.
        """
        system = self.system
        found = None if system is None else self._complete(system, point, solver)
        if system is None or found is None:
            return {}
        values, names = system.row_duals @ found + 0.0, self._problem.row_names
        return {
            names[row]: float(values[row]) for row in np.flatnonzero(self._problem.is_follower_row)
        }

    def failures(self, point: Floats, solver: ExactSolver) -> list[str]:
        """What is wrong with the point's dual columns."""
        system = self.system
        if system is None or len(system.dual_columns) == 0:
            return []
        names = [self._problem.column_names[column] for column in system.dual_columns]
        values = point[system.dual_columns]
        is_tight = slacks_at(system, point) == 0
        failures = []
        for name, value, has_sign, may_be in zip(
            names,
            values * system.dual_column_units,
            self._reachable(system, values, np.ones(len(is_tight), dtype=bool)),
            self._reachable(system, values, is_tight),
            strict=True,
        ):
            if not has_sign:
                failures.append(f"the dual {name} = {value:.10g} has the wrong sign")
            elif not may_be:
                failures.append(f"the dual {name} = {value:.10g} belongs to a slack constraint")
        if not failures and self._complete(system, point, solver) is None:
            shown = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
            failures.append(f"the duals {shown} do not make the follower's objective stationary")
        return failures

    def _complete(self, system: DualSystem, point: Floats, solver: ExactSolver) -> Floats | None:
        """Multipliers with no duality gap at the point."""
        whole, width = system.builder.program(), len(point)
        program = whole.keeping_rows(system.dual_rows)
        cost = np.zeros(program.width)
        cost[system.duals] = slacks_at(system, point)
        program = program.fixing(np.arange(width), point).but(cost=cost)
        size = 1.0 + abs(program.row_lower) + abs(program.matrix[:, :width]) @ abs(point)
        for slack in (0.0, tolerances.FEASIBILITY * size):
            widened = program.but(
                row_lower=program.row_lower - slack, row_upper=program.row_upper + slack
            )
            found = solver.solve_linear(widened.with_fixed_factors_multiplied())
            if found.point is not None and found.value <= tolerances.FEASIBILITY:
                return found.point[system.duals]
        return None

    @staticmethod
    def _reachable(system: DualSystem, values: Floats, allowed: Mask) -> Mask:
        """Whether multipliers of the right sign on the allowed sides can add up to each value."""
        terms = system.dual_column_terms.tocsr()
        lower = np.where(system.sides.is_equality, -math.inf, -tolerances.FEASIBILITY)
        upper = np.where(allowed, math.inf, tolerances.FEASIBILITY)
        low, high = smallest_activity(terms, lower, upper), largest_activity(terms, lower, upper)
        return (low - tolerances.ROUNDOFF <= values) & (values <= high + tolerances.ROUNDOFF)


def slacks_at(system: DualSystem, point: Floats) -> Floats:
    """The slack of each side, and zero where it is tight within the tolerance."""
    sides = system.sides
    slacks = sides.matrix @ point - sides.values
    tolerance = row_tolerances(sides.matrix, point, system.problem.high_point.integer)
    return np.where(sides.is_equality | (slacks <= tolerance), 0.0, slacks)
