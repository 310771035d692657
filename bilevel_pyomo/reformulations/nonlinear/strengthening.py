"""What every optimal response satisfies, and a relaxation does not see.

*Revenue.* If the rows of a part are affine, multiplying each stationarity row by its column and
adding gives, through complementarity, `y . grad f = sum of u_i g_i(x, 0)`. A term such as price
times quantity stands in that, and so can leave the leader's objective.

*Flips.* If a binary can always be moved one way without breaking a row, it does not stay where that
move would gain. So nobody pays more for an item than it is worth to them.
"""

import math

from ...core import tolerances
from ...core.nonlinear.calculus import gradient
from ...core.nonlinear.formula import (
    Column,
    Formula,
    factors_of,
    multiplied_out,
    power,
    product,
    total,
    weighted,
)
from ...core.nonlinear.intervals import span
from ...core.nonlinear.program import NonlinearProgram
from ...presolve.nonlinear.curvature import is_affine_in
from ...presolve.nonlinear.domains import has_norm, restrictions
from ...presolve.nonlinear.levels import Part
from .conditions import Conditions


def substitute_revenue(program: NonlinearProgram, conditions: list[Conditions]) -> None:
    """Take each part's products of a decision and a response out of the objective, if all go."""
    terms, changes = program.objective.addends, []
    for each in conditions:
        part, own = each.part, each.part.continuous
        if not each.are_sufficient or part.curved_rows or _has_kink(part.objective):
            continue
        if not any(_is_mixed(term, own) for term in terms if not own.isdisjoint(term.columns)):
            continue
        zeros = dict.fromkeys(own, 0.0)
        identity = total(
            [_times_column(slope, Column(j)) for j, slope in part.slopes.items()]
            + [-multiplied_out(s.formula.replacing(zeros), u) for s, u in each.multipliers.items()]
        )
        mixed = {term: c for term, c in identity.addends.items() if _is_mixed(term, own, part.seen)}
        ratios = [terms.get(term, 0.0) / factor for term, factor in mixed.items()]
        if ratios and all(math.isclose(r, ratios[0], rel_tol=tolerances.NOISE) for r in ratios):
            changes += [(-ratios[0], identity - weighted((c, term) for term, c in mixed.items()))]
            changes += [(-terms.get(term, 0.0), term) for term in mixed]
    program.objective += weighted(changes)


def add_flips(program: NonlinearProgram, part: Part) -> None:
    for column in part.integer:
        own, is_binary = {column}, (program.lower[column], program.upper[column]) == (0, 1)
        sides = [s for row in part.rows if column in row.formula.columns for s in row.sides]
        if not is_binary or not all(is_affine_in(each, own) for each in (part.objective, *sides)):
            continue
        loads = [span(slope, program.box) for s in sides for slope in gradient(s, own).values()]
        for cost in gradient(part.objective, own).values():
            if all(low >= 0 for low, _ in loads):
                program.require(multiplied_out(cost, Column(column)), -math.inf, 0.0)
            if all(high <= 0 for _, high in loads):
                program.require(cost - multiplied_out(cost, Column(column)), 0.0, math.inf)


def _times_column(slope: Formula, column: Column) -> Formula:
    """Multiply, and write `y (a y + b)**p` as powers of that sum, whose curvature a solver sees."""
    terms: list[tuple[float, Formula]] = [(slope.constant, column)]
    for term, factor in slope.addends.items():
        sums = [b for b in factors_of(term) if b.constant and list(b.addends) == [column]]
        if sums:
            share = factor / sums[0].addends[column]
            raised = power(sums[0], factors_of(term)[sums[0]] + 1)
            rest = product(power(*each) for each in factors_of(term).items() if each[0] != sums[0])
            terms += [(share, raised * rest), (-share * sums[0].constant, term)]
        else:
            terms.append((factor, term * column))
    return weighted(terms)


def _has_kink(formula: Formula) -> bool:
    return has_norm(formula) or any(each.kind == "root" for each in restrictions(formula))


def _is_mixed(term: Formula, own: frozenset[int], seen: list[int] | None = None) -> bool:
    """Whether the term is a product that holds a column of others, or one of those `seen`."""
    others = term.columns - own if seen is None else term.columns.intersection(seen)
    return bool(others) and not term.is_affine
