"""The follower's answer to a leader decision, and the leader's best point given that decision."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backends.exact import ExactSolver, Solution
from ..backends.protocol import Backend, Request
from ..core.arrays import Floats
from ..core.problem import BilevelProblem, ParametricProgram
from ..core.program import Program, value_tolerance
from ..core.structure import leader_interest

_CACHED_NUMBERS = 5_000_000


class UnboundedFollower(Exception):
    """The follower's improving ray does not depend on the leader, so no decision has a response."""


class _Refuted(Exception):
    """Ends a follower solve at a response that is good enough."""


@dataclass(frozen=True)
class Response:
    """`point` holds the leader's values as asked, and the follower's optimum of cost `value`."""

    point: Floats
    value: float


class Oracle:
    """Only the follower's own rows and bounds enter its program. Answers are cached."""

    def __init__(
        self, problem: BilevelProblem, backend: Backend, request: Request, statistics: Counter[str]
    ) -> None:
        self._problem, self._statistics = problem, statistics
        self._columns = problem.follower_columns
        cost = problem.follower_cost[self._columns]
        self.follower = ParametricProgram(
            problem.high_point, self._columns, problem.follower_rows, cost
        )
        request = replace(request, quick=True)
        self._solver = ExactSolver(backend, request)
        # Few responses are optimal, so the follower's columns run out of choices first.
        inner = np.flatnonzero(np.delete(problem.is_follower_column, problem.linking_columns))
        self._restricted_solver = ExactSolver(backend, replace(request, branch_first=inner))
        self._probe = ExactSolver(backend, request)
        self._box_solver = ExactSolver(backend, replace(request, branch_first=self._columns))
        self._cache: dict[bytes, Solution] = {}

    def decision(self, point: Floats) -> bytes:
        """What the follower sees of a point."""
        return (point[self._problem.linking_columns] + 0.0).tobytes()

    def respond(self, point: Floats) -> Response | None:
        """None if the follower is infeasible. Integer linking values must be whole."""
        is_new = self.decision(point) not in self._cache
        solution = self._solve(point) if is_new else self._cache[self.decision(point)]
        if solution.value == -math.inf:
            raise UnboundedFollower
        if solution.point is None:
            return None
        return Response(self._answered(point, solution.point), solution.value)

    def target(self, point: Floats, cutoff: float) -> float:
        """If the follower can do better than this, the decision cannot beat the cutoff.

        It lies just below the follower's cost at every point of the restricted LP that does.
        """
        restricted, fixed_cost = self._restricted_at(point, math.inf)
        restricted.row_upper[-2] = cutoff - fixed_cost
        cost = self._restricted_follower_cost
        lowest = self._probe.solve_linear(restricted.but(cost=cost))
        if lowest.point is None:
            return lowest.value
        return lowest.value - 10 * value_tolerance(cost, lowest.point)

    def better_than(self, point: Floats, target: float) -> Floats | None:
        """The point with a response, optimal or not, that costs less than the target."""
        if self.decision(point) in self._cache:
            response = self.respond(point)
            return response.point if response and response.value < target else None
        program = self.follower.at(point)

        def stop_at(found: Floats) -> None:
            found = program.rounded(found)
            if program.cost @ found < target and len(program.broken_rows(found)) == 0:
                raise _Refuted(found)

        try:
            if self.response_is_best:
                # Then only a new incumbent goes unrefuted, so a second solve is rare.
                self._statistics["follower_solves"] += 1
                self._solver.solve(program, target, stop_at)
            else:
                self._solve(point, stop_at)
        except _Refuted as refuted:
            return self._answered(point, refuted.args[0])
        return None

    def best_point_within(
        self, lower: Floats, upper: Floats, value: float, cutoff: float
    ) -> Solution:
        """The restricted problem over a box in which the follower's optimum is always `value`."""
        self._statistics["restricted_solves"] += 1
        program = self._with_value_row
        row_upper = np.append(program.row_upper[:-1], value)
        boxed = program.but(lower=lower, upper=upper, row_upper=row_upper)
        return self._box_solver.solve(boxed, cutoff)

    def best_point(self, response: Response, cutoff: float) -> Solution:
        """The restricted problem: the best bilevel feasible point with these linking values."""
        program = self._problem.high_point
        if self.response_is_best:
            if len(program.broken_rows(response.point)):
                return Solution(math.inf)
            return Solution(float(program.cost @ response.point), response.point)
        self._statistics["restricted_solves"] += 1
        restricted, fixed_cost = self._restricted_at(response.point, response.value)
        solution = self._restricted_solver.solve(restricted, cutoff - fixed_cost)
        if solution.point is None:
            return solution
        point = response.point.copy()
        point[self._restricted.columns] = solution.point
        return Solution(solution.value + fixed_cost, point)

    def _solve(self, point: Floats, on_point: Callable[[Floats], None] | None = None) -> Solution:
        self._statistics["follower_solves"] += 1
        solution = self._solver.solve(self.follower.at(point), on_point=on_point)
        if len(self._cache) * (len(point) + 50) > _CACHED_NUMBERS:
            self._cache.clear()
        self._cache[self.decision(point)] = solution
        return solution

    def _answered(self, point: Floats, response: Floats) -> Floats:
        answered = point.copy()
        answered[self._columns] = response
        return answered

    def _restricted_at(self, point: Floats, value: float) -> tuple[Program, float]:
        """The program, and what the linking values cost."""
        restricted, linking = self._restricted.at(point), self._problem.linking_columns
        restricted.row_upper[-1] = value
        return restricted, float(self._problem.high_point.cost[linking] @ point[linking])

    @cached_property
    def _with_value_row(self) -> Program:
        return self._problem.high_point.with_rows(self._problem.follower_cost, -np.inf, np.inf)

    @cached_property
    def _restricted(self) -> ParametricProgram:
        """Its last two rows are the leader's cost and the follower's."""
        problem, program = self._problem, self._problem.high_point
        columns = np.setdiff1d(np.arange(program.width), problem.linking_columns)
        program = program.with_rows(
            np.array([program.cost, problem.follower_cost]), -np.inf, np.inf
        )
        rows = np.arange(program.matrix.shape[0])
        return ParametricProgram(program, columns, rows, program.cost[columns])

    @cached_property
    def _restricted_follower_cost(self) -> Floats:
        return self._problem.follower_cost[self._restricted.columns]

    @cached_property
    def response_is_best(self) -> bool:
        """Whether the leader has nothing else to choose, and no stake in the follower's ties."""
        problem, program = self._problem, self._problem.high_point
        is_open = ~problem.is_follower_column & (program.lower < program.upper)
        is_open[problem.linking_columns] = False
        has_choice = is_open.any() or len(problem.coupling_rows) > 0
        return not has_choice and leader_interest(problem) is not None
