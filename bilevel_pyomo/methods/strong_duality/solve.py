"""Solve the strong-duality program, or the compact dual where there is one."""

from contextlib import suppress

import numpy as np

from ...backends.protocol import Capability
from ...core.errors import SolverError
from ...presolve.scaling import has_wide_range
from ...presolve.switches import Switches
from ...reformulations.strong_duality import StrongDualityOptions, is_milp
from ...reformulations.switched import shared_parts
from ..declaration import Prospect
from ..forms import Forms
from ..kkt.solve import KktSolveOptions, solve_by_kkt
from ..requirements import DUALITY, first_obstacle, has_better_game
from ..run import Run
from ..single_level import solve_reformulation
from .compact_dual import solve_compact_dual


def is_compact(forms: Forms) -> bool:
    """Whether the problem has a form without products, for prices or for switches."""
    if forms.for_duality.has_crossed_bounds:
        return False
    return forms.prices is not None or isinstance(forms.switches, Switches)


def bounded_prices(forms: Forms) -> str | None:
    """Require bounds on the gap's products, without which spatial branching need not end."""
    if forms.compact_dual is not None or is_compact(forms):
        return None
    program = forms.strong_duality.builder.program()
    factors = program.products[:, 1:]
    if np.isinf(program.upper[factors] - program.lower[factors]).any():
        return "a product in the duality gap has a factor with no proved bound"
    if len(factors) and forms.solver.solve_linear(forms.for_duality.high_point).value == -np.inf:
        return "the duality gap has products, and the high-point relaxation is unbounded"
    return None


def prospect(forms: Forms) -> Prospect:
    """One MILP beats any search, unless its M values are large or it needs pairs."""
    if has_better_game(forms) or first_obstacle(DUALITY, forms):
        return Prospect.USUAL
    if forms.compact_dual is not None:
        return Prospect.BETTER if forms.compact_dual.is_tight else Prospect.FAIR
    if not is_compact(forms):
        return Prospect.USUAL
    switches = forms.switches
    is_shared = isinstance(switches, Switches) and shared_parts(switches, forms.solver).all()
    # The duality gap turns sides and bounds into coefficients.
    if not is_shared and has_wide_range(forms.for_duality.high_point):
        return Prospect.USUAL
    if Capability.SOS1 in forms.solver.backend.capabilities or is_milp(forms.strong_duality):
        return Prospect.BEST if is_shared else Prospect.FAIR
    return Prospect.USUAL


def solve_by_strong_duality(run: Run, forms: Forms, options: StrongDualityOptions) -> None:
    """Solve the program, and let `kkt` finish if its products defeat the solver."""
    if forms.compact_dual is not None and options.big_m is None:
        solve_compact_dual(run, forms.compact_dual)
        return
    made = (
        forms.strong_duality if options.big_m is None else forms.strong_duality_with(options.big_m)
    )
    if not made.builder.products:
        solve_reformulation(run, made, run.solver(is_lean=True))
        return
    with suppress(SolverError):
        solve_reformulation(run, made, run.solver())
        if run.is_exhaustive or run.is_closed:
            return
    # A zero gap has no interior, so spatial branching can founder. Pairs say the same.
    run.statistics["finished_by_kkt"] = 1
    solve_by_kkt(run, KktSolveOptions())
