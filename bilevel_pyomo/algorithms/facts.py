"""What the methods ask about a problem, each found out once. An obstacle is a reason, or None."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ..backends.exact import ExactSolver
from ..backends.protocol import Backend, Request
from ..core.interdiction import Game, find_game
from ..core.problem import BilevelProblem
from ..core.reformulation import Reformulation
from ..core.structure import leader_interest, simplify
from ..reformulations.compact_dual import CompactDual, compact_dual, stake
from ..reformulations.dual_model import DualModel
from ..reformulations.kkt import KktOptions, kkt
from ..reformulations.linearisation import linearised
from ..reformulations.strong_duality import strong_duality
from .relaxation import unbounded_linking_column


class Facts:
    def __init__(
        self,
        scaled: BilevelProblem,
        backend: Backend,
        request: Request,
        follower_fixing: bool = True,
        has_reductions: bool = True,
    ) -> None:
        self.scaled, self._has_reductions = scaled, has_reductions
        self.solver = ExactSolver(backend, request)
        self._follower_fixing = follower_fixing

    @cached_property
    def linear(self) -> BilevelProblem | str:
        """The problem as a plain one, or why it cannot be."""
        return linearised(self.scaled, self.solver)

    @cached_property
    def plain(self) -> BilevelProblem:
        """The simplified plain problem. Where there is none, the scaled problem as it is."""
        if isinstance(self.linear, str):
            return self.scaled
        return simplify(self.linear, self._follower_fixing) if self._has_reductions else self.linear

    @cached_property
    def convex(self) -> BilevelProblem:
        """What the methods built on duality work with: products are better left to them."""
        return self.plain if self.scaled.is_plain else self.scaled

    @cached_property
    def game(self) -> Game | str:
        return self.linear if isinstance(self.linear, str) else find_game(self.plain)

    @cached_property
    def kkt(self) -> Reformulation:
        return kkt(DualModel(self.convex, self.solver, is_scaled=True), KktOptions("sos1"))

    @cached_property
    def strong_duality(self) -> Reformulation:
        return strong_duality(DualModel(self.convex, self.solver, is_scaled=True))

    @cached_property
    def compact_dual(self) -> CompactDual | None:
        """For a zero-sum game against a continuous follower, where that is a MILP."""
        problem = self.convex
        factor = (
            None if self.continuous_follower() or has_crossed_bounds(problem) else stake(problem)
        )
        if factor is None or not problem.high_point.integer[problem.linking_columns].all():
            return None
        return compact_dual(DualModel(problem, self.solver, is_scaled=True), factor)

    def fixed_follower_columns(self, problem: BilevelProblem) -> int:
        before, width = self.scaled.high_point, self.scaled.high_point.width
        is_fixed = (problem.high_point.lower == problem.high_point.upper)[:width]
        return int(
            ((before.lower < before.upper) & is_fixed & self.scaled.is_follower_column).sum()
        )

    def quadratic_leader(self) -> str | None:
        return next(
            (f"{name} is neither linear nor quadratic" for name in self.scaled.omitted), None
        )

    def optimistic(self) -> str | None:
        """A leader without a stake in the followers' ties may ignore how they are broken."""
        problem = self.scaled
        if not problem.is_pessimistic:
            return None
        if (
            problem.is_plain
            and len(problem.coupling_rows) == 0
            and leader_interest(problem) is not None
        ):
            return None
        name = next(follower.name for follower in problem.followers if follower.is_pessimistic)
        return f"follower {name} is pessimistic"

    def continuous_follower(self) -> str | None:
        problem = self.scaled
        for column in np.flatnonzero(problem.is_follower_column & problem.high_point.integer):
            return f"it needs a continuous follower, and {problem.column_names[column]} is integer"
        return None

    def linearisable(self) -> str | None:
        return self.linear if isinstance(self.linear, str) else None

    def integer_linking(self) -> str | None:
        problem = self.plain
        linking = problem.linking_columns
        for column in linking[~problem.high_point.integer[linking]]:
            return (
                f"the linking variable {problem.column_names[column]} is continuous; make it"
                " integer"
            )
        return None

    def bounded_linking(self) -> str | None:
        if self._unbounded_column is None:
            return None
        name = self.plain.column_names[self._unbounded_column]
        return f"the linking variable {name} is unbounded; give it finite bounds"

    def interdiction_game(self) -> str | None:
        is_empty = has_crossed_bounds(self.plain)
        return self.game if isinstance(self.game, str) and not is_empty else None

    def bounded_prices(self) -> str | None:
        """Spatial branching need not end on an unbounded factor."""
        if self.compact_dual is not None:
            return None
        program = self.strong_duality.builder.program()
        factors = program.products[:, 1:]
        if np.isinf(program.upper[factors] - program.lower[factors]).any():
            return "a product in the duality gap has a factor with no proved bound"
        if len(factors) and self.solver.solve_linear(self.convex.high_point).value == -np.inf:
            return "the duality gap has products, and the high-point relaxation is unbounded"
        return None

    @cached_property
    def _unbounded_column(self) -> int | None:
        return unbounded_linking_column(self.plain, self.solver)


Check = Callable[[Facts], str | None]


def first_obstacle(checks: Iterable[Check], facts: Facts) -> str | None:
    return next(filter(None, (check(facts) for check in checks)), None)


def has_crossed_bounds(problem: BilevelProblem) -> bool:
    """Then the problem is infeasible before any method starts."""
    return bool((problem.high_point.lower > problem.high_point.upper).any())
