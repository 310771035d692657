"""Check a point against every row, and solve each follower afresh with its own rows and bounds."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..backends.exact import ExactSolver
from ..backends.highs import quadratic_shortfall
from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.follower_view import FollowerView
from ..core.problem import BilevelProblem
from ..core.program import row_tolerances, value_tolerance
from ..core.scaling import scale
from .multipliers import Multipliers
from .ties import Ties

_SHOWN = 20


@dataclass(frozen=True)
class Verification:
    """Truthy if the values are bilevel feasible. `failures` says what is wrong otherwise.

    On request, `worst_objective` is the leader's objective if the followers break their ties
    against it, and `at_risk` names the leader's constraints that some optimal response breaks.
    """

    failures: tuple[str, ...]
    objective: float | None = None
    follower_objectives: dict[str, float] = field(default_factory=dict)
    follower_optima: dict[str, float] = field(default_factory=dict)
    worst_objective: float | None = None
    at_risk: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        if not self:
            lines = [f"- {failure}" for failure in self.failures[:_SHOWN]]
            if len(self.failures) > _SHOWN:
                lines.append(f"- and {len(self.failures) - _SHOWN} more")
            return "\n".join(["Not bilevel feasible:", *lines])
        lines = [f"Bilevel feasible, with objective {self.objective:.10g}."]
        if self.worst_objective is not None:
            lines.append(f"With ties broken against the leader it is {self.worst_objective:.10g}.")
        if self.at_risk:
            lines.append(f"Another optimal response breaks {', '.join(self.at_risk[:_SHOWN])}.")
        return "\n".join(lines)


def verify_point(
    problem: BilevelProblem, point: Floats, backend: str | Backend, worst_case: bool = False
) -> Verification:
    clock = Clock()
    verifier = Verifier(problem, scale(problem), backends_for(backend)[0], Request(clock))
    with clock.raising_on_ctrl_c():
        return verifier.check(point, worst_case)


class Verifier:
    """Judges in the units of `scaled`, and reports in those of `original`."""

    def __init__(
        self, original: BilevelProblem, scaled: BilevelProblem, backend: Backend, request: Request
    ) -> None:
        self._original, self._scaled, self._request = original, scaled, request
        self._solver = ExactSolver(backend, replace(request, quick=True))
        self._views = [FollowerView(scaled, follower) for follower in scaled.followers]

    @cached_property
    def multipliers(self) -> Multipliers:
        return Multipliers(self._scaled, ExactSolver(self._solver.backend, self._request))

    def check(self, point: Floats, worst_case: bool = False) -> Verification:
        """Product columns, and any columns past the problem's own, are not read."""
        problem, program = self._scaled, self._scaled.high_point
        point = point[: program.width]
        unset = np.flatnonzero(~np.isfinite(point) & ~problem.is_product)
        if len(unset):
            return Verification(tuple(f"{problem.column_names[j]} has no value" for j in unset))
        point = program.with_products(point)
        failures = self._broken_columns(point) + self._broken_rows(point)
        is_near = program.integer & (np.abs(point - np.rint(point)) <= tolerances.FEASIBILITY)
        point = program.with_products(np.where(is_near, np.rint(point), point))
        achieved, optima = {}, {}
        for view in self._views:
            follower, name = view.follower, view.follower.name
            achieved[name] = follower.objective(point)
            shortfall, tolerance = self._shortfall(view, point)
            if shortfall == -math.inf:
                failures.append(f"follower {name} has no feasible response to these leader values")
            elif shortfall == math.inf:
                failures.append(f"follower {name} is unbounded at these leader values")
            else:
                optima[name] = achieved[name] - follower.units.factor * shortfall
                if shortfall > tolerance:
                    failures.append(
                        f"follower {name} is not optimal: its objective is {achieved[name]:.10g}"
                        f" and it can reach {optima[name]:.10g}"
                    )
        if len(problem.duals):
            failures += self.multipliers.failures(point)
        if problem.is_pessimistic and not failures:
            failures = self._pessimistic_failures(point)
        objective = problem.units.to_user(program.cost @ point)
        report = Verification(tuple(failures), objective, achieved, optima)
        if worst_case and report:
            worst, at_risk = self._worst_case(point, self._views)
            report = replace(report, worst_objective=problem.units.to_user(worst), at_risk=at_risk)
        return report

    def _shortfall(self, view: FollowerView, point: Floats) -> tuple[float, float]:
        """How far the follower's cost lies above its optimum, and how far it may."""
        program, own = view.at(point), point[view.follower.columns]
        optimum = self._solver.solve(program).value
        if optimum == math.inf and len(self._scaled.high_point.broken_rows(point)) == 0:
            # The leader's values sit a hair outside the follower's domain, within the tolerance.
            activity = program.matrix @ own
            program = program.but(
                row_lower=np.minimum(program.row_lower, activity),
                row_upper=np.maximum(program.row_upper, activity),
            )
            optimum = self._solver.solve(program).value
        if optimum == -math.inf and len(self._scaled.high_point.products):
            # A cost that the leader has set to zero is zero only up to roundoff.
            is_zero = np.abs(program.cost) <= tolerances.SOLVER
            optimum = self._solver.solve(program.but(cost=program.cost * ~is_zero)).value
        shortfall, tolerance = (
            float(program.cost @ own) - optimum,
            value_tolerance(program.cost, own),
        )
        # A convex objective lies above its tangent, so the tangent's shortfall is an upper bound.
        if shortfall > tolerance and (hessian := view.own_hessian()).nnz:
            shortfall = min(shortfall, quadratic_shortfall(program, hessian, own, self._request))
        return shortfall, tolerance

    def _pessimistic_failures(self, point: Floats) -> list[str]:
        cost, units = self._scaled.high_point.cost, self._scaled.units
        views = [view for view in self._views if view.follower.is_pessimistic]
        worst, at_risk = self._worst_case(point, views)
        failures = [f"another optimal response breaks constraint {name}" for name in at_risk]
        if worst > cost @ point + value_tolerance(cost, point):
            failures.append(
                f"a pessimistic follower would make the objective {units.to_user(worst):.10g}"
            )
        return failures

    def _worst_case(
        self, point: Floats, views: list[FollowerView]
    ) -> tuple[float, tuple[str, ...]]:
        program = self._scaled.high_point
        ties = Ties(self._scaled, views, self._solver)
        worst, rows = ties.worst_case(point), ties.rows
        excess = np.maximum(
            program.row_lower[rows] - worst.lowest, worst.highest - program.row_upper[rows]
        )
        slack = row_tolerances(program.matrix[rows], point)
        at_risk = tuple(self._scaled.row_names[row] for row in rows[excess > slack])
        return math.inf if worst.point is None else float(program.cost @ worst.point), at_risk

    def _broken_columns(self, point: Floats) -> list[str]:
        program, names = self._original.high_point, self._original.column_names
        slack = tolerances.FEASIBILITY + tolerances.RATIONAL * np.abs(point)
        outside = (point < program.lower - slack) | (point > program.upper + slack)
        fractional = program.integer & (np.abs(point - np.rint(point)) > tolerances.FEASIBILITY)
        return [
            f"{names[j]} = {point[j]:.10g} is outside [{program.lower[j]:g}, {program.upper[j]:g}]"
            for j in np.flatnonzero(outside)
        ] + [f"{names[j]} = {point[j]:.10g} is not an integer" for j in np.flatnonzero(fractional)]

    def _broken_rows(self, point: Floats) -> list[str]:
        rows = self._scaled.high_point.broken_rows(point)
        if len(rows) == 0:
            return []
        program, names = self._original.high_point, self._original.row_names
        activity = program.matrix @ point
        excess = np.maximum(program.row_lower - activity, activity - program.row_upper)
        return [f"constraint {names[row]} is violated by {excess[row]:.6g}" for row in rows]
