"""Solve the strong-duality program, or the compact dual where there is one."""

from contextlib import suppress

import numpy as np

from ...core.errors import SolverError
from ..forms import Forms
from ..kkt.solve import KktSolveOptions, solve_by_kkt
from ..run import Run
from ..single_level import solve_reformulation
from .compact_dual import solve_compact_dual


def bounded_prices(forms: Forms) -> str | None:
    """Require bounds on the gap's products, without which spatial branching need not end."""
    if forms.compact_dual is not None:
        return None
    program = forms.strong_duality.builder.program()
    factors = program.products[:, 1:]
    if np.isinf(program.upper[factors] - program.lower[factors]).any():
        return "a product in the duality gap has a factor with no proved bound"
    if len(factors) and forms.solver.solve_linear(forms.for_duality.high_point).value == -np.inf:
        return "the duality gap has products, and the high-point relaxation is unbounded"
    return None


def solve_by_strong_duality(run: Run, forms: Forms) -> None:
    """Solve the program, and let `kkt` finish if its products defeat the solver."""
    if forms.compact_dual is not None:
        solve_compact_dual(run, forms.compact_dual)
        return
    if not forms.strong_duality.builder.products:
        solve_reformulation(run, forms.strong_duality, run.solver())
        return
    with suppress(SolverError):
        solve_reformulation(run, forms.strong_duality, run.solver())
        if run.is_exhaustive or run.is_closed:
            return
    # A zero gap has no interior, so spatial branching can founder. Pairs say the same.
    run.statistics["finished_by_kkt"] = 1
    solve_by_kkt(run, KktSolveOptions())
