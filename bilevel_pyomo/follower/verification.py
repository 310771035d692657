"""The judge of every point: round its integers, test its rows, and solve each follower afresh."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..backends.protocol import Backend, Request
from ..core import tolerances
from ..core.arrays import Floats
from ..core.problem import BilevelProblem
from ..core.program import row_tolerances, value_tolerance
from ..core.views import Shown
from ..presolve.coordinates import Coordinates
from ..presolve.noise import without_noise
from ..subproblems.exact import ExactSolver
from .multipliers import Multipliers
from .own_program import FollowerProgram, Regret
from .ties import Ties

_SHOWN = 20


@dataclass(frozen=True, repr=False)
class Verification(Shown):
    """The verdict on a point.

    Truthy if the values are bilevel feasible. `failures` says what is wrong otherwise.
    On request, `worst_objective` is the leader's objective if the followers break their ties
    against it, and `at_risk` names the leader's constraints that some optimal response breaks.
    """

    failures: tuple[str, ...]
    objective: float | None = None
    follower_objectives: dict[str, float] = field(default_factory=dict)
    follower_optima: dict[str, float] = field(default_factory=dict)
    worst_objective: float | None = None
    at_risk: tuple[str, ...] = ()

    @property
    def regret(self) -> float:
        """The most by which a follower's objective differs from its optimum."""
        values, optima = self.follower_objectives, self.follower_optima
        return max((abs(values[name] - optima[name]) for name in optima), default=0.0)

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


