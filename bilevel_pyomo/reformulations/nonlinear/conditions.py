"""First-order conditions on the continuous columns of a part, which minimises f with g <= 0.

    weight * grad f + sum of u_i grad g_i = 0,    u_i >= 0,    u_i g_i = 0.

*KKT* has the weight 1. It holds at every optimum if the rows are affine, or convex with a Slater
point. *Fritz John* lets the weight and the multipliers of the curved rows add up to 1, and holds at
every optimum without such a qualification. For a convex part, every KKT point is optimal.

A norm has any subgradient. A root has no derivative at zero, so its row is multiplied by the root
and, without a Slater point, waived there.
"""

import math
from collections import defaultdict

import numpy as np

from ...core import tolerances
from ...core.nonlinear.calculus import Gradient, gradient
from ...core.nonlinear.formula import (
    Call,
    Column,
    Formula,
    as_formula,
    factors_of,
    multiplied_out,
    product,
    squares_of,
    total,
)
from ...core.nonlinear.intervals import span
from ...core.nonlinear.program import NonlinearProgram, Row
from ...core.problem import BilevelProblem
from ...presolve.nonlinear.domains import has_norm, restrictions
from ...presolve.nonlinear.levels import Part
from ...presolve.nonlinear.sides import Side, sides_of
from ...subproblems.nonlinear import NonlinearSolver


def has_slater_point(part: Part, solver: NonlinearSolver) -> bool:
    """Look for one response that meets the curved rows strictly at every decision.

    The arguments of roots count as such rows. With none of either, there is nothing to prove.
    """
    own, formulas = part.continuous, [part.objective, *(row.formula for row in part.rows)]
    strict = [side for row in part.curved_rows for side in row.sides]
    strict += [
        -each.argument
        for formula in formulas
        for each in restrictions(formula)
        if each.kind == "root" and not own.isdisjoint(each.argument.columns)
        if span(each.argument, part.box)[0] <= 0
    ]
    if not strict or not part.is_convex:
        return not strict
    rows = [row for row in part.rows if not own.isdisjoint(row.formula.columns)]
    program = NonlinearProgram(list(part.box[0]), list(part.box[1]), [False] * len(part.box[0]))
    room, others = program.column(-math.inf, 1.0), part.seen + part.integer
    program.objective, program.rows = -room, rows + [Row(each + room, upper=0.0) for each in strict]
    ends = np.clip(np.array(part.box)[:, others], -tolerances.SAFE_BIG_M, tolerances.SAFE_BIG_M)
    for corner in ends[: 1 + bool(others)].tolist():
        point = solver.solve(program.fixing(dict(zip(others, corner, strict=True))), gap=0.5).point
        if point is not None:
            values = {column: point[column] for column in own}
            checks = [(side, tolerances.ROUNDOFF) for row in rows for side in row.sides]
            checks += [(side, -tolerances.OUTSIDE) for side in strict]
            if all(span(side.replacing(values), part.box)[1] <= most for side, most in checks):
                return True
    return False


def uses_duals(problem: BilevelProblem, part: Part) -> bool:
    """Whether the leader uses a dual of the part, which makes KKT the model's meaning."""
    return bool(np.isin(problem.duals[:, 1], [row.source for row in part.rows]).any())


