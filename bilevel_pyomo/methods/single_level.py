"""Solve a single-level reformulation, and offer its points and its bound to the run."""

import math
from contextlib import suppress

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats
from ..core.builder import Builder
from ..core.errors import SolverError
from ..core.program import Program
from ..core.reformulation import Reformulation
from ..subproblems.exact import ExactSolver
from .local_search.beside import Beside
from .run import Run, UnboundedProblem

# Above this, the root of the tree alone takes longer than a local search. Products slow it.
_SLOW_ROOT_ENTRIES = 8_000


def solve_reformulation(run: Run, reformulation: Reformulation, solver: ExactSolver) -> None:
    """Solve a reformulation of the run's problem."""
    program, whole = _with_far_slacks_loose(reformulation.builder), run.problem.high_point
    polisher, columns = run.solver(), reformulation.columns
    run.assumptions = reformulation.report.assumptions
    if run.assumptions:
        run.raise_bound(polisher.solve_linear(whole).value)

    def consider(point: Floats) -> None:
        if run.cannot_improve(float(program.cost @ point)):
            return
        if len(columns) == whole.width:
            for candidate in (polisher.polished(program, point), point):
                if candidate is not None:
                    own = whole.rounded(candidate[: whole.width])
                    if run.cannot_improve(float(whole.cost @ own)) or run.try_point(own):
                        return
        decision = np.bincount(columns, point[: len(columns)], whole.width)
        with suppress(SolverError):
            run.answer(whole.rounded(decision), is_counted_on=False)

    beside, run.counted = Beside(run, columns), solver
    if program.matrix.nnz > _SLOW_ROOT_ENTRIES / (10 if len(program.products) else 1):
        beside.improve()
    try:
        on_bound = None if run.assumptions else run.raise_bound
        optimum = solver.solve(program, run.value, consider, on_bound, beside.on_node)
    finally:
        run.statistics["nodes"] += solver.nodes
    if optimum.value == -math.inf:
        raise UnboundedProblem
    run.is_exhaustive = not run.assumptions
    if optimum.point is not None:
        consider(optimum.point)
        # The proof reaches only as far as the program's optimum, whatever became of its point.
        run.is_exhaustive = False
        if not run.assumptions:
            run.raise_bound(optimum.value)


def _with_far_slacks_loose(builder: Builder) -> Program:
    """Let the slack of a huge side be too large, and drop one that is proved never to be zero.

    From the equation, a solver would compute a modest variable as 1e9 less its slack.
    """
    program = builder.program()
    rows, slacks = (
        np.concatenate(
            [[], *(each.positions for each in groups if each.role.startswith(role))]
        ).astype(int)
        for groups, role in (
            (builder.row_groups, "define_slack_"),
            (builder.column_groups, "slack_"),
        )
    )
    is_far = abs(program.row_lower[rows]) >= tolerances.WIDEST_RANGE
    is_idle = (program.lower[slacks] > tolerances.SAFE_BIG_M) & np.isin(slacks, program.pairs)
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[rows[is_far | is_idle]], row_upper[rows[is_idle]] = -np.inf, np.inf
    is_decided = np.isin(program.pairs[:, 1], slacks[is_idle])
    is_decided &= program.lower[program.pairs[:, 0]] == 0
    if is_idle.any():
        program = program.fixing(program.pairs[is_decided, 0], 0.0)
        program = program.but(pairs=program.pairs[~is_decided])
    return program.but(row_lower=row_lower, row_upper=row_upper)
