"""Solve the KKT program."""

from contextlib import suppress
from dataclasses import dataclass, replace

from ...core.reformulation import Reformulation
from ...reformulations.dual_model import DualModel
from ...reformulations.kkt import KktOptions, kkt
from ...subproblems.exact import ExactSolver
from ...subproblems.search import OutOfNodes
from ..run import Run
from ..single_level import solve_reformulation

_TRIAL_NODES = 2_000
_FEWEST_ENTRIES_WORTH_A_CUT = 50


@dataclass(frozen=True)
class KktSolveOptions(KktOptions):
    """The options of the method `kkt`."""

    duality_cut: bool = True


def solve_by_kkt(run: Run, options: KktSolveOptions) -> None:
    """Solve the run's problem through its KKT reformulation.

    Where pairs are all that is not linear, branching on warm LPs usually beats a MIP solver.
    """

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
                solve_reformulation(
                    run, paired, ExactSolver(run.backend, run.request, _TRIAL_NODES)
                )
                return
    solve_reformulation(run, build(options), run.solver())