class Conditions:
    """Adds a part's conditions to a program that has its rows. With `is_qualified`, they are KKT.

    `is_normalised` scales those as Fritz John's, since spatial branching needs bounded multipliers.
    `multipliers` and `slacks` go by side. `are_sufficient` says that they imply optimality.
    """

    def __init__(
        self,
        program: NonlinearProgram,
        problem: BilevelProblem,
        part: Part,
        is_qualified: bool,
        is_normalised: bool = False,
    ) -> None:
        self._is_normalised = is_normalised or not is_qualified
        self._program, self._problem, self.part = program, problem, part
        self._is_qualified, self._subgradients = is_qualified, dict[Formula, Gradient]()
        self.are_sufficient = is_qualified and not part.integer and part.is_convex
        every = sides_of(part, program.box)
        self.sides = [each for each in every if not each.formula.columns.isdisjoint(each.own)]
        self.slacks = {side: self._slack(side) for side in self.sides if not side.is_equality}
        self._weighed: list[Formula] = []
        self.multipliers = {side: self._multiplier(side) for side in self.sides}
        weight = as_formula(1.0)
        if self._weighed:
            name = self._name(-1, part.columns[0])
            weight = program.column(0.0, 1.0, label=("objective_weight", name))
            program.require(total([weight, *self._weighed]), 1.0, 1.0, ("unit_sum", name))
        self.weight = weight
        self.require_stationary(
            [(weight, part.objective), *((self.multipliers[s], s.formula) for s in self.sides)]
        )

    def require_stationary(self, terms: list[tuple[Formula, Formula]]) -> None:
        """Require that a weighted sum of formulas has no slope in the continuous columns."""
        sums: defaultdict[int, list[Formula]] = defaultdict(list)
        for weight, formula in terms:
            for column, slope in self._gradient(formula).items():
                # Multiplied out, a product with a binary can be made linear.
                sums[column].append(multiplied_out(slope, weight))
        for column in sorted(sums):
            label = "stationarity", self._name(-1, column)
            if (row := self._without_infinite_slopes(total(sums[column]))) is not None:
                self._program.require(row, 0.0, 0.0, label)

    def _gradient(self, formula: Formula) -> Gradient:
        if formula is self.part.objective and not has_norm(formula):
            return self.part.slopes
        return gradient(formula, self.part.continuous, self._subgradient)

    def _name(self, row: int, column: int) -> str:
        names = self._problem.row_names if row >= 0 else self._problem.column_names
        return names[max(row, column)] if max(row, column) < len(names) else ""

    def _label(self, role: str, side: Side) -> tuple[str, str]:
        return f"{role}_{'bound_' * (side.row < 0)}{side.kind}", self._name(side.row, side.column)

    def _slack(self, side: Side) -> Column:
        slack, program = -side.formula, self._program
        if isinstance(slack, Column) and program.lower[slack.index] == 0:
            return slack
        column = program.column(label=self._label("slack", side))
        program.require(slack - column, 0.0, 0.0, self._label("define_slack", side))
        return column

    def _multiplier(self, side: Side) -> Formula:
        program, label = self._program, self._label("dual", side)
        is_weighed = side.is_curved and self._is_normalised
        if side.is_equality and not is_weighed:
            return program.column(-math.inf, label=label)
        multiplier = program.column(0.0, 1.0 if is_weighed else math.inf, label=label)
        self._weighed += [multiplier] * is_weighed
        if not side.is_equality:
            program.pairs.append((multiplier.index, self.slacks[side].index))
            return multiplier
        negative = program.column(0.0, 1.0, label=("negative_dual", label[1]))
        self._weighed.append(negative)
        program.pairs.append((multiplier.index, negative.index))
        return multiplier - negative

    def _subgradient(self, norm: Call) -> Gradient:
        """The gradient of `w . u`, where `w |u| = u` and `|w| <= 1`."""
        if norm not in self._subgradients:
            program, roots = self._program, squares_of(norm.argument)
            directions = [program.column(-1.0, 1.0) for _ in roots]
            program.require(total(each**2 for each in directions), -math.inf, 1.0)
            for direction, root in zip(directions, roots, strict=True):
                program.require(direction * norm - root, 0.0, 0.0)
            inner = total(map(Formula.__mul__, directions, roots))
            self._subgradients[norm] = gradient(inner, self.part.continuous, self._subgradient)
        return self._subgradients[norm]

    def _without_infinite_slopes(self, slope: Formula) -> Formula | None:
        """The condition with a value where the argument of a root is zero. None if it has none."""
        if not (roots := self._infinite_at(slope)):
            return slope
        factor = product(base**-exponent for base, exponent in roots.items())
        cleared, program = multiplied_out(slope, factor), self._program
        self.are_sufficient &= cleared.constant != 0 and len(roots) == 1
        if self._infinite_at(cleared):
            self.are_sufficient = False
            return None
        for base in (
            () if self._is_qualified and not uses_duals(self._problem, self.part) else roots
        ):
            self.are_sufficient, argument = False, program.column()
            program.require(base - argument, 0.0, 0.0)
            for sign in (1.0, -1.0):
                waiver = program.column()
                program.pairs.append((waiver.index, argument.index))
                cleared += waiver * sign
        return cleared

    def _infinite_at(self, slope: Formula) -> dict[Formula, float]:
        """The arguments of roots that can be zero and stand in a divisor, with their exponents."""
        roots: dict[Formula, float] = {}
        for node in slope.nodes():
            for base, exponent in factors_of(node).items():
                is_root = -1 < exponent < 0 and not base.columns.isdisjoint(self.part.continuous)
                if is_root and span(base, self.part.box)[0] <= 0:
                    roots[base] = min(exponent, roots.get(base, 0.0))
        return roots


def define_duals(
    program: NonlinearProgram, problem: BilevelProblem, conditions: list[Conditions]
) -> None:
    """Tie the dual columns that the leader uses to the multipliers."""
    by_row: defaultdict[int, list[Formula]] = defaultdict(list)
    for each in conditions:
        for side, multiplier in each.multipliers.items():
            by_row[side.row].append(multiplier * side.dual_unit(problem, each.part))
    for column in np.unique(problem.duals[:, 0]).tolist():
        rows = problem.duals[problem.duals[:, 0] == column, 1].tolist()
        unit = 1.0 if problem.column_units is None else problem.column_units[column]
        value = total(term for row in rows for term in by_row[row]) * (1 / unit)
        label = "define_dual", problem.column_names[column]
        program.require(value - Column(column), 0.0, 0.0, label)
