"""The methods, each with what it needs. `auto`, `describe` and every refusal read this table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..backends.protocol import Backend, Capability
from ..core.errors import NotApplicableError, OptionError
from ..core.problem import BilevelProblem
from ..reformulations.reformulation import Reformulation
from .facts import Facts
from .interdiction.solve import InterdictionOptions, solve_by_interdiction
from .kkt import KktSolveOptions, solve_by_kkt, solve_by_strong_duality
from .run import Run
from .tree.options import CutOptions
from .tree.search import solve_by_cuts
from .value_function import solve_by_value_function

Check = Callable[[Facts], str | None]

_CAPABILITIES = {
    Capability.TREE: "callbacks in the search tree",
    Capability.PRODUCTS: "a global solver for the products that cannot be made linear",
}


@dataclass(frozen=True)
class NoOptions:
    pass


@dataclass(frozen=True)
class Method:
    """Each of the `checks` gives the reason why the method does not apply, or None."""

    name: str
    solve: Callable[[Run, Any], None]
    checks: tuple[Check, ...]
    options: type = NoOptions
    needs: Callable[[Facts], set[Capability]] = lambda _: set()
    problem: Callable[[Facts, Any], BilevelProblem] = lambda facts, _: facts.plain

    def backend_among(self, facts: Facts, backends: list[Backend]) -> Backend | None:
        return next((each for each in backends if self.needs(facts) <= each.capabilities), None)

    def refusal(self, facts: Facts, backends: list[Backend]) -> str | None:
        reason = first_obstacle((Facts.quadratic_leader, *self.checks), facts)
        if reason is None and self.backend_among(facts, backends) is None:
            lacking = " and ".join(_CAPABILITIES[need] for need in sorted(self.needs(facts)))
            return f"it needs {lacking}, which {backends[0].name} lacks; use backend 'scip'"
        return reason


def first_obstacle(checks: Iterable[Check], facts: Facts) -> str | None:
    return next(filter(None, (check(facts) for check in checks)), None)


def _needs_of(reformulation: Reformulation) -> set[Capability]:
    return {Capability.PRODUCTS} if reformulation.builder.products else set()


DUALITY: tuple[Check, ...] = Facts.continuous_follower, Facts.optimistic
SEARCH: tuple[Check, ...] = Facts.linearisable, Facts.integer_linking, Facts.bounded_linking

# In the order in which `auto` prefers them.
METHODS = {
    method.name: method
    for method in (
        Method(
            "interdiction",
            solve_by_interdiction,
            (Facts.linearisable, Facts.interdiction_game),
            InterdictionOptions,
        ),
        Method(
            "kkt",
            solve_by_kkt,
            DUALITY,
            KktSolveOptions,
            needs=lambda facts: set() if facts.scaled.is_plain else _needs_of(facts.kkt),
            # The user's M values are about the user's rows, which simplifying would change.
            problem=lambda facts, options: facts.convex if options.big_m is None else facts.scaled,
        ),
        Method("cuts", solve_by_cuts, SEARCH, CutOptions, needs=lambda _: {Capability.TREE}),
        Method("value_function", lambda run, _: solve_by_value_function(run), SEARCH),
        Method(
            "strong_duality",
            lambda run, _: solve_by_strong_duality(run),
            (*DUALITY, Facts.bounded_prices),
            needs=lambda facts: _needs_of(facts.strong_duality),
            problem=lambda facts, _: facts.convex,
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
    declining: dict[str, list[str]] = {}
    for method in candidates:
        reason = method.refusal(facts, backends)
        if reason is None:
            return method
        declining.setdefault(reason, []).append(method.name)
    if len(candidates) > 1:
        lines = (f"{', '.join(names)}: {reason}." for reason, names in declining.items())
        raise NotApplicableError("\n  ".join(["No exact method applies to this model.", *lines]))
    usable = [each.name for each in methods_for("auto") if each.refusal(facts, backends) is None]
    remedy = f" Use method {' or '.join(map(repr, usable))}." if usable else ""
    raise NotApplicableError(
        f"Method {candidates[0].name!r} declines this model: {reason}.{remedy}"
    )
