"""The forms of a problem that methods work on. Each is derived once, when it is first asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from ..backends.protocol import Backend, Request
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem
from ..core.reformulation import Reformulation
from ..presolve.interdiction import Game, find_game
from ..presolve.prices import Prices, find_prices
from ..presolve.structure import simplify
from ..presolve.switches import Switches, find_switches
from ..presolve.unimodular import has_whole_vertices
from ..reformulations.compact_dual import CompactDual, compact_dual, stake
from ..reformulations.dual_model import DualModel
from ..reformulations.kkt import KktOptions, kkt
from ..reformulations.linearisation import linearised
from ..reformulations.strong_duality import strong_duality
from ..subproblems.exact import ExactSolver
from .relaxation import unbounded_linking_column

_Form = TypeVar("_Form")


class Forms:
    """A scaled problem, and what can be derived from it. A string says why a form is missing."""

    def __init__(
        self,
        scaled: BilevelProblem,
        backend: Backend,
        request: Request,
        follower_fixing: bool = True,
        has_reductions: bool = True,
    ) -> None:
        self.scaled, self.solver = scaled, ExactSolver(backend, request)
        self._follower_fixing, self._has_reductions = follower_fixing, has_reductions
        self._derived: dict[Callable[[Forms], Any], Any] = {}

    @cached_property
    def linearised(self) -> BilevelProblem | str:
        """The problem with its products written as linear rows."""
        return linearised(self.scaled, self.solver)

    @cached_property
    def simplified(self) -> BilevelProblem:
        """The linearised problem after presolve, or the scaled one where there is none."""
        if isinstance(self.linearised, str):
            return self.scaled
        if not self._has_reductions:
            return self.linearised
        return simplify(self.linearised, self._follower_fixing)

    @cached_property
    def for_duality(self) -> BilevelProblem:
        """The problem for the methods built on duality, which do better with its products."""
        return self.simplified if self.scaled.is_linear else self.scaled

    @cached_property
    def game(self) -> Game | str:
        """The problem as an interdiction game."""
        return self.linearised if isinstance(self.linearised, str) else find_game(self.simplified)

    @cached_property
    def kkt(self) -> Reformulation:
        """The KKT reformulation with SOS1 pairs."""
        return kkt(self._dual_model(), KktOptions("sos1"))

    @cached_property
    def has_duals(self) -> bool:
        """Whether the followers are continuous, or have the optima of their LPs."""
        problem = self.scaled
        is_continuous = not problem.high_point.integer[problem.follower_columns].any()
        return is_continuous or (
            has_whole_vertices(problem) and has_whole_vertices(self.for_duality)
        )

    @cached_property
    def switches(self) -> Switches | str:
        """The problem as rows that a binary leader switches."""
        return find_switches(self.for_duality)

    @cached_property
    def prices(self) -> Prices | None:
        """The problem as prices on columns of two values."""
        return find_prices(self.for_duality)

    @cached_property
    def strong_duality(self) -> Reformulation:
        """The strong-duality reformulation, in its most compact form."""
        return self.strong_duality_with(None)

    def strong_duality_with(self, big_m: Any) -> Reformulation:
        problem = self.for_duality if big_m is None else self.scaled
        return strong_duality(problem, self.solver, big_m, is_export=False)

    @cached_property
    def compact_dual(self) -> CompactDual | None:
        """The compact dual of a zero-sum game against a continuous follower, if it is a MILP."""
        problem = self.for_duality
        if problem.has_crossed_bounds or (factor := stake(problem)) is None:
            return None
        if not problem.high_point.integer[problem.linking_columns].all() or not self.has_duals:
            return None
        return compact_dual(self._dual_model(), factor)

    @cached_property
    def unbounded_linking_column(self) -> int | None:
        """A linking column of the simplified problem that nothing bounds."""
        return unbounded_linking_column(self.simplified, self.solver)

    def derived(self, function: Callable[["Forms"], _Form]) -> _Form:
        """A method's own form, derived once."""
        if function not in self._derived:
            self._derived[function] = function(self)
        return self._derived[function]

    def required_game(self) -> Game:
        """Return the interdiction game, or decline."""
        if isinstance(self.game, str):
            raise NotApplicableError(f"This is no interdiction game: {self.game}.")
        return self.game

    def fixed_follower_columns(self, problem: BilevelProblem) -> int:
        """Count the follower columns that presolve has fixed in this form."""
        before, width = self.scaled.high_point, self.scaled.high_point.width
        is_fixed = (problem.high_point.lower == problem.high_point.upper)[:width]
        return int(
            ((before.lower < before.upper) & is_fixed & self.scaled.is_follower_column).sum()
        )

    def _dual_model(self) -> DualModel:
        return DualModel(self.for_duality, self.solver, is_scaled=True)
