"""Check a point against every row, and solve each follower afresh with its own rows and bounds."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..backends.exact import ExactSolver
from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.problem import BilevelProblem, Follower, ParametricProgram
from ..core.program import value_tolerance
from ..core.scaling import scale

_SHOWN = 20


@dataclass(frozen=True)
class Verification:
    """Truthy if the values are bilevel feasible. `failures` says what is wrong otherwise."""

    failures: tuple[str, ...]
    objective: float | None = None
    follower_objectives: dict[str, float] = field(default_factory=dict)
    follower_optima: dict[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        if self:
            return f"Bilevel feasible, with objective {self.objective:.10g}."
        lines = [f"- {failure}" for failure in self.failures[:_SHOWN]]
        if len(self.failures) > _SHOWN:
            lines.append(f"- and {len(self.failures) - _SHOWN} more")
        return "\n".join(["Not bilevel feasible:", *lines])


def verify_point(problem: BilevelProblem, point: Floats, backend: str | Backend) -> Verification:
    clock = Clock()
    verifier = Verifier(problem, scale(problem), backends_for(backend)[0], Request(clock))
    with clock.raising_on_ctrl_c():
        return verifier.check(point)


class Verifier:
    """Judges in the units of `scaled`, and reports in those of `original`."""

    def __init__(
        self, original: BilevelProblem, scaled: BilevelProblem, backend: Backend, request: Request
    ) -> None:
        self._original, self._scaled = original, scaled
        self._solver = ExactSolver(backend, replace(request, quick=True))
        self._programs = [
            ParametricProgram(scaled.high_point, follower.columns, follower.rows, follower.cost)
            for follower in scaled.followers
        ]

    def check(self, point: Floats) -> Verification:
        problem = self._scaled
        unset = np.flatnonzero(~np.isfinite(point))
        if len(unset):
            return Verification(tuple(f"{problem.column_names[j]} has no value" for j in unset))
        failures = self._broken_columns(point) + self._broken_rows(point)
        program = problem.high_point
        is_near = program.integer & (np.abs(point - np.rint(point)) <= tolerances.FEASIBILITY)
        point = np.where(is_near, np.rint(point), point)
        achieved, optima = {}, {}
        for follower, parametric in zip(problem.followers, self._programs, strict=True):
            name = follower.name
            achieved[name] = follower.objective(point)
            shortfall = self._shortfall(follower, parametric, point)
            if shortfall == -math.inf:
                failures.append(f"follower {name} has no feasible response to these leader values")
            elif shortfall == math.inf:
                failures.append(f"follower {name} is unbounded at these leader values")
            else:
                optima[name] = achieved[name] - follower.units.factor * shortfall
                if shortfall > value_tolerance(follower.cost, point[follower.columns]):
                    failures.append(
                        f"follower {name} is not optimal: its objective is {achieved[name]:.10g}"
                        f" and it can reach {optima[name]:.10g}"
                    )
        objective = problem.units.to_user(program.cost @ point)
        return Verification(tuple(failures), objective, achieved, optima)

    def _shortfall(self, follower: Follower, parametric: ParametricProgram, point: Floats) -> float:
        program = parametric.at(point)
        own = point[follower.columns]
        optimum = self._solver.solve(program).value
        if optimum == math.inf and len(self._scaled.high_point.broken_rows(point)) == 0:
            # The leader's values sit a hair outside the follower's domain, within the tolerance.
            activity = program.matrix @ own
            widened = program.but(
                row_lower=np.minimum(program.row_lower, activity),
                row_upper=np.maximum(program.row_upper, activity),
            )
            optimum = self._solver.solve(widened).value
        return float(follower.cost @ own) - optimum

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
