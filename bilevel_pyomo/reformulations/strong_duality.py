"""The strong-duality reformulation.

To the system of `duality` it adds one row for each follower: its duality gap is at most zero. That
row multiplies each linking column by its *price*, a sum of multipliers. The product is made linear
where the column is a bounded integer and the price has a proved bound, and becomes indicator
rows where the column is binary. Any other stays. `pricing` and `switched` are compact forms
for two common classes.

Exact for continuous, convex followers that break ties in the leader's favour.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.protocol import Capability
from ..core.problem import BilevelProblem
from ..core.reformulation import Reformulation
from ..presolve.prices import find_prices
from ..presolve.switches import find_switches
from ..subproblems.exact import ExactSolver
from .dual_model import DualModel
from .given_limits import given_limits
from .pricing import priced_duality
from .proved_bounds import add_gap
from .switched import switched_duality


@dataclass(frozen=True)
class StrongDualityOptions:
    """`big_m` is as for KKT. Only its limits on duals are used."""

    big_m: Any = None


def strong_duality(
    problem: BilevelProblem, solver: ExactSolver, big_m: Any, is_export: bool
) -> Reformulation:
    """Build the most compact form that applies. Only an export's problem need not be scaled."""

    def general() -> Reformulation:
        return _general(DualModel(problem, solver, not is_export), big_m)

    if problem.has_crossed_bounds:
        return general()
    if (prices := find_prices(problem)) is not None:
        given_limits(problem, [], big_m)
        return priced_duality(prices, solver)
    if isinstance(switches := find_switches(problem), str):
        return general()
    switched = switched_duality(switches, solver, big_m, keeps_response=is_export)
    # The general form takes larger M values, and bounds a product in a cost by its factor.
    wants_milp = is_export or Capability.SOS1 not in solver.backend.capabilities
    if is_milp(switched) or not (wants_milp or (switches.source < 0).any()):
        return switched
    other = general()
    return other if is_milp(other) else switched


def is_milp(reformulation: Reformulation) -> bool:
    """Whether it has neither products nor indicator rows."""
    return not reformulation.builder.products and len(reformulation.builder.indicators) == 0


def _general(model: DualModel, big_m: Any) -> Reformulation:
    system, builder = model.system, model.builder
    model.substitute()
    is_priced = np.diff(system.outer.indptr) + np.diff(system.varying.indptr) > 0
    bounds = model.prove(np.union1d(system.duals[is_priced], system.curvature.nonzero()[0]))
    model.assume(bounds, given_limits(model.problem, system.sides.names, big_m)[1], is_priced)
    _, bounds = add_gap(system, builder, bounds)
    model.drop_unused_products()
    model.linearise(bounds)
    # A global solver needs bounds on the factors that are left.
    program = builder.program()
    factors, proved = np.unique(program.products[:, 1:]), bounds.applied_to(program)
    factors = factors[factors >= model.problem.high_point.width]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[factors], upper[factors] = proved.lower[factors], proved.upper[factors]
    builder.restart(program.but(lower=lower, upper=upper))
    return Reformulation.extending(model.problem, builder, model.report("strong_duality"))
