"""Bounds on the price that a follower can pay for a column, and on the prices worth asking.

Let L be the least cost of a response that uses the column, with all prices at their cheapest, and
let the price add `g (t - t0)` to that. If the response is optimal, the dual value is at least
`L + g (t - t0)`, and the column's lower bound has no multiplier. One LP over the follower's dual
and the prices' bounds then gives the largest t. For a toll this is at most what the toll-free path
costs above the best path through the arc (Labbe, Marcotte and Savard, 1998).

Past the largest such bound of a price, nobody uses its columns, and they are still no better than a
tie at the bound. So the price may be held there, unless the leader gains from moving it on. That
keeps an optimum, though not every one.
"""

from dataclasses import dataclass

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, selection
from ..core.builder import Builder
from ..core.problem import BilevelProblem
from ..core.program import Program
from ..core.rounding import clear_above
from ..presolve.bounds import one_sided
from ..presolve.prices import Prices, cheapest_program
from ..presolve.scaling import scale
from ..subproblems.exact import ExactSolver
from .duality import DualSystem

_LP_EFFORT = 3e7


@dataclass(frozen=True)
class Payments:
    """Ranges, with a line for each end: `paid` for each product, while its column is used, and
    `asked` for each column of the problem. An `idle` column is zero in every optimal response."""

    paid: Floats
    asked: Floats
    idle: Mask


def bound_payments(prices: Prices, solver: ExactSolver) -> Payments:
    """Prove the bounds, as far as the effort for LPs reaches."""
    problem, products = scale(prices.problem), prices.products
    program = problem.high_point
    system = DualSystem(problem, Builder(program))
    box = np.array([program.lower, program.upper])
    paid, idle, weights = (
        box[:, products[:, 1]],
        np.zeros(program.width, bool),
        np.zeros(program.width),
    )
    for follower in problem.followers:
        weights[follower.other_columns] = follower.other_cost
    weights, effort = weights[products[:, 0]], 0.0
    whole = system.builder.program()
    for number, follower in enumerate(problem.followers):
        chosen = np.flatnonzero(problem.column_owner[products[:, 2]] == number)
        own = cheapest_program(problem, follower).continuous()
        effort += (own.width + len(chosen)) * (own.matrix.nnz + 1000)
        if len(chosen) == 0 or effort > _LP_EFFORT:
            continue
        dual = _PartDual(
            system,
            whole,
            number,
            products[chosen, 1],
            weights[chosen] * prices.steps[products[chosen, 2]],
            solver,
        )
        dearest, primal = dual.dearest(), ExactSolver(solver.backend, solver.request)
        least = {}
        candidates = follower.columns[(prices.steps[follower.columns] > 0) & (own.lower == 0)]
        for column in candidates.tolist():
            lower = np.where(follower.columns == column, prices.steps[column], own.lower)
            value = primal.solve(own.but(lower=lower)).value
            least[column] = (
                value - tolerances.FEASIBILITY * (1 + abs(value)) if np.isfinite(value) else value
            )
            idle[column] = least[column] > dearest or value == np.inf
        for place, product in enumerate(chosen.tolist()):
            column = products[product, 2]
            if weights[product] != 0 and not idle[column]:
                reach = dual.reach(place, column, least[column])
                idle[column] = reach == -np.inf
                line, sign = (1, 1.0) if weights[product] > 0 else (0, -1.0)
                if not idle[column]:
                    paid[line, product] = sign * min(
                        float(clear_above(np.array(reach))), sign * paid[line, product]
                    )
    return Payments(paid, _asked(problem, products, weights, paid, idle), idle)


def _asked(
    problem: BilevelProblem, products: Indices, weights: Floats, paid: Floats, idle: Mask
) -> Floats:
    program = problem.high_point
    rows = one_sided(program)[0]
    asked = np.array([program.lower, program.upper])
    for line, sign in ((1, 1.0), (0, -1.0)):
        gains = sign * program.cost < 0
        gains[rows.indices[sign * rows.data < 0]] = True
        gains[products[sign * weights <= 0, 1]] = True
        reach, is_used = sign * asked[1 - line], ~idle[products[:, 2]]
        np.maximum.at(reach, products[is_used, 1], sign * paid[line, is_used])
        is_held = ~gains & np.isin(np.arange(program.width), products[:, 1])
        reach = np.where(program.integer, np.ceil(reach), reach)
        asked[line, is_held] = sign * np.minimum(reach, sign * asked[line])[is_held]
    return asked


class _PartDual:
    """The dual of one part, with its prices as columns and its value as the last."""

    def __init__(
        self,
        system: DualSystem,
        whole: Program,
        number: int,
        prices: Indices,
        gains: Floats,
        solver: ExactSolver,
    ) -> None:
        sides, problem = system.sides, system.problem
        self._solver = ExactSolver(solver.backend, solver.request)
        is_own = sides.owners == number
        rows = system.stationarity[problem.column_owner[problem.follower_columns] == number]
        columns = np.union1d(prices, system.duals[is_own])
        start = whole.keeping_rows(rows).keeping_columns(columns).continuous()
        builder, self._places = (
            Builder(start.but(cost=np.zeros(len(columns)))),
            np.searchsorted(columns, prices),
        )
        value = builder.add_columns("value", [""], lower=-np.inf)
        terms = np.zeros(builder.width)
        terms[np.searchsorted(columns, system.duals[is_own])], terms[value] = (
            sides.values[is_own],
            -1.0,
        )
        builder.add_rows("value", [""], terms, lower=0.0, upper=0.0)
        margins = (
            selection(np.repeat(value, len(prices)), builder.width),
            selection(self._places, builder.width, -gains),
        )
        builder.add_rows("paying", [""] * len(prices), *margins)
        self._program, self._gains, self._first = builder.program(), gains, len(rows) + 1
        is_floor = is_own & sides.is_bound & ~sides.is_equality & (sides.signs > 0)
        self._floors = dict(
            zip(
                sides.sources[is_floor].tolist(),
                np.searchsorted(columns, system.duals[is_floor]).tolist(),
                strict=True,
            )
        )

    def dearest(self) -> float:
        """The most that an optimal response costs, at any prices."""
        return self._largest(self._program, self._program.width - 1, 1.0)

    def reach(self, product: int, column: int, least: float) -> float:
        """The largest price, negated if it is a subsidy, at which the column can be used."""
        program, gain, place = self._program, self._gains[product], self._places[product]
        row_lower = program.row_lower.copy()
        row_lower[self._first + product] = (
            least - gain * (program.lower if gain > 0 else program.upper)[place]
        )
        using = program.but(row_lower=row_lower).fixing(np.array([self._floors[column]]), 0.0)
        return self._largest(using, place, np.sign(gain))

    def _largest(self, program: Program, column: int, sign: float) -> float:
        cost = np.zeros(program.width)
        cost[column] = -sign
        return -self._solver.solve_linear(program.but(cost=cost)).value
