"""The worst attack on a plan, from the solver for two levels."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.clock import Stopped
from ...core.errors import SolverError
from ...core.problem import BilevelProblem
from ...core.result import STOPS, Status
from ...presolve.nesting import Adversary
from ...subproblems.exact import ExactSolver
from ..log import Log
from ..plan import Plan
from ..steps import solve_two_levels
from ..table import methods_for


@dataclass(frozen=True)
class Attack:
    """A point with an attack and its recourse, whose cost is `value`. None costs above `bound`.

    The value is infinite if the attack leaves no recourse, and the point then has none.
    """

    point: Floats
    value: float
    bound: float = math.inf


class Attacker:
    """Raises `Stopped` or `SolverError`. Costs are those that the problem minimises."""

    def __init__(self, problem: BilevelProblem, plan: Plan) -> None:
        self._problem, self.statistics = problem, Counter[str]()
        route = replace(plan.route, methods=methods_for("auto"), heuristic=None)
        settings = replace(
            plan.settings, tee=False, threads=1, heuristic=None, gap=plan.settings.gap / 4
        )
        self._plan = replace(
            plan, route=route, settings=settings, log=Log(plan.clock, False, None, False)
        )
        self._solver = ExactSolver(plan.route.backends[0], plan.request)

    def worst(self, point: Floats, known: list[Floats], enough: float = math.inf) -> Attack | None:
        """Attack the point's plan, starting from known attacks, until one costs `enough`.

        None if the adversary has no move at which the recourse has an optimum.
        """
        adversary = Adversary.at(self._problem, point)
        if not self._has_recourse(adversary):
            missed = self._solve(
                adversary.of_violation(), adversary, point, known, tolerances.CLEAR
            )
            if missed is not None and missed.value > tolerances.OUTSIDE:
                return Attack(missed.point, math.inf)
            if missed is not None and missed.bound > 10 * tolerances.OUTSIDE:
                raise SolverError("It could not be proved that every attack leaves a recourse.")
        return self._solve(adversary.problem, adversary, point, known, enough)

    def _has_recourse(self, adversary: Adversary) -> bool:
        program = adversary.against_all_attacks()
        return program is not None and self._solver.solve(program).point is not None

    def _solve(
        self,
        problem: BilevelProblem,
        adversary: Adversary,
        point: Floats,
        known: list[Floats],
        enough: float,
    ) -> Attack | None:
        columns, start = adversary.columns, np.full(problem.high_point.width, np.nan)
        for each in known[-1:]:
            start[: len(columns)] = each[columns]
        route = replace(self._plan.route, goal=enough if enough < math.inf else None)
        standing = solve_two_levels(replace(self._plan, route=route), problem, start)
        attempt, best = standing.attempt, standing.best
        self.statistics["adversary_solves"] += 1
        self.statistics["nodes"] += attempt.run.statistics["nodes"]
        if attempt.status in STOPS:
            raise Stopped
        if attempt.status is Status.INFEASIBLE:
            return None
        if attempt.status is Status.UNBOUNDED:
            name = self._problem.followers[0].name
            raise SolverError(f"{name} can do harm without limit. Bound its variables.")
        if best is None:
            raise SolverError(f"No attack was found. {attempt.message}")
        point = point.copy()
        point[columns] = best.point[: len(columns)]
        bound = math.inf if standing.is_refuted else max(attempt.bound, best.objective)
        return Attack(self._problem.high_point.with_products(point), best.objective, bound)
