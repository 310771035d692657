"""A bounded high-point relaxation, for the methods that search over integer linking columns.

An unbounded relaxation decides nothing. It is made bounded in two steps, both valid for every
bilevel feasible point that beats the incumbent:

1. Linking columns are bounded by the rows, or else by the objective of a known point.
2. The follower's cost is capped by its worst optimum over those finitely many decisions.

A ray that is left keeps the linking values and does not raise the follower's cost. It can be
followed from any point of a restricted problem, so the search drops the objective and only looks
for one that is feasible.
"""

import math

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem
from ..core.program import Program
from ..core.rounding import clear_above
from ..presolve.bounds import propagate, without_redundant_rows
from ..presolve.linking import LinkingForms
from ..reformulations.value_function import DisjunctiveMaster
from ..subproblems.exact import ExactSolver
from .run import Run

Caps = dict[str, tuple[Floats, float]]


def unbounded_linking_column(problem: BilevelProblem, solver: ExactSolver) -> int | None:
    """A linking column that neither the rows nor the objective of a first point can bound.

    Without coupling rows any response completes a feasible point, so there is a first one.
    """
    program = propagate(problem.high_point)
    if program is not None and len(problem.coupling_rows) == 0:
        program = program.with_rows(program.cost, -np.inf, 0.0)
    return (
        None
        if program is None
        else unbounded_column(program, problem.linking_columns, solver, problem.high_point)
    )


def unbounded_column(
    program: Program, columns: Indices, solver: ExactSolver, feasible: Program | None = None
) -> int | None:
    """One of the columns that moves along a ray of the program, unless `feasible` is not."""
    ends, feasible = _open_ended(program, columns), feasible or program
    if not ends or solver.solve_linear(feasible.but(cost=np.zeros(program.width))).point is None:
        return None
    rays = program.boxed_rays()
    for column, sign in ends:
        if solver.solve_linear(_pushing(rays, column, sign)).value < -tolerances.SOLVER:
            return column
    return None


def bounded_relaxation(run: Run, tighten: bool = True, caps: Caps | None = None) -> Program | None:
    """The high-point relaxation, made bounded.

    None if the search is over before it starts. The rows that it adds are listed in `caps`.
    """
    caps = {} if caps is None else caps
    problem, solver = run.problem, run.solver()
    program = with_linking_bounds(run, solver, tighten, caps)
    if program is None:
        return None
    lowest = solver.solve_linear(program).value
    if lowest == -math.inf:
        highest = _highest_optimum(run, program)
        if highest == -math.inf:
            return None
        caps["follower_cost"] = problem.follower_cost, highest
        program = program.with_rows(problem.follower_cost, -np.inf, highest)
        lowest = solver.solve_linear(program).value
    if lowest == -math.inf:
        run.ignores_objective = True
        return program.but(cost=np.zeros(program.width))
    run.raise_bound(lowest)
    return None if lowest == math.inf else program


def highest_value(run: Run, program: Program) -> float:
    """A bound on the follower's cost over the relaxation; possibly infinite."""
    value = -run.solver().solve_linear(program.but(cost=-run.problem.follower_cost)).value
    return float(clear_above(np.array(value))) if math.isfinite(value) else math.inf


def with_linking_bounds(run: Run, solver: ExactSolver, tighten: bool, caps: Caps) -> Program | None:
    """The high-point program with bounded linking columns. None if no point is left to find."""
    whole, linking = run.problem.high_point, run.problem.linking_columns
    program = propagate(whole)
    if program is None:
        return None
    if tighten:
        moved = (program.lower > whole.lower) | (program.upper < whole.upper)
        run.statistics["tightened_bounds"] = int(moved.sum())
    else:
        program = whole
    program = _bounded_by_lp(without_redundant_rows(program), linking, solver)
    if program is None or not _open_ended(program, linking):
        return program
    for cost in (program.cost, run.problem.follower_cost, np.zeros(program.width)):
        solution = solver.solve(program.but(cost=cost))
        if solution.value == math.inf:
            return None
        if solution.point is not None:
            run.evaluate(solution.point)
    if run.point is not None:
        cap = float(clear_above(np.array(run.value)))
        caps["leader_cost"] = program.cost, cap
        capped = program.with_rows(program.cost, -np.inf, cap)
        program = _bounded_by_lp(capped, linking, solver)
    if program is not None and (ends := _open_ended(program, linking)):
        name = run.problem.column_names[ends[0][0]]
        raise NotApplicableError(
            f"The linking variable {name} is unbounded, and no feasible point was found whose"
            f" objective would bound it. Give {name} finite bounds."
        )
    return program


def _bounded_by_lp(program: Program, columns: Indices, solver: ExactSolver) -> Program | None:
    lower, upper = program.lower.copy(), program.upper.copy()
    for column, sign in _open_ended(program, columns):
        reach = -solver.solve_linear(_pushing(program, column, sign)).value
        if reach == -math.inf:
            return None
        if reach < math.inf:
            reach = float(clear_above(np.array(reach)))
            reach = math.floor(reach) if program.integer[column] else math.ceil(reach)
            (upper if sign > 0 else lower)[column] = sign * reach
    return None if (lower > upper).any() else program.but(lower=lower, upper=upper)


def _open_ended(program: Program, columns: Indices) -> list[tuple[int, int]]:
    """Each missing bound, as the column and the direction in which it is open."""
    above = [(column, 1) for column in columns[np.isinf(program.upper[columns])].tolist()]
    return above + [(column, -1) for column in columns[np.isinf(program.lower[columns])].tolist()]


def _pushing(program: Program, column: int, sign: int) -> Program:
    cost: Floats = np.zeros(program.width)
    cost[column] = -sign
    return program.but(cost=cost)


def _highest_optimum(run: Run, program: Program) -> float:
    """Collect responses until one of them is feasible for every decision; return the worst."""
    forms, solver = LinkingForms(run.problem), run.solver()
    no_cost = program.but(cost=np.zeros(program.width))
    uncovered = DisjunctiveMaster(no_cost, run.problem.follower_cost, math.inf)
    highest = -math.inf
    while (found := solver.solve(uncovered.builder.program()).point) is not None:
        point = found[: program.width]
        response = run.evaluate(point)
        if response is None:
            uncovered.exclude(*forms.only(point))
        else:
            highest = max(highest, response.value)
            uncovered.exclude(forms.matrix, forms.thresholds(response.point))
    return highest


def try_high_point(run: Run) -> Floats | None:
    """Raise the bound, and try the high point's own decision. Any point, if it is unbounded."""
    solver, program = run.solver(), run.problem.high_point
    optimum = solver.solve(program, on_bound=run.raise_bound)
    run.raise_bound(optimum.value)
    point = solver.any_point(program) if optimum.value == -math.inf else optimum.point
    if point is not None:
        run.evaluate(point)
    return point
