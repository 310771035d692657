"""Column-and-constraint generation: plan against the known attacks, and attack that plan."""

import math
from collections import Counter

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import SolverError
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...presolve.nesting import ATTACK, RECOURSE
from ...presolve.scaling import scale_program
from ...reformulations.scenarios import Scenarios
from ...subproblems.exact import ExactSolver
from ..plan import Plan
from .attacks import Attack, Attacker

_BOX = tolerances.WIDEST_RANGE


class Generation:
    """Holds the best plan with its worst attack, and a bound. Costs are minimised ones."""

    def __init__(self, problem: BilevelProblem, plan: Plan) -> None:
        self._problem, self._plan, self._attacker = problem, plan, Attacker(problem, plan)
        self.scenarios = Scenarios(problem)
        self._solver = ExactSolver(plan.route.backends[0], plan.request)
        self._attacks: list[Floats] = []
        self._stored: set[bytes] = set()
        self.best: Attack | None = None
        self.bound, self.note = -math.inf, ""
        self.history: list[tuple[float, float, float]] = []
        self.statistics: Counter[str] = self._attacker.statistics

    @property
    def value(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def is_closed(self) -> bool:
        if self.best is None:
            return self.bound == math.inf
        return self.best.bound - self.bound <= self._slack(self.best.value)

    def run(self, start: Floats | None, rounds: float = math.inf) -> None:
        """Raises `Stopped` or `SolverError`, and keeps what it has found."""
        point = self._first_point(start)
        if point is None:
            self._raise_bound(math.inf)
            return
        promised = -math.inf
        while point is not None and self.statistics["rounds"] < rounds:
            if not self._attack(point, promised):
                break
            self.statistics["rounds"] += 1
            point, promised = self._next_plan()

    def _slack(self, value: float) -> float:
        size = min(max(1.0, abs(self._problem.units.to_user(value))), max(1.0, abs(value)))
        return self._plan.settings.gap * size

    def _first_point(self, start: Floats | None) -> Floats | None:
        """A plan, with some attack that it allows: the start's plan, or else a cheap one."""
        problem, program = self._problem, self._problem.high_point
        upper = program.enforcing_only(problem.row_owner < RECOURSE).but(
            cost=np.zeros(program.width)
        )
        is_held = upper.keeping_rows(upper.has_side).is_used
        upper = upper.but(products=program.products[is_held[program.products[:, 0]]])
        plan = np.flatnonzero(~problem.is_follower_column & ~problem.is_product)
        programs = [upper]
        if start is not None and np.isfinite(start[plan]).all():
            programs.insert(0, upper.fixing(plan, program.rounded(np.nan_to_num(start))[plan]))
        found = (self._solver.any_point(each) for each in programs)
        return next((program.rounded(each) for each in found if each is not None), None)

    def _attack(self, point: Floats, promised: float) -> bool:
        """Attack a plan that the master values at `promised`. False if that has taught nothing.

        Any attack above the promise cuts the plan off. Only the worst makes it an incumbent, which
        is sought in the first round, the second, the fourth and so on.
        """
        rounds, enough = self.statistics["rounds"], self.value
        if rounds & (rounds - 1) and promised > -math.inf:
            enough = min(
                enough, promised + max(tolerances.CLEAR * abs(promised), 10 * self._slack(promised))
            )
        if not self._attacks and self._is_broken(point):
            return self._store(point)
        attack = self._attacker.worst(point, self._attacks, enough)
        if attack is None:
            if len(self._problem.high_point.products) or self._attacks:
                raise SolverError("The recourse has no optimum at any attack on some plan.")
            self.note = "The recourse is unbounded wherever it is feasible."
            self._raise_bound(math.inf)
            return False
        is_proved = attack.bound - attack.value <= max(
            self._slack(attack.value), tolerances.EPSILON
        )
        if is_proved and attack.value < self.value:
            self.best = attack
            self._raise_bound(self.bound)
        return not self.is_closed and self._store(attack.point)

    def _is_broken(self, point: Floats) -> bool:
        """Whether the plan has no recourse even against the point's own attack."""
        problem = self._problem
        given = np.flatnonzero((problem.column_owner < RECOURSE) & ~problem.is_product)
        program = problem.high_point.fixing(given, point[given]).with_fixed_factors_multiplied()
        return self._solver.any_point(program.but(products=program.products[:0])) is None

    def _store(self, point: Floats) -> bool:
        key = point[self._problem.followers[ATTACK].columns].tobytes()
        if key in self._stored:
            return False
        self._stored.add(key)
        self._attacks.append(point)
        self.scenarios.add(point)
        self.statistics["attacks"] += 1
        return True

    def _next_plan(self) -> tuple[Floats | None, float]:
        """The master's plan and its value, if it beats the incumbent."""
        program = scale_program(self.scenarios.linear(self.value).program())[0]
        cutoff = self.value - self._slack(self.value) / 2 if self.best else math.inf
        found = self._solver.solve(program, cutoff, on_bound=self._raise_bound)
        if found.value == -math.inf:
            self.note = "The known attacks do not bound the cost. Bound the leader's variables."
            found = self._solver.solve(_boxed(program), cutoff)
        else:
            self.note = ""
            self._raise_bound(min(found.value, self.value if found.point is None else math.inf))
        if found.point is None or self.is_closed:
            return None, found.value
        columns, whole = self.scenarios.columns, self._problem.high_point
        point = np.bincount(columns, found.point[: len(columns)], whole.width)
        return whole.rounded(point), found.value

    def _raise_bound(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.value)
        row = self._plan.clock.elapsed, self.value, self.bound
        if not self.history or row[1] != self.history[-1][1] or row[0] > 1.02 * self.history[-1][0]:
            self.history.append(row)


def _boxed(program: Program) -> Program:
    centre = program.rounded(np.zeros(program.width))
    lower, upper = (
        np.maximum(program.lower, centre - _BOX),
        np.minimum(program.upper, centre + _BOX),
    )
    return program.but(lower=lower, upper=upper)
