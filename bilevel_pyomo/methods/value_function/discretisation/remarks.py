"""What the user should know about a nonlinear problem's domains and missing bounds."""

import math
from collections.abc import Iterator

from ....core import tolerances
from ....core.nonlinear.formula import Call, Formula
from ....core.nonlinear.intervals import span
from ....core.nonlinear.program import NonlinearProgram
from ....presolve.nonlinear.domains import Restriction, restrictions
from ....presolve.nonlinear.levels import Levels
from ....subproblems.nonlinear import NonlinearSolver

_SHOWN = 3
_RISKS = {
    "root": "the argument of a root or fractional power can be negative",
    "log": "the argument of a log can be zero or less",
    "divisor": "a divisor can be zero",
}


def domain_remark(levels: Levels, solver: NonlinearSolver) -> tuple[str, bool]:
    """Name the functions that can leave their domains, and say whether a bound still holds.

    A solver keeps a little away from a pole, and cannot know what it misses there.
    """
    risks = list(_risks(levels, solver))
    if not risks:
        return "", True
    # A log's pole is harmless to the leader where the cost rises towards it.
    terms = levels.objective.addends.items()
    falling = [t for t, each in terms if not (isinstance(t, Call) and t.name == "log" and each < 0)]
    dangerous = {each for term in falling for each in restrictions(term) if each.kind == "log"}
    poles = [(name, each) for name, each in risks if each.kind == "divisor" or each in dangerous]
    texts = [
        f"In {name}, {_RISKS[each.kind]} (it holds {_names(levels, each.argument.columns)})."
        for name, each in (poles or risks)[:_SHOWN]
    ]
    if poles:
        return " ".join([*texts, "No bound is claimed. Give bounds that keep it from zero."]), False
    return " ".join([*texts, "Points at which it has no value count as infeasible."]), True


def bounds_remark(levels: Levels) -> str:
    """Name the variables in nonlinear terms that lack a bound."""
    formulas = [levels.objective, *levels.follower_objectives, *(r.formula for r in levels.rows)]
    held = {
        j for each in formulas for term in each.addends if not term.is_affine for j in term.columns
    }
    free = {j for j in held if math.isinf(levels.box[1][j] - levels.box[0][j])}
    return f"A proof may need finite bounds on {_names(levels, free)}." if free else ""


def _names(levels: Levels, columns: frozenset[int] | set[int]) -> str:
    names = [levels.problem.column_names[column] for column in sorted(columns)]
    return ", ".join(names[:_SHOWN]) + f" and {len(names) - _SHOWN} more" * (len(names) > _SHOWN)


def _risks(levels: Levels, solver: NonlinearSolver) -> Iterator[tuple[str, Restriction]]:
    problem = levels.problem
    named: list[tuple[str, Formula]] = [("the leader's objective", levels.objective)]
    for follower, objective in zip(problem.followers, levels.follower_objectives, strict=True):
        named.append((f"the objective of {follower.name}", objective))
    named += [(problem.row_names[row.source], row.formula) for row in levels.rows]
    rows = [r for r in levels.rows if r.formula.is_affine and r not in levels.coupling_rows]
    for name, formula in named:
        for each in restrictions(formula):
            if each.holds_within(span(each.argument, levels.box)):
                continue
            program = NonlinearProgram.over(problem.high_point.continuous(), each.argument, rows)
            if not each.argument.is_affine or not each.holds_within(_reach(program, solver)):
                yield name, each


def _reach(program: NonlinearProgram, solver: NonlinearSolver) -> tuple[float, float]:
    """The range of the objective over an LP. An end within the tolerance of zero is zero."""
    low = solver.solve(program).bound
    program.objective = -program.objective
    high = -solver.solve(program).bound
    low, high = (end if abs(end) > tolerances.SOLVER else 0.0 for end in (low, high))
    return low, high
