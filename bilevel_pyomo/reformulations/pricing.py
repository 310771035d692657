"""Strong duality for a leader that sets prices on 0-1 flows (see `presolve.prices`).

Each priced column y is `step * z` for a binary z, so its product with the price t is 0 while z is 0
and `step * t` while z is 1. The M values are those of `payments`. The duality gap of each part is
then linear (Labbe, Marcotte and Savard, 1998).

Exact for followers that break ties in the leader's favour.
"""

import numpy as np

from ..core import tolerances
from ..core.arrays import selection
from ..core.builder import Builder
from ..core.reformulation import BigM, Reformulation
from ..presolve.prices import Prices
from ..subproblems.exact import ExactSolver
from .dual_model import DualModel
from .duality import DualSystem
from .indicators import Conditionals
from .payments import bound_payments


def priced_duality(prices: Prices, solver: ExactSolver) -> Reformulation:
    """Build the reformulation."""
    problem, names, payments = (
        prices.problem,
        prices.problem.column_names,
        bound_payments(prices, solver),
    )
    program, (results, asked, columns) = problem.high_point, prices.products.T
    model = DualModel(problem, solver, False, DualSystem(problem, Builder(program)))
    builder = model.builder
    model.system.add_gap_rows(builder)
    builder.drop_products(program.products)
    builder.restart(builder.program().fixing(np.setdiff1d(program.products[:, 0], results), 0.0))

    priced, places = np.unique(columns, return_inverse=True)
    keys = [names[column] for column in priced.tolist()]
    uses = builder.add_binaries("uses", keys)
    terms = selection(priced, builder.width), selection(uses, builder.width, -prices.steps[priced])
    builder.add_rows("define_uses", keys, *terms, lower=0.0, upper=0.0)
    ranges = payments.asked.copy()
    ranges[1, payments.idle] = 0.0
    builder.add_bound_rows(names, *ranges)

    keys, steps, zeros = (
        [names[column] for column in results.tolist()],
        prices.steps[columns],
        np.zeros(len(results)),
    )
    paid = np.where(payments.idle[columns], 0.0, np.clip(payments.paid, *payments.asked[:, asked]))
    products = selection(results, builder.width)
    versions = (
        (products, np.array([-paid[0], paid[1]])),
        (
            products - selection(asked, builder.width, steps),
            np.array([payments.asked[1, asked], -payments.asked[0, asked]]),
        ),
    )
    for state, (terms, limits) in enumerate(versions):
        limits = np.where(abs(limits) <= tolerances.LARGEST_FACTOR, limits * steps, np.inf)
        rows = Conditionals(keys, terms, zeros, zeros, uses[places], np.full(len(keys), state))
        rows.add_to(builder, f"payment_at_{state}", limits)
        model.big_m += (
            BigM(key, ("payment", "price")[state], limit, "proved", "the follower's other choices")
            for key, limit in zip(keys, abs(limits).max(axis=0).tolist(), strict=True)
            if limit < np.inf
        )
    note = f"{len(priced)} priced variables take one of two values, as flows on a path do"
    return Reformulation.extending(prices.original, builder, model.report("strong_duality", note))
