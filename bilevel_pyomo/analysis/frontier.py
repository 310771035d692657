"""The trade-off between the leader's objective and a second one, by epsilon constraints."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, stack
from ..core.clock import Stopped
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem, Units
from ..core.result import STOPS, Result, Status
from ..core.views import Shown, html_table
from ..follower.ties import Ties
from ..presolve.scaling import scale, scale_rows
from ..subproblems.exact import ExactSolver

_DEFAULT_STEPS = 20

Solver = Callable[[BilevelProblem], tuple[Result, Floats | None]]


@dataclass(frozen=True, repr=False)
class FrontierPoint(Shown):
    """A nondominated point: its two objectives, and its values by name."""

    objective: float
    second_objective: float
    values: dict[str, float] = field(repr=False)


@dataclass(frozen=True, repr=False)
class Frontier(Shown):
    """Nondominated points, from the best `objective` to the best `second_objective`.

    `status` is optimal if every point is proved. `complete` says that no other one exists, which
    takes a second objective with whole steps.
    """

    points: tuple[FrontierPoint, ...]
    status: Status
    complete: bool
    names: tuple[str, str] = ("objective", "second objective")

    def __iter__(self) -> Iterator[FrontierPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, position: int) -> FrontierPoint:
        return self.points[position]

    def _brief(self) -> dict[str, Any]:
        return {"points": len(self), "status": self.status, "complete": self.complete}

    def _repr_html_(self) -> str:
        rows = [(f"{each.objective:.10g}", f"{each.second_objective:.10g}") for each in self]
        return html_table(rows, self.names) + html_table([("status", self.status)])

    def __str__(self) -> str:
        rows = [f"{point.objective:>18.10g} {point.second_objective:>18.10g}" for point in self]
        return "\n".join(["{:>18} {:>18}".format(*self.names), *rows, f"status: {self.status}"])


def trace_frontier(
    problem: BilevelProblem,
    cost: Floats,
    units: Units,
    step: float | None,
    solve: Solver,
    tie_solver: ExactSolver,
) -> Frontier:
    """Find the nondominated points of two objectives. `cost` is the second objective, minimised."""
    tracer = _Tracer(problem, cost, solve, tie_solver)
    is_complete = tracer.is_whole and step is None
    try:
        tracer.trace(step, is_complete)
    except Stopped:
        tracer.statuses.add(Status.TIME_LIMIT)
    found = tuple(
        FrontierPoint(
            problem.units.to_user(first), units.to_user(second), problem.values_by_name(point)
        )
        for first, second, point in tracer.reached
    )
    # Only the first solve can prove that there is no point at all.
    statuses = tracer.statuses - ({Status.INFEASIBLE} if found else set())
    status = max(statuses, key=list(Status).index)
    return Frontier(found, status, is_complete and status is Status.OPTIMAL)


class _Reached(NamedTuple):
    first: float
    second: float
    point: Floats


class _Tracer:
    """The series of solves that traces a frontier.

    Each solve lowers a cap on the second objective. Ties count at their worst for each.
    """

    def __init__(
        self, problem: BilevelProblem, cost: Floats, solve: Solver, tie_solver: ExactSolver
    ) -> None:
        self._problem, self._solve, self._tie_solver = problem, solve, tie_solver
        self._first, self._second = problem.high_point.cost, cost
        _, factors, whole = scale_rows(stack(self._first, cost), problem.high_point.integer)
        self._first_unit, self._second_unit = 1.0 / factors
        self.is_whole = bool(whole[1])
        self.reached: list[_Reached] = []
        self.statuses: set[Status] = set()

    def trace(self, step: float | None, is_complete: bool) -> None:
        last = self._best_below(math.inf, is_complete)
        if last is None:
            return
        self._keep(last)
        end = self._solved(self._second, None)
        if end is None:
            return
        # A finer step would be lost in the tolerances.
        finest = self._second_unit * (1.0 if self.is_whole else 10 * tolerances.FEASIBILITY)
        even = 0.0 if is_complete else (last.second - end.second) / _DEFAULT_STEPS
        step = max(even if step is None else step, finest)
        while last.second > end.second + finest / 2:
            if self.statuses & set(STOPS):
                return
            following = self._best_below(max(last.second - step, end.second), is_complete)
            if following is None or following.second > last.second - finest / 4:
                # The end is under every cap, so this is a failure to resolve the step.
                self.statuses.add(Status.FEASIBLE)
                return
            self._keep(last := following)

    def _keep(self, new: _Reached) -> None:
        slack = self._first_unit * tolerances.FEASIBILITY + tolerances.NOISE * abs(new.first)
        while self.reached and new.first <= self.reached[-1].first + slack:
            self.reached.pop()
        self.reached.append(new)

    def _best_below(self, cap: float, is_complete: bool) -> _Reached | None:
        best = self._solved(self._first, (self._second, cap) if cap < math.inf else None)
        # With whole steps, the next solve shows whether the point was dominated.
        if best is None or is_complete:
            return best
        return self._solved(self._second, (self._first, best.first)) or best

    def _solved(self, objective: Floats, cap: tuple[Floats, float] | None) -> _Reached | None:
        program, names = self._problem.high_point.but(cost=objective), self._problem.row_names
        if cap is not None:
            program, names = program.with_rows(cap[0], -np.inf, cap[1]), [*names, "frontier"]
        result, point = self._solve(replace(self._problem, high_point=program, row_names=names))
        self.statuses.add(result.status)
        if point is None:
            return None
        first, second = (self._worst(cost, point) for cost in (self._first, self._second))
        return _Reached(float(self._first @ first), float(self._second @ second), first)

    def _worst(self, cost: Floats, point: Floats) -> Floats:
        """The point with the responses that pessimistic followers choose against this cost."""
        if not self._problem.is_pessimistic:
            return point
        problem = scale(replace(self._problem, high_point=self._problem.high_point.but(cost=cost)))
        worst = Ties(problem, self._tie_solver).worst_case(point).point
        if worst is None:
            raise NotApplicableError(
                "A pessimistic follower's ties can make one of the two objectives arbitrarily bad."
                " Bound the follower's variables."
            )
        return worst
