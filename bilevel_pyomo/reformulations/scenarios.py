"""The master of column-and-constraint generation (Zeng and Zhao, 2013; see `presolve.nesting`).

It minimises the worst cost over some attacks, each of which has its own copy of the recourse. That
is a relaxation, and is exact once it holds the worst attack on its optimal plan.

Where the plan limits the adversary, a stored attack need not be allowed under another plan.

- *Fortification.* A binary of the plan caps one column of the attack, and a smaller attack is
  allowed wherever a larger is. The stored column then follows its cap, which is linear.
- Otherwise a copy holds only while the plan allows its attack. It takes integers to forbid one.
"""

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, Matrix, only_columns, rows_touching, selection
from ..core.builder import Builder
from ..core.problem import BilevelProblem
from ..core.rounding import round_down
from ..presolve.bounds import largest_activity, one_sided, propagate, smallest_activity
from ..presolve.nesting import ATTACK, PLAN, RECOURSE
from ..presolve.scaling import whole_rows
from .indicators import Conditionals, add_switched_products
from .products import Digits, linearisable


class Scenarios:
    """The master's first columns and rows are these `columns` and `rows` of the problem."""

    def __init__(self, problem: BilevelProblem) -> None:
        self._problem, program = problem, problem.high_point
        self._depth = depth = problem.column_owner[problem.factors].max(axis=1)
        is_limit = (problem.row_owner == ATTACK) & rows_touching(program.matrix, depth == ATTACK)
        self._limits, self._sides = one_sided(program.keeping_rows(is_limit))
        is_planned = (problem.column_owner[problem.factors] == PLAN).any(axis=1)
        self._is_tied = rows_touching(self._limits, is_planned)
        # Where the plan limits the adversary, it must leave it some move.
        self.is_limited = bool(self._is_tied.any())
        deepest = ATTACK if self.is_limited else PLAN
        self.columns = np.flatnonzero(depth <= deepest)
        self.rows = np.flatnonzero(
            (problem.row_owner < RECOURSE) & (~is_limit | (deepest == ATTACK))
        )
        start = program.but(cost=program.cost * (depth == PLAN)).keeping_rows(self.rows)
        products = np.searchsorted(
            self.columns, program.products[depth[program.products[:, 0]] <= deepest]
        )
        self.builder = Builder(start.keeping_columns(self.columns).but(products=products))
        self._worst = self.builder.add_columns("worst_cost", ["recourse"], -np.inf, cost=1.0)
        self._place_of = np.cumsum(depth <= deepest) - 1
        self._caps, self.count = self._fortification(), 0

    def add(self, attack: Floats) -> None:
        """Add a copy of the recourse for the attack in a point."""
        problem, program, builder = self._problem, self._problem.high_point, self.builder
        self.count += 1
        own, rows = problem.followers[RECOURSE].columns, problem.followers[RECOURSE].rows
        keys = [f"{self.count} {problem.column_names[column]}" for column in own.tolist()]
        copy = builder.add_columns(
            "recourse", keys, program.lower[own], program.upper[own], program.integer[own]
        )
        terms, constants = self._substitution(attack, copy)
        copied = program.keeping_rows(rows).with_rows(
            program.cost * (self._depth > PLAN), -np.inf, 0.0
        )
        copied = copied.shifted(copied.matrix @ constants, abs(copied.matrix) @ abs(constants))
        worst = sparse.csr_array(
            ([-1.0], ([len(rows)], self._worst)), shape=(len(rows) + 1, builder.width)
        )
        keys = [f"{self.count} {name}" for name in (*(problem.row_names[r] for r in rows), "cost")]
        matrix, sides = (
            (copied.matrix @ terms + worst).tocsr(),
            (copied.row_lower, copied.row_upper),
        )
        if self._caps is not None or (is_allowed := self._allowance(terms, constants)) is None:
            builder.add_rows("scenario", keys, matrix, lower=sides[0], upper=sides[1])
        else:
            switches = np.full(len(keys), is_allowed), np.ones(len(keys), dtype=int)
            Conditionals(keys, matrix, *sides, *switches).add_to(builder, f"scenario_{self.count}")

    def linear(self, cutoff: float) -> Builder:
        """The master with its products made linear where they have an integer factor.

        The cost of a known plan, as the cutoff, bounds a recourse that has no bounds of its own.
        """
        builder, program = self.builder.copy(), self.builder.program()
        if len(program.products) == 0:
            return builder
        box = program.but(lower=program.lower.copy(), upper=program.upper.copy())
        result, first, second = program.products.T
        box.lower[result[(box.lower[first] >= 0) & (box.lower[second] >= 0)]] = 0.0
        tighter = (
            propagate(
                box.with_rows(box.cost, -np.inf, cutoff + tolerances.CLEAR * (1 + abs(cutoff)))
            )
            or box
        )
        ends = tighter.lower, tighter.upper
        chosen = linearisable(program.products, program.integer, ends)
        digits = Digits.add(
            builder, {j: str(j + 1) for j in np.unique(chosen[:, 1]).tolist()}, ends
        )
        digits.linearise(
            [str(j + 1) for j in chosen[:, 0]], chosen, ends, np.zeros(len(chosen), bool)
        )
        rest, is_binary = (
            builder.program().products,
            program.integer & (ends[0] >= 0) & (ends[1] <= 1),
        )
        rest = np.where(is_binary[rest[:, [1]]], rest, rest[:, [0, 2, 1]])
        rest = rest[is_binary[rest[:, 1]]]
        add_switched_products(builder, [str(j + 1) for j in rest[:, 0]], rest)
        return builder

    def _substitution(self, attack: Floats, copy: Indices) -> tuple[Matrix, Floats]:
        """Each of the problem's columns as `terms @ master + constants`."""
        problem, program, builder = self._problem, self._problem.high_point, self.builder
        is_attack = problem.column_owner == ATTACK
        places, slopes, constants = self._place_of.copy(), 1.0 * ~is_attack, attack * is_attack
        places[is_attack], places[problem.column_owner == RECOURSE] = 0, copy
        if self._caps is not None:
            columns, guards, caps = self._caps
            constants[columns] = np.minimum(attack[columns], caps[0])
            slopes[columns] = np.minimum(attack[columns], caps[1]) - constants[columns]
            places[columns] = self._place_of[guards]
        result, first, second = program.products[self._depth[program.products[:, 0]] > PLAN].T
        is_curved = slopes[first] * slopes[second] != 0
        keys = [f"{self.count} {problem.column_names[column]}" for column in result[is_curved]]
        places[result], slopes[result] = 0, slopes[first] * slopes[second]
        places[result[is_curved]] = builder.add_products(
            keys, places[first[is_curved]], places[second[is_curved]]
        )
        terms = selection(places, builder.width, slopes)
        mixed = (
            terms[first] * constants[second][:, None] + terms[second] * constants[first][:, None]
        )
        constants[result] = constants[first] * constants[second]
        terms = (terms + selection(result, program.width).T @ mixed).tocsr()
        terms.eliminate_zeros()
        return terms, constants

    def _fortification(self) -> tuple[Indices, Indices, Floats] | None:
        """The capped columns, their binaries, and their caps at 0 and at 1, if that is all."""
        problem, program = self._problem, self._problem.high_point
        tied, sides = self._limits[self._is_tied], self._sides[self._is_tied]
        is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
        own = only_columns(tied, problem.column_owner == ATTACK)
        guards = only_columns(tied, is_binary & (self._depth == PLAN))
        counts = (np.diff(each.indptr) for each in (tied, own, guards))
        if any((each != n).any() for each, n in zip(counts, (2, 1, 1), strict=True)):
            return None
        columns = own.indices
        is_capped = np.isin(np.arange(program.width), columns)
        caps = np.array([sides, sides - guards.data]) / own.data
        caps = np.array([round_down(each, program.integer[columns]) for each in caps])
        eases = (self._limits.data < 0) | problem.is_product[self._limits.indices]
        is_monotone = not (
            eases & is_capped[problem.factors[self._limits.indices]].any(axis=1)
        ).any()
        if (
            not is_monotone
            or is_capped.sum() < len(columns)
            or (caps < program.lower[columns]).any()
        ):
            return None
        return columns, guards.indices, caps

    def _allowance(self, terms: Matrix, constants: Floats) -> int | None:
        """A binary that is 1 if the plan allows the attack. None if every plan does."""
        builder, limits = self.builder, self._limits[self._is_tied]
        matrix, sides = (limits @ terms).tocsr(), self._sides[self._is_tied] - limits @ constants
        program = builder.program()
        is_whole: Mask = whole_rows(matrix, program.integer)
        beyond = np.where(
            is_whole, np.floor(sides + tolerances.FEASIBILITY) + 1, sides + tolerances.SAFE_MARGIN
        )
        can_break = largest_activity(matrix, program.lower, program.upper) >= beyond
        if not can_break.any():
            return None
        matrix, beyond = matrix[can_break], beyond[can_break]
        keys = [f"{self.count} {k + 1}" for k in range(len(beyond))]
        breaks, is_allowed = (
            builder.add_binaries("forbids", keys),
            builder.add_binaries("allows", [str(self.count)]),
        )
        big_m = np.tile(beyond - smallest_activity(matrix, program.lower, program.upper), (2, 1))
        rows = Conditionals(
            keys, matrix, beyond, np.full(len(keys), np.inf), breaks, np.ones(len(keys), int)
        )
        rows.add_to(
            builder,
            f"forbidden_{self.count}",
            np.where(big_m <= tolerances.SAFE_BIG_M, big_m, np.inf),
        )
        either = np.bincount(np.append(breaks, is_allowed), minlength=builder.width).astype(float)
        builder.add_rows("allowed_or_not", [str(self.count)], either, lower=1.0, upper=1.0)
        return int(is_allowed[0])
