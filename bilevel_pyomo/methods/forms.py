"""The forms of a problem that methods work on. Each is derived once, when it is first asked for."""

from functools import cached_property

from ..backends.protocol import Backend, Request
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem
from ..core.reformulation import Reformulation
from ..presolve.interdiction import Game, find_game
from ..presolve.structure import simplify
from ..reformulations.compact_dual import CompactDual, compact_dual, stake
from ..reformulations.dual_model import DualModel
from ..reformulations.kkt import KktOptions, kkt
from ..reformulations.linearisation import linearised
from ..reformulations.strong_duality import strong_duality
from ..subproblems.exact import ExactSolver
from .relaxation import unbounded_linking_column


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
    def strong_duality(self) -> Reformulation:
        """The strong-duality reformulation."""
        return strong_duality(self._dual_model())

    @cached_property
    def compact_dual(self) -> CompactDual | None:
        """The compact dual of a zero-sum game against a continuous follower, if it is a MILP."""
        problem, scaled = self.for_duality, self.scaled
        if scaled.high_point.integer[scaled.follower_columns].any() or problem.has_crossed_bounds:
            return None
        factor = stake(problem)
        if factor is None or not problem.high_point.integer[problem.linking_columns].all():
            return None
        return compact_dual(self._dual_model(), factor)

    @cached_property
    def unbounded_linking_column(self) -> int | None:
        """A linking column of the simplified problem that nothing bounds."""
        return unbounded_linking_column(self.simplified, self.solver)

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
