"""Seeded, well-posed models of each family, with their exact answers."""

import itertools
import random
from dataclasses import dataclass, replace
from fractions import Fraction

from . import curved_families as curved
from . import integer_families as integer
from . import linear_families as linear
from .algebra import text
from .draft import Draft
from .model import LEADER, Model
from .oracle import Optimum, optimum
from .polyhedra import UnboundedError
from .quirks import add_param, add_quirks

_GENERATORS = {
    "linear_capacity": linear.capacity,
    "linear_dense": linear.planning,
    "mixed_leader_sites": linear.sites,
    "mixed_leader_dense": linear.mixed_planning,
    "cents": integer.projects,
    "large_cents": integer.large_projects,
    "fixed_charge": linear.fixed_charge,
    "interdiction_knapsack": integer.blocked_items,
    "interdiction_flow": linear.blocked_routes,
    "pessimistic_sites": linear.wary_sites,
    "pessimistic_cents": integer.wary_projects,
    "quadratic_leader": curved.quadratic_leader,
    "quadratic_follower": curved.tracking,
    "semidefinite_follower": curved.semidefinite,
    "unmoved_follower": curved.unmoved,
    "pricing": curved.pricing,
    "products_continuous": curved.stepped_products,
    "products_integer": integer.integer_products,
    "dual_revenue": curved.price_maker,
    "dual_limits": curved.price_limits,
    "cournot": curved.cournot,
    "continuous_linking": integer.open_budget,
}
FAMILIES = tuple(_GENERATORS)
_STRAY_EFFECT = Fraction(1, 10**5)
_INFEASIBLE_KEPT = 0.2


@dataclass(frozen=True)
class Case:
    """`optima` starts with that of the model as written, then those with strays left out.

    It is empty if the model is infeasible. `changed` is the same model at another `Param`.
    """

    model: Model
    optima: tuple[Optimum, ...]
    changed: "Case | None" = None

    @property
    def optimum(self):
        return self.optima[0] if self.optima else None

    def to_pyomo(self):
        return self.model.to_pyomo()

    def __str__(self):
        lines = [str(self.model), f"optimum: {self.optimum or 'infeasible'}"]
        lines += [f"without a stray: {text(other.value)}" for other in self.optima[1:]]
        if self.changed:
            answer = self.changed.optimum or "infeasible"
            lines.append(f"with param = {text(self.changed.model.param)}: {answer}")
        return "\n".join(lines)


def draw(family, seed):
    rng = random.Random(f"{family} {seed}")
    while True:
        draft = Draft(rng)
        _GENERATORS[family](draft)
        add_quirks(draft)
        other = add_param(draft) if draft.chance(0.8) else None
        case = _solved(draft.model())
        if case is None or not (case.optima or draft.chance(_INFEASIBLE_KEPT)):
            continue
        if other is None:
            return case
        if changed := _solved(replace(case.model, param=other)):
            return replace(case, changed=changed)


def _solved(model):
    """None if the leader has no optimum, or if a stray coefficient decides the answer."""
    choices = ([(name, value), (name, 0)] for name, value in model.strays.items())
    try:
        optima = [optimum(replace(model, strays=dict(s))) for s in itertools.product(*choices)]
    except UnboundedError:
        return None
    if not any(optima):
        return Case(model, ())
    if all(optima) and all(_agree(model, optima[0], other) for other in optima[1:]):
        return Case(model, tuple(optima))
    return None


def _agree(model, one, other):
    constant = model.goals[LEADER].body.at(model.constants).constant
    size = max(1, min(abs(one.value), abs(one.value - constant)))
    reach = min(max(map(abs, one.point.values())), 1 / (2 * _STRAY_EFFECT))
    # Equal values at unlike points could hide that the stray decides each of them.
    return abs(one.value - other.value) <= _STRAY_EFFECT * size and all(
        abs(one.point[name] - other.point[name]) <= _STRAY_EFFECT * reach for name in one.point
    )
