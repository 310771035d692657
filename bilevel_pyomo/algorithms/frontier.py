"""The trade-off between the leader's objective and a second one, by epsilon constraints."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, as_rows
from ..core.problem import BilevelProblem, Units
from ..core.result import Result, Status
from ..core.scaling import scale_rows

_DEFAULT_STEPS = 20

Solver = Callable[[BilevelProblem], tuple[Result, Floats | None]]


@dataclass(frozen=True)
class FrontierPoint:
    objective: float
    second_objective: float
    values: dict[str, float] = field(repr=False)


@dataclass(frozen=True)
class Frontier:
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

    def __str__(self) -> str:
        rows = [f"{point.objective:>18.10g} {point.second_objective:>18.10g}" for point in self]
        return "\n".join(["{:>18} {:>18}".format(*self.names), *rows, f"status: {self.status}"])


def trace_frontier(
    problem: BilevelProblem, cost: Floats, units: Units, step: float | None, solve: Solver
) -> Frontier:
    """`cost` is the second objective, minimised. Each solve lowers its cap by a step."""
    program = problem.high_point
    _, factors, whole = scale_rows(as_rows(cost), program.integer)
    is_complete = bool(whole[0]) and step is None
    statuses = set()

    def solved(objective: Floats, caps: list[tuple[Floats, float]]) -> Floats | None:
        capped, names = program.but(cost=objective), problem.row_names + ["frontier"] * len(caps)
        for row, side in caps:
            capped = capped.with_rows(row, -np.inf, side)
        result, point = solve(replace(problem, high_point=capped, row_names=names))
        statuses.add(result.status)
        return point

    def best_below(cap: float) -> Floats | None:
        point = solved(program.cost, [(cost, cap)] if cap < math.inf else [])
        # With whole steps, the next solve shows whether the point was dominated.
        if point is None or is_complete:
            return point
        tied = solved(cost, [(program.cost, float(program.cost @ point))])
        return point if tied is None else tied

    points, point = list[Floats](), best_below(math.inf)
    end = None if point is None else solved(cost, [])
    lowest = math.inf if end is None else float(cost @ end)
    if step is None and point is not None:
        step = 1.0 / factors[0] if is_complete else (cost @ point - lowest) / _DEFAULT_STEPS
    while point is not None:
        slack = tolerances.FEASIBILITY * max(1.0, abs(float(program.cost @ point)))
        while (
            points
            and program.cost @ point
            <= program.cost @ points[-1] + slack * (not is_complete) + tolerances.ROUNDOFF
        ):
            points.pop()
        points.append(point)
        is_last = cost @ point <= lowest + tolerances.FEASIBILITY / factors[0]
        is_stopped = statuses & {Status.TIME_LIMIT, Status.INTERRUPTED}
        point = None if is_last or is_stopped else best_below(max(cost @ point - step, lowest))

    found = tuple(
        FrontierPoint(
            problem.units.to_user(program.cost @ each),
            units.to_user(cost @ each),
            problem.values_by_name(each),
        )
        for each in points
    )
    # Only the first solve can prove that there is no point at all.
    statuses -= {Status.INFEASIBLE} if found else set()
    status = max(statuses, key=list(Status).index)
    return Frontier(found, status, is_complete and status is Status.OPTIMAL)
