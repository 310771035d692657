"""The judge of a nonlinear problem's points."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...backends.protocol import Backend, Request
from ...core import tolerances
from ...core.arrays import Floats
from ...core.nonlinear.problem import NonlinearProblem
from ...presolve.nonlinear.levels import Levels
from ...presolve.nonlinear.units import fitted_coordinates, in_coordinates
from ...subproblems.nonlinear import NonlinearSolver
from ..own_program import Regret
from ..verification import Verification, Verifier
from .own_program import PartProgram
from .ties import Faces


class NonlinearVerifier(Verifier):
    """Works as `Verifier` does. It solves each part of a follower alone."""

    problem: NonlinearProblem
    scaled: NonlinearProblem

    def __init__(self, problem: NonlinearProblem, backend: Backend, request: Request) -> None:
        self.problem, self.followers = problem, []
        self._fine = self.coordinates = fitted_coordinates(problem)
        self.scaled = in_coordinates(problem, self.coordinates)
        solver = NonlinearSolver(backend, replace(request, quick=True))
        self.solver, self.faces = solver.linear, Faces(Levels(self.scaled), solver)

    def using(self, backend: Backend) -> "NonlinearVerifier":
        return self

    def rounded(self, point: Floats) -> Floats:
        return self.problem.with_terms(super().rounded(point))

    def check(self, point: Floats, worst_case: bool = False) -> Verification:
        problem, faces = self.problem, self.faces
        if unset := self._unset(point[: problem.high_point.width]):
            return Verification(unset)
        point = self.rounded(point[: problem.high_point.width])
        if len(undefined := np.flatnonzero(~np.isfinite(point))):
            names = (problem.column_names[column] for column in undefined)
            return Verification(tuple(f"{name} has no value at this point" for name in names))
        scaled, factors = self.coordinates.from_user(point), self.scaled.row_factors
        failures = self._broken_columns(point) + [
            f"constraint {problem.row_names[row.source]} is violated by"
            f" {row.excess(scaled) / (1.0 if factors is None else factors[row.source]):.6g}"
            for row in faces.levels.rows
            if row.is_broken(scaled)
        ]
        achieved = {each.name: each.objective(point) for each in problem.followers}
        optima, faults = dict(achieved), {}
        for each in faces.programs:
            follower, regret = self.scaled.followers[each.part.owner], each.regret(scaled)
            optima[follower.name] -= follower.units.factor * each.part.unit * regret.amount
            if not regret.is_optimal and not (failures and -math.inf < regret.amount < 0):
                faults[follower.name] = each, regret
        for name, (each, regret) in faults.items():
            failures.append(self._part_fault(each, regret, scaled, achieved[name], optima[name]))
        optima = {name: value for name, value in optima.items() if math.isfinite(value)}
        failures = failures or self._dual_failures(scaled) + self._tie_failures(scaled)
        objective = problem.units.to_user(problem.high_point.cost @ point)
        report = Verification(tuple(failures), objective, achieved, optima)
        if worst_case and report:
            worst, at_risk = self._worst_ties(scaled, faces.programs)
            return replace(
                report, worst_objective=self.scaled.units.to_user(worst), at_risk=at_risk
            )
        return report

    def duals(self, point: Floats) -> dict[str, float]:
        scaled, names, duals = (
            self.coordinates.from_user(point),
            self.problem.row_names,
            dict[int, float](),
        )
        for number, follower in enumerate(self.problem.followers):
            if not self.problem.high_point.integer[follower.columns].any():
                duals |= self._follower_duals(number, scaled)
        return {names[row]: value + 0.0 for row, value in sorted(duals.items())}

    def why_unanswered(self, point: Floats) -> tuple[str, ...]:
        scaled = self.coordinates.from_user(self.rounded(point))
        for each in () if self.problem.interaction else self.faces.programs:
            if math.isinf(value := each.solve(scaled).value):
                return (self._part_fault(each, Regret(-value), scaled, 0.0, 0.0),)
        if not self.problem.interaction:
            return ("the leader's objective or constraints have no value at the response",)
        return ("the followers have no equilibrium at these leader values",)

    def _follower_duals(self, number: int, point: Floats) -> dict[int, float]:
        """The duals of a follower's rows, or none if some part has no multipliers."""
        duals = dict.fromkeys(self.problem.followers[number].rows.tolist(), 0.0)
        for each in (each for each in self.faces.programs if each.part.owner == number):
            stationarity = each.stationarity
            fit = stationarity.fit(point, self._given_duals(each, point))
            if not fit.gap <= tolerances.OUTSIDE:
                return {}
            for side, value in zip(
                stationarity.sides, fit.multipliers * stationarity.dual_units, strict=True
            ):
                if side.row >= 0:
                    duals[side.row] += float(value)
        return duals

    def _given_duals(self, program: PartProgram, point: Floats) -> dict[tuple[int, ...], float]:
        """The values of the point's dual columns, by the rows of this part that they add up."""
        own, rows_of = {row.source for row in program.part.rows}, defaultdict[int, list[int]](list)
        for column, row in self.problem.duals.tolist():
            rows_of[column] += [row] * (row in own)
        units = self.coordinates.units
        return {tuple(rows): point[j] * units[j] for j, rows in rows_of.items() if rows}

    def _dual_failures(self, point: Floats) -> list[str]:
        followers = self.problem.followers
        return [
            f"the duals of follower {followers[each.part.owner].name} do not make it stationary"
            for each in self.faces.programs
            if (given := self._given_duals(each, point))
            if not each.stationarity.fit(point, given).gap <= tolerances.OUTSIDE
        ]

    def _tie_failures(self, point: Floats) -> list[str]:
        if not self.faces.hostile:
            return []
        (worst, at_risk), objective = (
            self._worst_ties(point, self.faces.hostile),
            self.faces.levels.objective,
        )
        failures = [f"another optimal response breaks constraint {name}" for name in at_risk]
        if worst > objective.at(point) + tolerances.FEASIBILITY * max(
            1.0, objective.size_at(point)
        ):
            value = self.scaled.units.to_user(worst)
            failures.append(f"a pessimistic follower would make the objective {value:.10g}")
        return failures

    def _worst_ties(
        self, point: Floats, moving: list[PartProgram]
    ) -> tuple[float, tuple[str, ...]]:
        faces, objective = self.faces, self.faces.levels.objective
        worst = faces.worst(point, objective, moving)
        at_risk = (self.problem.row_names[row.source] for row, _ in faces.threats(point, moving))
        return objective.at(worst) if np.isfinite(worst).all() else math.inf, tuple(at_risk)

    def _part_fault(
        self, program: PartProgram, regret: Regret, point: Floats, achieved: float, optimum: float
    ) -> str:
        text = self._fault(
            self.problem.followers[program.part.owner].name, regret, achieved, optimum
        )
        if regret.response is None or regret.amount < 0:
            return text
        column = max(program.part.columns, key=abs(regret.response - point).__getitem__)
        value = regret.response[column] * self.coordinates.units[column]
        return f"{text}, with {self.problem.column_names[column]} = {value:.10g}"
