"""The strong-duality reformulation.

To the system of `duality` it adds one row for each follower: its duality gap is at most zero. That
row multiplies each linking column by its *price*, a sum of multipliers. The product is made linear
where the column is a bounded integer and the price has a proved bound, and stays otherwise.

Exact for continuous, convex followers that break ties in the leader's favour.
"""

import numpy as np

from ..core.reformulation import Reformulation, Report
from .dual_model import DualModel
from .proved_bounds import add_gap


def strong_duality(model: DualModel) -> Reformulation:
    """Build the strong-duality reformulation."""
    system, builder = model.system, model.builder
    model.substitute()
    priced = system.duals[np.diff(system.outer.indptr) > 0]
    bounds = model.prove(np.union1d(priced, system.curvature.nonzero()[0]))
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
    report = Report(
        method="strong_duality", kind="exact", big_m=tuple(model.big_m), notes=tuple(model.notes)
    )
    return Reformulation.extending(model.problem, builder, report)
