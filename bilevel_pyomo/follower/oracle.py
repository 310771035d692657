"""The follower's answer to a leader decision."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..backends.protocol import Backend, NodeListener, Optimum, Request
from ..core import tolerances
from ..core.arrays import Floats, Indices, components, rows_touching
from ..core.follower_view import ParametricProgram
from ..core.problem import BilevelProblem
from ..presolve.structure import leader_interest
from ..subproblems.exact import ExactSolver

_CACHED_NUMBERS = 5_000_000
_MOST_PARTS = 24


class UnboundedFollower(Exception):
    """The follower's improving ray does not depend on the leader, so no decision has a response."""


class _GoodEnough(Exception):
    """Ends a follower solve early, with a response."""


@dataclass(frozen=True)
class Response:
    """The follower's response to a decision.

    `point` holds the leader's values as asked, and the follower's optimum of cost `value`.
    """

    point: Floats
    value: float


class _Part:
    """Columns of the follower that share no row with its others. Answers are cached."""

    def __init__(self, problem: BilevelProblem, columns: Indices, solver: ExactSolver) -> None:
        program, rows = problem.high_point, problem.follower_rows
        rows = rows[rows_touching(program.matrix[rows], np.isin(np.arange(program.width), columns))]
        self.program = ParametricProgram(program, columns, rows, problem.follower_cost[columns])
        self.solver = solver
        self._cache: dict[bytes, Optimum] = {}

    def known(self, point: Floats) -> Optimum | None:
        return self._cache.get(self.program.shift(point).tobytes())

    def solve(
        self,
        point: Floats,
        on_point: Callable[[Floats], None] | None = None,
        on_node: NodeListener | None = None,
    ) -> Optimum:
        key = self.program.shift(point).tobytes()
        solution = self.solver.solve(self.program.at(point), on_point=on_point, on_node=on_node)
        if len(self._cache) * (len(key) // 8 + len(self.program.columns) + 50) > _CACHED_NUMBERS:
            self._cache.clear()
        self._cache[key] = solution
        return solution


class Oracle:
    """Solves the follower of a linear problem at given decisions.

    Only the follower's own rows and bounds enter its programs.
    """

    def __init__(
        self, problem: BilevelProblem, backend: Backend, request: Request, statistics: Counter[str]
    ) -> None:
        self._problem, self._statistics = problem, statistics
        request = replace(request, quick=True)
        self._parts = [
            _Part(problem, columns, ExactSolver(backend, request)) for columns in _split(problem)
        ]
        # Too poor a response is then always caught, by the verification of what rests on it.
        self._trusts_user = (
            all(follower.oracle for follower in problem.followers)
            and not problem.is_pessimistic
            and (leader_interest(problem) or 0.0) <= 0
        )
        statistics["follower_parts"] = len(self._parts)

    def decision(self, point: Floats) -> bytes:
        """What the follower sees of a point."""
        return (point[self._problem.linking_columns] + 0.0).tobytes()

    def respond(self, point: Floats, on_node: NodeListener | None = None) -> Response | None:
        """Solve the follower at the point's decision.

        None if it is infeasible. Integer linking values must be whole.
        """
        if self._trusts_user and (response := self._ask_user(point)) is not None:
            return response
        answered, value = point.copy(), 0.0
        for part in self._parts:
            solution = part.known(point)
            if solution is None:
                self._statistics["follower_solves"] += 1
                solution = part.solve(point, on_node=on_node)
            if solution.value == -math.inf:
                raise UnboundedFollower
            if solution.point is None:
                return None
            answered[part.program.columns] = solution.point
            value += solution.value
        return Response(answered, value)

    def _ask_user(self, point: Floats) -> Response | None:
        """Ask the user's oracles for a response.

        None unless the answer is feasible. The solver then has the last word.
        """
        self._statistics["oracle_calls"] += 1
        answered = point.copy()
        for follower in self._problem.followers:
            values = follower.oracle(point) if follower.oracle else None
            if values is None:
                return None
            answered[follower.columns] = values
        for part in self._parts:
            program, own = part.program.at(point), answered[part.program.columns]
            if not np.allclose(program.rounded(own), own, 0, tolerances.SOLVER) or len(
                program.broken_rows(own)
            ):
                return None
            answered[part.program.columns] = program.rounded(own)
        return Response(answered, float(self._problem.follower_cost @ answered))

    def better_than(
        self, point: Floats, target: float, is_likely: bool, on_node: NodeListener | None = None
    ) -> Floats | None:
        """The point with a response, optimal or not, that costs less than the target.

        If there `is_likely` one, nothing dearer is looked at, and a miss leaves nothing cached.
        """
        part = self._parts[0]
        if self._trusts_user or len(self._parts) > 1 or part.known(point) is not None:
            response = self.respond(point, on_node)
            return response.point if response and response.value < target else None
        program = part.program.at(point)

        def stop_at(found: Floats) -> None:
            found = program.rounded(found)
            if program.cost @ found < target and len(program.broken_rows(found)) == 0:
                raise _GoodEnough(found)

        self._statistics["follower_solves"] += 1
        try:
            if is_likely:
                part.solver.solve(program, target, stop_at, None, on_node)
            else:
                part.solve(point, stop_at, on_node)
        except _GoodEnough as good:
            answered = point.copy()
            answered[part.program.columns] = good.args[0]
            return answered
        return None


def _split(problem: BilevelProblem) -> list[Indices]:
    """Split the follower's columns into parts that share no row.

    A search is spared much by separate parts, and an LP is not.
    """
    columns, program = problem.follower_columns, problem.high_point
    if not program.integer[columns].any():
        return [columns]
    own = ParametricProgram(program, columns, problem.follower_rows, np.zeros(len(columns))).program
    labels = components(own.matrix)[1]
    choices = np.unique(labels[own.integer & (own.lower < own.upper)])
    hard = [columns[labels == label] for label in choices[np.bincount(labels)[choices] > 1]]
    count = min(len(hard), _MOST_PARTS)
    if count < 2:
        return [columns]
    groups = [np.sort(np.concatenate(hard[start::count])) for start in range(count)]
    rest = np.setdiff1d(columns, np.concatenate(hard))
    return [*groups, rest] if len(rest) else groups
