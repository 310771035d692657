"""The methods, each with what it needs. `auto`, `describe` and every refusal read this table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..backends.exact import ExactSolver
from ..backends.protocol import Backend, Capability, Request
from ..core.errors import NotApplicableError, OptionError
from ..core.interdiction import Game, find_game
from ..core.problem import BilevelProblem
from ..core.structure import simplify
from .interdiction.solve import InterdictionOptions, solve_by_interdiction
from .kkt import solve_by_kkt
from .relaxation import unbounded_linking_column
from .run import Run
from .tree.search import CutOptions, solve_by_cuts
from .value_function import solve_by_value_function


class Facts:
    """What the methods ask about a scaled problem, each found out once."""

    def __init__(
        self, problem: BilevelProblem, backend: Backend, request: Request, follower_fixing: bool
    ) -> None:
        self.problem = problem
        self.simplified = simplify(problem, follower_fixing)
        self._solver = ExactSolver(backend, request)

    @property
    def fixed_follower_columns(self) -> int:
        before, after = self.problem.high_point, self.simplified.high_point
        newly_fixed = (before.lower < before.upper) & (after.lower == after.upper)
        return int((newly_fixed & self.problem.is_follower_column).sum())

    @property
    def has_crossed_bounds(self) -> bool:
        """Then the problem is infeasible before any method starts."""
        program = self.simplified.high_point
        return bool((program.lower > program.upper).any())

    def continuous_follower(self) -> str | None:
        problem = self.problem
        program = problem.high_point
        columns = (problem.is_follower_column & program.integer).nonzero()[0]
        if len(columns) == 0:
            return None
        name = problem.column_names[columns[0]]
        return f"it needs a continuous follower, and {name} is integer"

    def bounded_integer_linking(self) -> str | None:
        problem = self.simplified
        linking = problem.linking_columns
        continuous = linking[~problem.high_point.integer[linking]]
        if len(continuous):
            name = problem.column_names[continuous[0]]
            return f"the linking variable {name} is continuous; make it integer"
        if self._unbounded_column is not None:
            name = problem.column_names[self._unbounded_column]
            return f"the linking variable {name} is unbounded; give it finite bounds"
        return None

    def interdiction_game(self) -> str | None:
        return self.game if isinstance(self.game, str) and not self.has_crossed_bounds else None

    @cached_property
    def game(self) -> Game | str:
        return find_game(self.simplified)

    @cached_property
    def _unbounded_column(self) -> int | None:
        return unbounded_linking_column(self.simplified, self._solver)


@dataclass(frozen=True)
class NoOptions:
    pass


@dataclass(frozen=True)
class Method:
    """`obstacle` says why the method is not exact for a problem, or None if it is."""

    name: str
    solve: Callable[[Run, Any], None]
    obstacle: Callable[[Facts], str | None]
    options: type = NoOptions
    needs: frozenset[Capability] = frozenset()

    def backend_among(self, backends: list[Backend]) -> Backend | None:
        return next((each for each in backends if self.needs <= each.capabilities), None)

    def refusal(self, facts: Facts, backends: list[Backend]) -> str | None:
        reason = self.obstacle(facts)
        if reason is None and self.backend_among(backends) is None:
            lacking = " and ".join(_CAPABILITIES[need] for need in sorted(self.needs))
            return f"it needs {lacking}, which {backends[0].name} lacks; use backend 'scip'"
        return reason


_CAPABILITIES = {Capability.TREE: "callbacks in the search tree", Capability.SOS1: "SOS1 pairs"}

# In the order in which `auto` prefers them.
METHODS = {
    method.name: method
    for method in (
        Method("interdiction", solve_by_interdiction, Facts.interdiction_game, InterdictionOptions),
        Method("kkt", lambda run, _: solve_by_kkt(run), Facts.continuous_follower),
        Method(
            "cuts",
            solve_by_cuts,
            Facts.bounded_integer_linking,
            CutOptions,
            frozenset({Capability.TREE}),
        ),
        Method(
            "value_function",
            lambda run, _: solve_by_value_function(run),
            Facts.bounded_integer_linking,
        ),
    )
}


def methods_for(name: str) -> list[Method]:
    if name == "auto":
        return list(METHODS.values())
    if not isinstance(name, str) or name not in METHODS:
        raise OptionError(f"Unknown method {name!r}. Choose from: auto, {', '.join(METHODS)}.")
    return [METHODS[name]]


def choose(candidates: list[Method], facts: Facts, backends: list[Backend]) -> Method:
    reasons = []
    for method in candidates:
        reason = method.refusal(facts, backends)
        if reason is None:
            return method
        reasons.append(f"{method.name!r} declines this model: {reason}.")
    if len(candidates) > 1:
        raise NotApplicableError("\n  ".join(["No method applies.", *reasons]))
    usable = [name for name, each in METHODS.items() if each.refusal(facts, backends) is None]
    remedy = f" Use method {' or '.join(map(repr, usable))}." if usable else ""
    raise NotApplicableError(f"Method {reasons[0]}{remedy}")