class Verifier:
    """Judges points, in the user's units, on the problem as it was written.

    Its programs are those of `scaled`: the same problem in `coordinates`, with no reduction.
    """

    def __init__(self, problem: BilevelProblem, backend: Backend, request: Request) -> None:
        self.problem = problem = without_noise(problem)
        self.coordinates = Coordinates.natural(problem)
        self.scaled = self.coordinates.scaled(problem)
        self.solver = ExactSolver(backend, replace(request, quick=True))
        self.followers = [FollowerProgram(self.scaled, each) for each in self.scaled.followers]
        offsets, units = self.coordinates.offsets, self.coordinates.units
        self._precision = tolerances.RATIONAL * abs(offsets) / units
        # Rows and bounds are tested in the finer of the user's unit and the fitted one.
        self._fine = replace(Coordinates.users(problem), units=_finer_units(problem, units))
        is_same = not offsets.any() and (self._fine.units == units).all()
        self._rows = (self.scaled if is_same else self._fine.scaled(problem)).high_point

    def using(self, backend: Backend) -> "Verifier":
        """The same judge with another solver."""
        if backend.name == self.solver.backend.name:
            return self
        twin = copy.copy(self)
        twin.solver = ExactSolver(backend, self.solver.request)
        return twin

    @cached_property
    def multipliers(self) -> Multipliers:
        return Multipliers(self.scaled)

    def check(self, point: Floats, worst_case: bool = False) -> Verification:
        """Judge whether the point is bilevel feasible.

        Product columns, and any columns past the problem's own, are not read.
        """
        problem, program = self.problem, self.problem.high_point
        point = point[: program.width]
        if unset := self._unset(point):
            return Verification(unset)
        point = self.rounded(point)
        failures = self._broken_columns(point) + self._broken_rows(point)
        scaled_point, achieved, optima = self.coordinates.from_user(point), {}, {}
        for follower, solved in zip(problem.followers, self.followers, strict=True):
            name, regret = follower.name, solved.regret(scaled_point, self.solver, self._precision)
            achieved[name] = follower.objective(point)
            if math.isfinite(regret.amount):
                optima[name] = achieved[name] - solved.follower.units.factor * regret.amount
            if not regret.is_optimal and not (failures and -math.inf < regret.amount < 0):
                failures.append(
                    self._follower_fault(solved, regret, point, achieved[name], optima.get(name))
                )
        if len(problem.duals):
            failures += self.multipliers.failures(scaled_point, self.solver)
        if problem.is_pessimistic and not failures:
            failures = self._pessimistic_failures(scaled_point)
        objective = self.scaled.units.to_user(self.scaled.high_point.cost @ scaled_point)
        report = Verification(tuple(failures), objective, achieved, optima)
        if worst_case and report:
            worst, at_risk = self._worst_case(scaled_point, self.followers)
            worst = self.scaled.units.to_user(worst)
            report = replace(report, worst_objective=worst, at_risk=at_risk)
        return report

    def duals(self, point: Floats) -> dict[str, float]:
        """The duals of the continuous followers' rows at an optimal response, by name."""
        return self.multipliers.row_duals(self.coordinates.from_user(point), self.solver)

    def why_unanswered(self, point: Floats) -> tuple[str, ...]:
        """The failures of a decision that leaves the followers without an optimum."""
        if self.problem.interaction is None:
            scaled = self.coordinates.from_user(self.rounded(point))
            values = ((each, each.solve(scaled, self.solver).value) for each in self.followers)
            failures = tuple(
                self._fault(each.follower.name, Regret(-value), 0.0, None)
                for each, value in values
                if math.isinf(value)
            )
            if failures:
                return failures
        return ("the followers have no equilibrium at these leader values",)

    def rounded(self, point: Floats) -> Floats:
        """The point as it is judged: a value within the tolerance of whole or of a bound is there.

        A big M would otherwise turn that tolerance into a real amount.
        """
        program, point = self.problem.high_point, np.nan_to_num(point)
        exact = np.where(
            program.integer, np.rint(point), np.clip(point, program.lower, program.upper)
        )
        slack = tolerances.FEASIBILITY * self._fine.units + tolerances.RATIONAL * abs(point)
        return program.with_products(np.where(abs(exact - point) <= slack, exact, point) + 0.0)

    def _unset(self, point: Floats) -> tuple[str, ...]:
        columns = np.flatnonzero(~np.isfinite(point) & ~self.problem.is_product)
        return tuple(f"{self.problem.column_names[column]} has no value" for column in columns)

    @staticmethod
    def _fault(name: str, regret: Regret, achieved: float, optimum: float | None) -> str:
        subject = f"follower {name}"
        if regret.response is None:
            if regret.amount < 0:
                return f"{subject} has no feasible response to these leader values"
            return f"{subject} is unbounded at these leader values"
        if regret.amount < 0:
            return (
                f"{subject} beats its optimum: its objective is {achieved:.10g} and it can only"
                f" reach {optimum:.10g}, so a constraint holds only within the tolerance"
            )
        text = f"{subject} is not optimal: its objective is {achieved:.10g}"
        return f"{text} and it can reach {optimum:.10g}"

    def _follower_fault(
        self,
        solved: FollowerProgram,
        regret: Regret,
        point: Floats,
        achieved: float,
        optimum: float | None,
    ) -> str:
        text = self._fault(solved.follower.name, regret, achieved, optimum)
        if solved.is_curved and regret.response is not None and regret.amount >= 0:
            columns = solved.follower.columns
            units, offsets = self.coordinates.units[columns], self.coordinates.offsets[columns]
            best = offsets + units * regret.response
            place = np.argmax(abs(best - point[columns]) / units)
            text += f", with {self.problem.column_names[columns[place]]} = {best[place]:.10g}"
        return text

    def _pessimistic_failures(self, point: Floats) -> list[str]:
        cost, units = self.scaled.high_point.cost, self.scaled.units
        hostile = [each for each in self.followers if each.follower.is_pessimistic]
        worst, at_risk = self._worst_case(point, hostile)
        failures = [f"another optimal response breaks constraint {name}" for name in at_risk]
        if worst > cost @ point + value_tolerance(cost, point) + abs(cost) @ self._precision:
            failures.append(
                f"a pessimistic follower would make the objective {units.to_user(worst):.10g}"
            )
        return failures

    def _worst_case(
        self, point: Floats, followers: list[FollowerProgram]
    ) -> tuple[float, tuple[str, ...]]:
        program, ties = self.scaled.high_point, Ties(self.scaled, self.solver, followers)
        worst, rows = ties.worst_case(point), ties.rows
        excess = np.maximum(
            program.row_lower[rows] - worst.lowest, worst.highest - program.row_upper[rows]
        )
        matrix = program.matrix[rows]
        slack = row_tolerances(matrix, point, program.integer) + abs(matrix) @ self._precision
        at_risk = tuple(self.problem.row_names[row] for row in rows[excess > slack])
        return math.inf if worst.point is None else float(program.cost @ worst.point), at_risk

    def _broken_columns(self, point: Floats) -> list[str]:
        program, names = self.problem.high_point, self.problem.column_names
        slack = tolerances.FEASIBILITY * program.integer
        outside = (point < program.lower - slack) | (point > program.upper + slack)
        fractional = program.integer & (np.abs(point - np.rint(point)) > tolerances.FEASIBILITY)
        return [
            f"{names[j]} = {point[j]:.10g} is outside [{program.lower[j]:g}, {program.upper[j]:g}]"
            for j in np.flatnonzero(outside)
        ] + [f"{names[j]} = {point[j]:.10g} is not an integer" for j in np.flatnonzero(fractional)]

    def _broken_rows(self, point: Floats) -> list[str]:
        rows = self._rows.broken_rows(self._fine.from_user(point))
        if len(rows) == 0:
            return []
        program, names = self.problem.high_point, self.problem.row_names
        activity = program.matrix @ point
        excess = np.maximum(program.row_lower - activity, activity - program.row_upper)
        return [f"constraint {names[row]} is violated by {excess[row]:.6g}" for row in rows]


def _finer_units(problem: BilevelProblem, units: Floats) -> Floats:
    units = np.minimum(units, 1.0)
    return np.where(problem.is_product, units[problem.factors].prod(axis=1), units)
