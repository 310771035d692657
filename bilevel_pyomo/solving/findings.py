"""The structure that was found in a problem, in the modeler's terms."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..core.problem import BilevelProblem
from ..methods.enumeration.solve import decisions_of
from ..methods.forms import Forms
from ..methods.nonlinear import levels_of
from ..methods.requirements import continuous_follower, linearisable
from ..presolve.structure import leader_interest
from ..presolve.switches import Switches
from ..reformulations.scenarios import Scenarios
from ..reformulations.switched import shared_parts

_MANY_DECISIONS = 1e9


def findings(forms: Forms) -> tuple[str, ...]:
    """One sentence for each structure that a method exploits."""
    if forms.scaled.nonlinearity:
        return tuple(_curvatures(forms))
    return (*_interests(forms), *_followers(forms), *_switches(forms), *_products(forms))


def nested_findings(problem: BilevelProblem) -> tuple[str, ...]:
    (middle, inner), integer = problem.followers, problem.high_point.integer
    kinds = ["integer" if integer[each.columns].any() else "continuous" for each in (middle, inner)]
    return (
        f"three levels: {middle.name} attacks the leader's plan, and {inner.name} responds",
        f"the attack is {kinds[0]}, and the recourse is {kinds[1]}",
        *["the plan limits the attack, as fortification does"] * Scenarios(problem).is_limited,
    )


def _curvatures(forms: Forms) -> Iterator[str]:
    problem, parts = forms.scaled, levels_of(forms).parts
    yield f"a nonlinear model: {problem.nonlinearity}"
    kinds: Counter[str] = Counter()
    for number in range(len(problem.followers)):
        own = [part for part in parts if part.owner == number]
        shape = "convex" if all(part.is_convex for part in own) else "not proved convex"
        shape = shape if any(part.is_curved for part in own) else "linear"
        kinds["mixed-integer" if any(part.integer for part in own) else shape] += 1
    for kind, count in kinds.items():
        subject = "the follower is" if len(problem.followers) == 1 else f"{count} followers are"
        yield f"{subject} {kind} once the leader has decided"
    if len(parts) > len(problem.followers):
        yield f"the follower falls into {len(parts)} parts that share no constraint"
    if problem.interaction:
        yield f"the followers play a Nash game ({problem.interaction})"


def _interests(forms: Forms) -> Iterator[str]:
    problem = forms.scaled
    interest = leader_interest(problem) if problem.is_linear else None
    if interest == 0:
        yield "the leader's objective ignores the follower's variables"
    elif interest is not None and interest > 0:
        yield "the leader shares the follower's objective"
    elif interest is not None and problem.high_point.cost[~problem.is_follower_column].any():
        yield "the leader opposes the follower's objective, and has costs of its own"
    elif interest is not None:
        yield "zero-sum game"
    if not isinstance(forms.game, str):
        kind = "downward-closed" if forms.game.is_downward_closed else "general"
        yield f"interdiction of a {kind} follower"


def _followers(forms: Forms) -> Iterator[str]:
    problem = forms.scaled
    if fixed := forms.fixed_follower_columns(forms.simplified):
        yield f"{fixed} follower variables have only one optimal value"
    if problem.high_point.integer[problem.follower_columns].any() and forms.has_duals:
        yield "the integer follower has the optimum of its LP: its rows are totally unimodular"
    if forms.compact_dual is not None:
        yield "the follower can be replaced by its dual"
    if problem.interaction:
        yield f"the followers play a Nash game ({problem.interaction})"
    if len(problem.duals):
        yield f"the leader uses {len(np.unique(problem.duals[:, 0]))} duals"


def _switches(forms: Forms) -> Iterator[str]:
    if not forms.has_duals or forms.for_duality.has_crossed_bounds:
        return
    if not isinstance(switches := forms.switches, Switches):
        return
    if count := len(np.unique(switches.source[switches.is_version & (switches.source >= 0)])):
        yield f"{len(switches.columns)} leader binaries switch {count} follower constraints"
    decisions = forms.derived(decisions_of)
    if (size := decisions.size(decisions.root)) < _MANY_DECISIONS:
        yield f"the leader has at most {size:,.0f} decisions that the follower can tell apart"
    if switches.parts.count > len(forms.scaled.followers):
        yield f"the follower falls into {switches.parts.count} parts that share no constraint"
    if shared_parts(switches, forms.solver).all():
        yield "the leader wants what the follower wants, so no optimality conditions are needed"


def _products(forms: Forms) -> Iterator[str]:
    if (count := len(forms.scaled.high_point.products)) == 0:
        return
    yield f"{count} product{'s' * (count > 1)} of variables"
    if continuous_follower(forms) is not None:
        if linearisable(forms) is None:
            yield "every product is linearised exactly"
        return
    if not forms.for_duality.has_crossed_bounds and forms.prices is not None:
        priced = len(np.unique(forms.prices.products[:, 2]))
        yield f"the leader prices {priced} flows, each of which is all or nothing on a best path"
    if not isinstance(forms.switches, Switches):
        yield from forms.kkt.report.notes[1:]
