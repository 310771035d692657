"""Optimise over the responses that are as good for the followers as a point's own."""

import math
from collections.abc import Iterator

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import SolverError
from ...core.nonlinear.formula import Formula
from ...core.nonlinear.program import NonlinearProgram, Row
from ...presolve.nonlinear.levels import Levels
from ...reformulations.nonlinear.conditions import Conditions, define_duals, uses_duals
from ...subproblems.nonlinear import NonlinearSolver
from .own_program import PartProgram


class Faces:
    """The programs of all parts of a problem, and their optimal responses."""

    def __init__(self, levels: Levels, solver: NonlinearSolver) -> None:
        self.levels, self._solver = levels, solver
        self.programs = [PartProgram(levels.problem, part, solver) for part in levels.parts]
        self.hostile = [each for each in self.programs if each.part.is_pessimistic]

    def best(
        self,
        point: Floats,
        objective: Formula,
        rows: list[Row],
        moving: list[PartProgram],
        free: list[int],
    ) -> Floats | None:
        """Minimise over the ties of the moving parts, and over some free columns of the leader's.

        The point must hold optimal responses, unless the followers play a game. None if the rows
        cannot hold. Where the objective has no bound, the point has an infinite value.
        """
        problem = self.levels.problem
        program, conditions = NonlinearProgram.over(problem.high_point, objective, rows), []
        held = objective.columns.union(*(row.formula.columns for row in rows))
        opened = set(free)
        for each in moving:
            part, has_duals = each.part, uses_duals(problem, each.part)
            is_needed = has_duals or problem.interaction
            if not is_needed and (held.isdisjoint(part.columns) or each.is_only_optimum(point)):
                continue
            opened.update(part.columns)
            program.rows += part.rows + ([] if problem.interaction else self._face(each, point))
            if is_needed or part.is_curved:
                conditions.append(
                    Conditions(program, problem, part if has_duals else part.tidied, has_duals)
                )
        if not opened.isdisjoint(problem.duals[:, 0].tolist()):
            define_duals(program, problem, conditions)
        kept = [j for j in program.used if j < len(point) and j not in opened]
        found = self._solver.solve(program.fixing({j: point[j] for j in kept}))
        if found.point is None:
            return np.full(len(point), math.inf) if found.bound == -math.inf else None
        best = point.copy()
        best[sorted(opened)] = found.point[sorted(opened)]
        # A tie that owes itself to the solver's tolerance is none.
        for each in () if problem.interaction else moving:
            if not each.is_near(best, point, 0.0) and not each.regret(best).is_optimal:
                return self.best(point, objective, rows, [p for p in moving if p is not each], free)
        return best

    def worst(self, point: Floats, target: Formula, moving: list[PartProgram]) -> Floats:
        """The tie at which a formula is largest. It is infinite if there is none."""
        found = self.best(point, -target, [], moving, [])
        if found is None:
            raise SolverError("The ties of the followers could not be searched.")
        return found if not target.at(found) <= target.at(point) + tolerances.SOLVER else point

    def threats(self, point: Floats, moving: list[PartProgram]) -> Iterator[tuple[Row, Floats]]:
        """Yield each coupling row that some tie breaks, with that tie."""
        for row in self.levels.coupling_rows:
            for side in row.sides:
                if row.is_broken(worst := self.worst(point, side, moving)):
                    yield row, worst
                    break

    def _face(self, program: PartProgram, point: Floats) -> list[Row]:
        """Rows that keep the part's cost. For an LP, they hold the sides with a multiplier tight.

        A row on the cost alone would let a small amount move at a small loss.
        """
        part = program.part
        if part.integer or part.is_curved:
            objective = part.tidied.objective
            slack = tolerances.ROUNDOFF * (objective.size_at(point) + 3.0) * bool(part.continuous)
            return [Row(objective, upper=objective.at(point) + slack)]
        sides, multipliers = program.stationarity.sides, program.stationarity.fit(point).multipliers
        held = (s for s, each in zip(sides, multipliers, strict=True) if each > tolerances.SOLVER)
        return [Row(side.formula, lower=min(side.formula.at(point), 0.0)) for side in held]
