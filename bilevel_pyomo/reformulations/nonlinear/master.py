"""The master of adaptive discretisation (Mitsos, Lemonidis and Barton, 2008).

It is the high point with each part's first-order conditions, and a cut for each pooled response p,
which may follow the decision x:

    f(x, y) <= f(x, p(x)),    or p(x) violates a side.

A violation is strict. Over integers that means by a whole step, or by more than the tolerance.
Otherwise the set is open, and a violation is by at least a *margin*. With the margin zero the
master is a relaxation, whose optimum may be only a limit of points, or not even that. So it can be
given a *witness*: a second point with the same choices, and a positive margin.
"""

import itertools
import math

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.nonlinear.formula import Column, Formula, as_formula, total
from ...core.nonlinear.intervals import span
from ...core.nonlinear.program import NonlinearProgram
from ...presolve.nonlinear.domains import own_restrictions, restrictions
from ...presolve.nonlinear.levels import Levels, Part
from ...subproblems.nonlinear import NonlinearSolver
from .conditions import Conditions, define_duals, has_slater_point, uses_duals
from .strengthening import add_flips, substitute_revenue

# How near a pooled response may come to a pole. A solver would keep away by itself.
_NEAREST = 1e-6
_MAGNIFIER = 64.0


class Master:
    """Its first columns are the problem's."""

    def __init__(self, levels: Levels, solver: NonlinearSolver) -> None:
        self.levels, self._solver, self.program = levels, solver, levels.high_point()
        self._margin = self.program.column(0.0, 0.0)
        self._strict: list[int] = []
        self._cuts: set[tuple[Formula, ...]] = set()
        formulas = *levels.follower_objectives, *self.program.formulas
        self._defined = dict.fromkeys(
            each for formula in formulas for each in restrictions(formula)
        )
        for each in self._defined:
            if each.kind != "divisor" and span(each.argument, self.program.box)[0] < 0:
                self.program.require(each.argument, 0.0, math.inf)
        self.conditions = [self.conditions_of(part) for part in levels.parts]
        define_duals(self.program, levels.problem, self.conditions)
        substitute_revenue(self.program, self.conditions)
        for part in levels.parts:
            add_flips(self.program, part)

    @property
    def is_open(self) -> bool:
        """Whether the margin matters."""
        return bool(self._strict)

    def conditions_of(self, part: Part) -> Conditions:
        problem = self.levels.problem
        if uses_duals(problem, part):
            return Conditions(self.program, problem, part, True)
        is_qualified = has_slater_point(part.tidied, self._solver)
        return Conditions(self.program, problem, part.tidied, is_qualified, is_normalised=True)

    def with_margin(self, margin: float) -> NonlinearProgram:
        return self.program.fixing({self._margin.index: margin})

    def with_witness(self, margin: float) -> NonlinearProgram:
        program, witness = self.with_margin(0.0), self.with_margin(margin)
        shared = {j for j in witness.used if witness.integer[j]}
        copies = {
            j: program.column(witness.lower[j], witness.upper[j], witness.integer[j])
            for j in witness.used
            if j not in shared
        }
        program.rows += [row.replacing(copies) for row in witness.rows]
        place_of = {j: each.index for j, each in copies.items()}
        for i, j in witness.pairs:
            twins = (i, place_of.get(i, i)), (j, place_of.get(j, j))
            program.pairs += sorted(set(itertools.product(*twins)) - {(i, j)})
        return program

    def switch_for(self, formula: Formula) -> Column:
        """A binary that can be 1 only where the formula is positive."""
        switch, step = self.program.binary(), self._step(formula)
        self._strict += [] if step else [switch.index]
        self.program.require_if(switch, as_formula(step or self._margin) - formula, 1.0)
        return switch

    def add_cut(
        self, required: list[Formula], escapes: list[Formula], point: Floats, margin: float
    ) -> bool:
        """Require each of some formulas to be at most zero, unless an escape is positive.

        Say whether that is new, and cuts the point off from the master with this margin.
        """
        key = (*required, *escapes)
        if key in self._cuts or not np.isfinite([each.at(point) for each in key]).all():
            return False
        self._cuts.add(key)
        program, box = self.program, self.program.box
        escapes = [
            each for each in escapes if each.columns and span(each, box)[1] > tolerances.ROUNDOFF
        ]
        # A solver's tolerance must not swallow a small violation.
        violation = max(each.at(point) for each in required)
        if 0 < violation < tolerances.OUTSIDE:
            required = [each * _MAGNIFIER for each in required]
        is_cut = violation > tolerances.ROUNDOFF and all(
            each.at(point) < (self._step(each) or margin) - tolerances.SOLVER for each in escapes
        )
        outside: list[Formula] = []
        required, escapes = (
            [self._guarded(each, point, outside) for each in formulas]
            for formulas in (required, escapes)
        )
        if not escapes and not outside:
            for each in required:
                program.require(each, -math.inf, 0.0)
            return is_cut
        holds = program.binary()
        for each in required:
            program.require_if(holds, each)
        program.require(total([holds, *map(self.switch_for, escapes + outside)]), 1.0, 1.0)
        return is_cut

    def _step(self, formula: Formula) -> float:
        """The least positive value that counts, if the formula holds integer columns only."""
        if not all(self.program.integer[column] for column in formula.columns):
            return 0.0
        numbers = formula.constant, *formula.addends.values()
        is_whole = formula.is_affine and all(each.is_integer() for each in numbers)
        return 1.0 if is_whole else tolerances.SAFE_MARGIN

    def _guarded(self, formula: Formula, point: Floats, outside: list[Formula]) -> Formula:
        """The formula with a value at every decision. Leaving its domain becomes an escape.

        A solver would otherwise rule out the decisions at which the pooled response has no cost.
        """
        program = self.program
        kinds = {
            each.argument: each for each in own_restrictions(formula) if each not in self._defined
        }

        def guarded(child: Formula) -> Formula:
            inner = self._guarded(child, point, outside)
            if child not in kinds or kinds[child].holds_within(span(inner, program.box)):
                return inner
            sign = -1.0 if kinds[child].kind == "divisor" and child.at(point) < 0 else 1.0
            least = 0.0 if kinds[child].kind == "root" else _NEAREST
            above, below = program.column(), program.column()
            program.require(inner * sign - above + below, least, least)
            program.pairs.append((above.index, below.index))
            outside.append(as_formula(least) - inner * sign)
            return (above + least) * sign

        return formula if formula.is_affine else formula.mapped(guarded)
