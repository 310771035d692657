"""The methods, each with what it needs. `auto`, `describe` and every refusal read this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..backends.protocol import Backend, Capability
from ..core.errors import NotApplicableError, OptionError
from ..core.interdiction import Game
from ..core.problem import BilevelProblem
from ..core.reformulation import Reformulation
from . import heuristics
from .classical import watermelon
from .classical.search import NodeOptions
from .classical.xu_wang import solve_by_xu_wang
from .facts import Check, Facts, first_obstacle
from .interdiction.solve import InterdictionOptions, solve_by_interdiction
from .kkt import KktSolveOptions, solve_by_kkt, solve_by_strong_duality
from .options import option_names, parse_options
from .run import Run
from .tree.options import CutOptions
from .tree.search import solve_by_cuts
from .value_function import solve as value_function

_CAPABILITIES = {
    Capability.TREE: "callbacks in the search tree",
    Capability.PRODUCTS: "a global solver for the products that cannot be made linear",
}


@dataclass(frozen=True)
class NoOptions:
    pass


@dataclass(frozen=True)
class Method:
    """`obstacle` says why it does not apply, and `caveat` why it is not exact where it does."""

    name: str
    solve: Callable[[Run, Facts, Any], None]
    obstacle: Callable[[Facts, Any], str | None]
    options: type = NoOptions
    needs: Callable[[Facts], set[Capability]] = lambda _: set()
    problem: Callable[[Facts, Any], BilevelProblem] = lambda facts, _: facts.plain
    caveat: Check = lambda _: None
    is_heuristic: bool = False

    def own_options(self, given: Mapping[str, Any]) -> Any:
        """With `auto`, each method takes the options that it knows."""
        names = option_names(self.options)
        return parse_options(
            self.options, {key: given[key] for key in names if key in given}, self.name
        )

    def backend_among(self, facts: Facts, backends: list[Backend]) -> Backend | None:
        return next((each for each in backends if self.needs(facts) <= each.capabilities), None)

    def refusal(
        self, facts: Facts, backends: list[Backend], given: Mapping[str, Any]
    ) -> str | None:
        reason = facts.quadratic_leader() or self.obstacle(facts, self.own_options(given))
        if reason is None and self.backend_among(facts, backends) is None:
            lacking = " and ".join(_CAPABILITIES[need] for need in sorted(self.needs(facts)))
            return f"it needs {lacking}, which {backends[0].name} lacks; use backend 'scip'"
        return reason


def _all(*checks: Check) -> Callable[[Facts, Any], str | None]:
    return lambda facts, _: first_obstacle(checks, facts)


def _needs_of(reformulation: Reformulation) -> set[Capability]:
    return {Capability.PRODUCTS} if reformulation.builder.products else set()


def _game(facts: Facts) -> Game:
    if isinstance(facts.game, str):
        raise NotApplicableError(f"This is no interdiction game: {facts.game}.")
    return facts.game


def _heuristic(name: str, solve: Callable[[Run, Facts], None], *checks: Check) -> Method:
    return Method(
        name,
        lambda run, facts, _: solve(run, facts),
        _all(Facts.linearisable, *checks),
        caveat=lambda _: "it is a heuristic",
        is_heuristic=True,
    )


DUALITY: tuple[Check, ...] = Facts.continuous_follower, Facts.optimistic
SEARCH: tuple[Check, ...] = Facts.linearisable, Facts.integer_linking, Facts.bounded_linking

# In the order in which `auto` prefers them.
METHODS = {
    method.name: method
    for method in (
        Method(
            "interdiction",
            lambda run, facts, options: solve_by_interdiction(run, _game(facts), options),
            _all(Facts.linearisable, Facts.interdiction_game),
            InterdictionOptions,
        ),
        Method(
            "kkt",
            lambda run, _, options: solve_by_kkt(run, options),
            _all(*DUALITY),
            KktSolveOptions,
            needs=lambda facts: set() if facts.scaled.is_plain else _needs_of(facts.kkt),
            # The user's M values are about the user's rows, which simplifying would change.
            problem=lambda facts, options: facts.convex if options.big_m is None else facts.scaled,
        ),
        Method(
            "cuts",
            lambda run, _, options: solve_by_cuts(run, options),
            _all(*SEARCH),
            CutOptions,
            needs=lambda _: {Capability.TREE},
        ),
        Method(
            "value_function",
            value_function.solve_by_value_function,
            value_function.obstacle,
            value_function.ValueFunctionOptions,
            caveat=value_function.caveat,
        ),
        Method(
            "strong_duality",
            lambda run, facts, _: solve_by_strong_duality(run, facts),
            _all(*DUALITY, Facts.bounded_prices),
            needs=lambda facts: set() if facts.compact_dual else _needs_of(facts.strong_duality),
            problem=lambda facts, _: facts.convex,
        ),
        Method(
            "xu_wang",
            lambda run, _, options: solve_by_xu_wang(run, options),
            _all(*SEARCH),
            NodeOptions,
        ),
        Method(
            "watermelon",
            lambda run, _, options: watermelon.solve_by_watermelon(run, options),
            _all(
                Facts.linearisable, Facts.optimistic, lambda facts: watermelon.obstacle(facts.plain)
            ),
            NodeOptions,
        ),
        _heuristic("weighted_sum", lambda run, _: heuristics.weighted_sum(run)),
        _heuristic("stationary_point", lambda run, _: heuristics.stationary_point(run)),
        _heuristic(
            "greedy",
            lambda run, facts: heuristics.greedy(run, _game(facts)),
            Facts.interdiction_game,
        ),
    )
}


def methods_for(name: str) -> list[Method]:
    if name == "auto":
        return [method for method in METHODS.values() if not method.is_heuristic]
    if not isinstance(name, str) or name not in METHODS:
        raise OptionError(f"Unknown method {name!r}. Choose from: auto, {', '.join(METHODS)}.")
    return [METHODS[name]]


def by_preference(candidates: list[Method], facts: Facts) -> list[Method]:
    """One MILP beats any search, so a compact dual goes first."""
    if len(candidates) > 1 and facts.compact_dual is not None:
        return sorted(candidates, key=lambda method: method.name != "strong_duality")
    return candidates


def choose(
    candidates: list[Method], facts: Facts, backends: list[Backend], given: Mapping[str, Any]
) -> Method:
    declining: dict[str, list[str]] = {}
    for method in by_preference(candidates, facts):
        reason = method.refusal(facts, backends, given)
        if reason is None:
            return method
        declining.setdefault(reason, []).append(method.name)
    if len(candidates) > 1:
        parts = (f"{', '.join(names)}: {reason}." for reason, names in declining.items())
        raise NotApplicableError("\n  ".join(["No exact method applies to this model.", *parts]))
    usable = [each.name for each in methods_for("auto") if not each.refusal(facts, backends, {})]
    remedy = f" Use method {' or '.join(map(repr, usable))}." if usable else ""
    raise NotApplicableError(
        f"Method {candidates[0].name!r} declines this model: {reason}.{remedy}"
    )
