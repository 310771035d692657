"""The follower's answer to a leader decision, and the leader's best point given that decision."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backends.exact import ExactSolver, Solution
from ..backends.protocol import Backend, Request
from ..core.arrays import Floats
from ..core.problem import BilevelProblem, ParametricProgram
from ..core.structure import leader_interest

_CACHED_NUMBERS = 5_000_000


class UnboundedFollower(Exception):
    """The follower's improving ray does not depend on the leader, so no decision has a response."""


@dataclass(frozen=True)
class Response:
    """`point` holds the leader's values as asked, and the follower's optimum of cost `value`."""

    point: Floats
    value: float
    is_new: bool = True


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
        self._restricted_solver = ExactSolver(backend, request)
        self._cache: dict[bytes, Solution] = {}

    def decision(self, point: Floats) -> bytes:
        """What the follower sees of a point."""
        return (point[self._problem.linking_columns] + 0.0).tobytes()

    def respond(self, point: Floats) -> Response | None:
        """None if the follower is infeasible. Integer linking values must be whole."""
        key = self.decision(point)
        solution = self._cache.get(key)
        is_new = solution is None
        if solution is None:
            self._statistics["follower_solves"] += 1
            solution = self._solver.solve(self.follower.at(point))
            if len(self._cache) * (len(point) + 50) > _CACHED_NUMBERS:
                self._cache.clear()
            self._cache[key] = solution
        if solution.value == -math.inf:
            raise UnboundedFollower
        if solution.point is None:
            return None
        answered = point.copy()
        answered[self._columns] = solution.point
        return Response(answered, solution.value, is_new)

    def best_point(self, response: Response, cutoff: float) -> Solution:
        """The restricted problem: the best bilevel feasible point with these linking values."""
        program = self._problem.high_point
        if self._response_is_best:
            if len(program.broken_rows(response.point)):
                return Solution(math.inf)
            return Solution(float(program.cost @ response.point), response.point)
        self._statistics["restricted_solves"] += 1
        restricted = self._restricted.at(response.point)
        restricted.row_upper[-1] = response.value
        point = response.point.copy()
        point[self._restricted.columns] = 0.0
        fixed_cost = float(program.cost @ point)
        solution = self._restricted_solver.solve(restricted, cutoff - fixed_cost)
        if solution.point is None:
            return solution
        point[self._restricted.columns] = solution.point
        return Solution(solution.value + fixed_cost, point)

    @cached_property
    def _restricted(self) -> ParametricProgram:
        problem = self._problem
        program = problem.high_point.with_rows(problem.follower_cost, -np.inf, 0.0)
        columns = np.setdiff1d(np.arange(program.width), problem.linking_columns)
        rows = np.arange(program.matrix.shape[0])
        return ParametricProgram(program, columns, rows, program.cost[columns])

    @cached_property
    def _response_is_best(self) -> bool:
        """Whether the leader has nothing else to choose, and no stake in the follower's ties."""
        problem, program = self._problem, self._problem.high_point
        is_open = ~problem.is_follower_column & (program.lower < program.upper)
        is_open[problem.linking_columns] = False
        has_choice = is_open.any() or len(problem.coupling_rows) > 0
        return not has_choice and leader_interest(problem) is not None
