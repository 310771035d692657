"""Ipopt through CasADi, for local optima of smooth programs."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.nonlinear.calculus import Translator
from ..core.nonlinear.formula import Formula

_FUNCTIONS = {name: getattr(casadi, name) for name in ("exp", "log", "sin", "cos")}
# A norm has no derivative at zero.
_FUNCTIONS["norm"] = lambda squares: casadi.sqrt(squares + 1e-20)
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",
    "ipopt.max_iter": 300,
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.tol": 1e-12,
    "ipopt.acceptable_tol": 1e-9,
    "ipopt.acceptable_iter": 5,
    "ipopt.mu_init": 1e-3,
    "ipopt.bound_push": 1e-4,
    "ipopt.bound_frac": 1e-4,
}
# A solve over fewer columns ends before anyone waits for it, and each callback costs time.
_FEWEST_WATCHED = 40


class Ipopt:
    """Minimises over some `columns`. All others are parameters, with the values of the start."""

    def __init__(
        self, objective: Formula, rows: Sequence[Formula], columns: list[int], clock: Clock
    ) -> None:
        held = objective.columns.union(*(row.columns for row in rows))
        self.columns, self._others, self._clock = columns, sorted(held.difference(columns)), clock
        own, others = casadi.SX.sym("y", len(columns)), casadi.SX.sym("x", len(self._others))
        symbols = {j: own[k] for k, j in enumerate(columns)}
        symbols |= {j: others[k] for k, j in enumerate(self._others)}
        built = Translator(symbols.__getitem__, _FUNCTIONS, lambda terms: sum(terms[1:], terms[0]))
        problem = {"x": own, "p": others, "f": casadi.SX(built(objective))}
        problem["g"] = casadi.vertcat(casadi.SX(0, 1), *map(built, rows))
        options: dict[str, Any] = dict(_OPTIONS)
        if len(columns) >= _FEWEST_WATCHED:
            self._watch = options["iteration_callback"] = _Watch(clock)
        self._solver = casadi.nlpsol("local", "ipopt", problem, options)

    def solve(self, start: Floats, bounds: Floats, sides: Floats) -> Floats:
        """Return the last iterate, which the caller must check. Raises `Stopped`.

        `bounds` and `sides` have a line for each end, of the `columns` and of the rows.
        """
        ends = {"lbx": bounds[0], "ubx": bounds[1], "lbg": sides[0], "ubg": sides[1]}
        point = start.copy()
        try:
            found = self._solver(x0=start[self.columns], p=start[self._others], **ends)
            point[self.columns] = np.clip(found["x"].full().ravel(), *bounds)
        except RuntimeError:
            # CasADi refuses crossed bounds, and the start is then as good as any point.
            pass
        self._clock.check()
        return point


class _Watch(casadi.Callback):
    """Stops Ipopt when the clock says so. It takes none of the iterate's values."""

    def __init__(self, clock: Clock) -> None:
        casadi.Callback.__init__(self)
        self._clock = clock
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[float]:
        return [float(self._clock.interrupted or self._clock.remaining == 0)]
