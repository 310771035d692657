"""Conditions under which a response is the worst optimum of a linear or convex quadratic part.

With any optimal multipliers u, the optimal responses are the feasible points that keep the sides
with `u_i > 0` tight, and the objective's gradient as it is. At the one where a function F is
largest, `-grad F + sum of v_i grad g_i + H w = 0`, where H is the objective's Hessian, v_i is zero
on a slack side, and v_i is negative only where u_i is positive. That last condition is strict.

The problem's own response is the worst for the leader's objective. Each side of a coupling row gets
a response of its own, which is the worst for that side. The conditions are necessary, and
sufficient if F is linear in the response.
"""

import math

from ...core.nonlinear.calculus import gradient
from ...core.nonlinear.formula import Column, Formula, as_formula
from ...presolve.nonlinear.domains import restrictions
from ...presolve.nonlinear.levels import Part
from .conditions import Conditions
from .master import Master


def add_worst_cases(master: Master) -> None:
    """Add the conditions for each pessimistic part that has them. Cuts deal with the others."""
    levels, program = master.levels, master.program
    hostile = [each for each in master.conditions if _applies(each)]
    for each in hostile:
        _require_worst(master, each, levels.objective)
    for side in (side for row in levels.coupling_rows for side in row.sides):
        held = [each.part for each in hostile if not each.part.continuous.isdisjoint(side.columns)]
        places = {
            j: program.column(program.lower[j], program.upper[j]).index
            for part in held
            for j in part.columns
        }
        worst = side.replacing({j: Column(place) for j, place in places.items()})
        for part in held:
            _require_worst(master, _copied(master, part, places), worst)
        if held:
            program.require(worst, -math.inf, 0.0)


def _applies(conditions: Conditions) -> bool:
    part = conditions.part
    return part.is_pessimistic and conditions.are_sufficient and part.is_quadratic


def _copied(master: Master, part: Part, places: dict[int, int]) -> Conditions:
    copy = part.moved(places, master.program.box)
    master.program.rows += copy.rows
    return Conditions(master.program, master.levels.problem, copy, True)


def _require_worst(master: Master, conditions: Conditions, target: Formula) -> None:
    program, part = master.program, conditions.part
    has_roots = any(each.kind == "root" for each in restrictions(target))
    if part.continuous.isdisjoint(target.columns) or has_roots:
        return
    terms = [(as_formula(-1.0), target)]
    for slope in gradient(part.objective, part.continuous).values():
        if not slope.columns.isdisjoint(part.continuous):
            terms.append((program.column(-math.inf), slope))
    for side in conditions.sides:
        if side.is_equality:
            terms.append((program.column(-math.inf), side.formula))
            continue
        positive, negative = program.column(), program.column()
        program.pairs.append((positive.index, conditions.slacks[side].index))
        is_priced, is_free = master.switch_for(conditions.multipliers[side]), program.binary()
        program.require(is_priced + is_free, 1.0, 1.0)
        program.pairs += [
            (negative.index, is_free.index),
            (is_priced.index, conditions.slacks[side].index),
        ]
        terms.append((positive - negative, side.formula))
    conditions.require_stationary(terms)
