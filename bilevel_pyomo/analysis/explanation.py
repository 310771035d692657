"""Why a problem is infeasible, in the user's own names."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..backends.protocol import Backend, Capability, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats, rows_touching
from ..core.clock import Clock, Stopped
from ..core.follower_view import FollowerView
from ..core.problem import BilevelProblem, refuse_nested, refuse_nonlinear
from ..core.result import Status
from ..core.views import Shown
from ..follower.judges import verify_point
from ..presolve.scaling import scale
from ..solving.solve import solve_problem
from ..subproblems.exact import ExactSolver

Cause = Literal[
    "none",
    "leader",
    "follower_infeasible",
    "follower_unbounded",
    "responses",
    "no_equilibrium",
    "ties",
    "unknown",
]

_SUMMARIES: dict[Cause, str] = {
    "none": "The model is feasible.",
    "leader": "The leader's own constraints conflict.",
    "follower_infeasible": "The follower has no feasible response to any decision of the leader.",
    "follower_unbounded": "The follower has no bounded response to any decision of the leader.",
    "responses": "The follower's optimal responses always break the leader's constraints.",
    "no_equilibrium": "The followers have no equilibrium under any decision of the leader.",
    "ties": "A pessimistic follower can always make the leader's objective arbitrarily bad.",
    "unknown": "No cause was found, or none in time.",
}
_SHOWN = 30


@dataclass(frozen=True, repr=False)
class Explanation(Shown):
    """Why a model is infeasible.

    `constraints` and the bounds of `variables` are enough to make the model infeasible.
    For an unbounded follower, `variables` are those that it moves without limit. Where responses
    are the cause, `example` is a decision with an optimal response, and `broken` what it breaks.
    """

    cause: Cause
    constraints: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    example: dict[str, float] = field(default_factory=dict)
    broken: tuple[str, ...] = ()

    def __str__(self) -> str:
        label = "without limit" if self.cause == "follower_unbounded" else "bounds of"
        values = [f"{name} = {value:.10g}" for name, value in self.example.items()]
        parts = {
            "constraints": self.constraints,
            label: self.variables,
            "for example": values,
            "which breaks": self.broken,
        }
        lines = [
            f"  {title}: {', '.join(items[:_SHOWN])}" + ", ..." * (len(items) > _SHOWN)
            for title, items in parts.items()
            if items
        ]
        return "\n".join([_SUMMARIES[self.cause], *lines])


def explain_problem(
    read: Callable[[], BilevelProblem],
    backend: str | Backend = "auto",
    time_limit: float | None = None,
) -> Explanation:
    """Read a problem, and find why it is infeasible.

    The time limit also covers reading the problem.
    """
    clock = Clock(time_limit)
    try:
        with clock.catching_ctrl_c(), clock.pacing():
            return _Explainer(read(), backend, clock).explain()
    except Stopped:
        return Explanation("unknown")


class _Explainer:
    """The search for the cause of infeasibility.

    An *item* is a row, or for a number past the rows, the bounds of a column.
    """

    def __init__(self, problem: BilevelProblem, backend: str | Backend, clock: Clock) -> None:
        refuse_nested(problem, "Use bp.respond to see what rules a plan out")
        refuse_nonlinear(problem, "Only a linear or quadratic one can be explained")
        self._problem, self._backend, self._clock = problem, backend, clock
        self._program = scale(problem).high_point
        self._solver = ExactSolver(backends_for(backend)[0], Request(clock))
        self._height = len(problem.row_names)
        program, is_dual = self._program, np.zeros(self._program.width, dtype=bool)
        is_dual[problem.duals[:, 0]] = True
        # A row on a dual limits the response as much as one on a variable.
        on_duals = rows_touching(program.matrix, np.logical_or(*is_dual[problem.factors].T))
        self._coupling = np.union1d(
            problem.coupling_rows, np.flatnonzero(on_duals & ~problem.is_follower_row)
        )
        # Without bounds on its factors, a search over a product need not end.
        factors = program.products[:, 1:]
        is_bounded = np.isfinite((program.upper - program.lower)[factors]).all(axis=1)
        can_search = Capability.PRODUCTS in self._solver.backend.capabilities
        self._products = program.products[is_bounded & can_search]

    def explain(self) -> Explanation:
        problem, program = self._problem, self._program
        bounded = np.flatnonzero(np.isfinite(program.lower) | np.isfinite(program.upper))
        is_inner = np.append(problem.is_follower_row, problem.is_follower_column[bounded])
        items = np.append(np.arange(self._height), self._height + bounded)
        coupling = self._coupling.tolist()
        stages: dict[Cause, list[int]] = {
            "leader": items[~is_inner].tolist(),
            "follower_infeasible": np.setdiff1d(items, coupling).tolist(),
        }
        for cause, candidates in stages.items():
            if self._has_no_point(candidates):
                found = _minimal(candidates, self._has_no_point)
                names = tuple(problem.row_names[item] for item in found if item < self._height)
                columns = (
                    problem.column_names[item - self._height]
                    for item in found
                    if item >= self._height
                )
                return Explanation(cause, names, tuple(columns))
        if self._bilevel_point(coupling) is not None:
            # Only a pessimistic follower makes feasibility depend on the objective.
            is_spoilt = problem.is_pessimistic and self._first_point(problem) is None
            return Explanation("ties" if is_spoilt else "none")
        example = self._bilevel_point([]) if coupling else None
        if example is None:
            if variables := self._ray_variables():
                return Explanation("follower_unbounded", variables=variables)
            return Explanation("no_equilibrium" if problem.interaction else "unknown")
        rows = _minimal(coupling, lambda kept: self._bilevel_point(kept) is None)
        # The example keeps to all but one of them, so that it comes as near as any.
        nearer = self._bilevel_point(rows[1:]) if len(rows) > 1 else None
        example = example if nearer is None else nearer
        report = verify_point(self._keeping(rows), example, self._backend)
        names = tuple(problem.row_names[row] for row in rows)
        return Explanation("responses", names, (), problem.values_by_name(example), report.failures)

    def _has_no_point(self, items: list[int]) -> bool:
        program = self._program
        is_kept = np.isin(np.arange(self._height + program.width), items)
        rows, columns = is_kept[: self._height], is_kept[self._height :]
        reduced = program.but(
            row_lower=np.where(rows, program.row_lower, -np.inf),
            row_upper=np.where(rows, program.row_upper, np.inf),
            lower=np.where(columns, program.lower, -np.inf),
            upper=np.where(columns, program.upper, np.inf),
            # Leaving a product out only makes it harder to blame a constraint.
            products=self._products[columns[self._products[:, 1:]].all(axis=1)],
        )
        return self._solver.any_point(reduced) is None

    def _keeping(self, coupling: list[int]) -> BilevelProblem:
        """The problem with these coupling rows only, and no objective."""
        program = self._problem.high_point
        is_dropped = np.isin(np.arange(self._height), np.setdiff1d(self._coupling, coupling))
        reduced = program.but(
            cost=np.zeros(program.width),
            row_lower=np.where(is_dropped, -np.inf, program.row_lower),
            row_upper=np.where(is_dropped, np.inf, program.row_upper),
        )
        return replace(self._problem, high_point=reduced)

    def _bilevel_point(self, coupling: list[int]) -> Floats | None:
        return self._first_point(self._keeping(coupling))

    def _first_point(self, problem: BilevelProblem) -> Floats | None:
        limit = None if self._clock.remaining == np.inf else self._clock.remaining
        result, point = solve_problem(problem, "auto", self._backend, time_limit=limit, gap=np.inf)
        if result.status is Status.UNBOUNDED:
            return self._bilevel_point(self._coupling.tolist())
        if point is None and result.status is not Status.INFEASIBLE:
            raise Stopped
        return point

    def _ray_variables(self) -> tuple[str, ...]:
        problem = self._problem
        point = self._solver.any_point(self._keeping([]).high_point.but(products=self._products))
        if point is None:
            return ()
        for follower in problem.followers:
            ray = self._solver.solve_linear(FollowerView(problem, follower).at(point).boxed_rays())
            if ray.point is not None and ray.value < -tolerances.ROUNDOFF:
                moved = follower.columns[abs(ray.point) > tolerances.FEASIBILITY]
                return tuple(problem.column_names[column] for column in moved)
        return ()


def _minimal(items: list[int], fails: Callable[[list[int]], bool]) -> list[int]:
    """Drop ever smaller runs of items while the rest still fail. If time runs out, stop there."""
    size = len(items)
    with suppress(Stopped):
        while size > 1:
            size, start = (size + 1) // 2, 0
            while start < len(items):
                rest = items[:start] + items[start + size :]
                if rest and fails(rest):
                    items = rest
                else:
                    start += size
    return items
