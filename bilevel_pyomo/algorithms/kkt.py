"""Solve the KKT or the strong-duality program."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..backends.exact import ExactSolver
from ..backends.search import OutOfNodes
from ..core import tolerances
from ..core.arrays import Floats
from ..core.builder import Builder
from ..core.errors import SolverError
from ..core.program import Program
from ..core.reformulation import Reformulation
from ..reformulations.dual_model import DualModel
from ..reformulations.kkt import KktOptions, kkt
from .compact_dual import solve_compact_dual
from .facts import Facts
from .run import Run, UnboundedProblem

_TRIAL_NODES = 2_000
_FEWEST_ENTRIES_WORTH_A_CUT = 50


@dataclass(frozen=True)
class KktSolveOptions(KktOptions):
    duality_cut: bool = True


def solve_by_kkt(run: Run, options: KktSolveOptions) -> None:
    """Where pairs are all that is not linear, branching on warm LPs usually beats a MIP solver."""

    def build(options: KktOptions) -> Reformulation:
        return kkt(DualModel(run.problem, run.solver(), is_scaled=True), options)

    whole = run.problem.high_point
    if len(whole.products) and whole.matrix.nnz <= _FEWEST_ENTRIES_WORTH_A_CUT:
        # The cut's envelopes square the ranges, which costs more accuracy than it saves nodes.
        options = replace(options, duality_cut=False)
    is_default = options.complementarity == "auto" and options.big_m is None
    if is_default and not whole.integer.any():
        paired = build(replace(options, complementarity="sos1"))
        program = paired.builder.program()
        if not program.integer.any() and len(program.products) == 0:
            with suppress(OutOfNodes):
                _solve(run, paired, ExactSolver(run.backend, run.request, _TRIAL_NODES))
                return
    _solve(run, build(options), run.solver())


def solve_by_strong_duality(run: Run, facts: Facts) -> None:
    if facts.compact_dual is not None:
        solve_compact_dual(run, facts.compact_dual)
        return
    if not facts.strong_duality.builder.products:
        _solve(run, facts.strong_duality, run.solver())
        return
    with suppress(SolverError):
        _solve(run, facts.strong_duality, run.solver())
        if run.is_exhaustive or run.is_closed:
            return
    # A zero gap has no interior, so spatial branching can founder. Pairs say the same.
    run.statistics["finished_by_kkt"] = 1
    solve_by_kkt(run, KktSolveOptions())


def _solve(run: Run, reformulation: Reformulation, solver: ExactSolver) -> None:
    program, whole = _with_far_slacks_loose(reformulation.builder), run.problem.high_point
    polisher = run.solver()
    run.assumptions = reformulation.report.assumptions
    if run.assumptions:
        run.raise_bound(polisher.solve_linear(whole).value)

    def consider(point: Floats) -> None:
        if run.cannot_improve(float(program.cost @ point)):
            return
        for candidate in (polisher.polished(program, point), point):
            if candidate is not None:
                own = whole.rounded(candidate[: whole.width])
                if run.cannot_improve(float(whole.cost @ own)) or run.try_point(own):
                    return

    try:
        on_bound = None if run.assumptions else run.raise_bound
        optimum = solver.solve(program, run.value, consider, on_bound)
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
    """Let the slack of a huge side be too large, which only asks more of its multiplier.

    From the equation, a solver would compute a modest variable as 1e9 less its slack.
    """
    program = builder.program()
    is_far = np.zeros(builder.height, dtype=bool)
    for group in builder.row_groups:
        is_far[group.positions] = group.role.startswith("define_slack")
    is_far &= abs(program.row_lower) >= tolerances.WIDEST_RANGE
    return program.but(row_lower=np.where(is_far, -np.inf, program.row_lower))
