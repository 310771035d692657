"""A backend over a Pyomo solver."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

from ...core import tolerances
from ...core.arrays import as_rows
from ...core.clock import Clock
from ...core.errors import NotApplicableError, OptionError
from ...core.program import Program
from ...core.projection import projected
from ..highs import Highs, borrowing_scheduler
from ..options import refuse_voiding
from ..protocol import Ending, Outcome, Request
from .families import Family, family_of
from .interfaces import Answer, is_newer, solve_by_newer, solve_by_older
from .mirror import Changes, Mirror
from .sharing import alone_and_quiet
from .xpress import hearing_ctrl_c

_VOIDING = r"gap|tol|cutoff|stop|lim|max(time|node|mipsol|sol)|^sec|^nomip$"
# In a user's object we override the gap and the time limit, but cannot undo these.
_CUTTING_OFF = (
    r"cutoff|stop|objective_(bound|target)|objdiff|relax|sol(ution)?limit|mipsol|solutions"
)


class PyomoSolver:
    """For a name, each session has a solver of its own. A user's object serves them all."""

    def __init__(self, solver: Any, options: Mapping[str, Any] | None = None) -> None:
        name = solver if isinstance(solver, str) else _name_of(solver)
        self.name, self.family, self.options = f"pyomo:{name}", family_of(name), dict(options or {})
        self.capabilities = self.family.capabilities
        with alone_and_quiet(Clock()):
            working = None if name == "bilevel" else _maker(solver, self.family)
        if working is None:
            raise NotApplicableError(
                f"Pyomo has no working solver {name!r}. Install it and put it on the PATH,"
                " or use backend 'highs' or 'scip'."
            )
        self.make_solver = working
        if not isinstance(solver, str):
            ours = set(map(str.lower, self.family.exact))
            own = {key: v for key, v in _options_of(solver).items() if key.lower() not in ours}
            refuse_voiding(own, _CUTTING_OFF, {})
        if self.options:
            self._check_options()

    def session(self) -> "PyomoSession":
        return PyomoSession(self)

    def _check_options(self) -> None:
        """Only a solve shows whether the solver knows the options."""
        refuse_voiding(self.options, _VOIDING, self.family.exact)
        if self.family.name == "highs":
            Highs(self.options)
        one = np.ones(1)
        trial = Program(-one, 0 * one, 3 * one, one > 0, as_rows(2 * one), -np.inf * one, 5 * one)
        outcome = self.session().solve(trial, Request(Clock()))
        if outcome.ending is not Ending.OPTIMAL:
            names = ", ".join(map(repr, self.options))
            raise OptionError(
                f"{self.name} fails with the solver options {names}: {outcome.detail}"
            )


class PyomoSession:
    """Keeps its model, and a persistent solver keeps its own, while the structure is the same."""

    def __init__(self, backend: PyomoSolver) -> None:
        self._backend, self._family = backend, backend.family
        self._solver: Any = None
        self._mirror: Mirror | None = None

    def solve(self, program: Program, request: Request) -> Outcome:
        with alone_and_quiet(request.clock):
            outcome = self._solve(program, request, {})
            if outcome.ending is Ending.FAILED and self._family.name == "cbc":
                # Without preprocessing, CBC 2.10 crashes on some infeasible programs.
                return self._solve(program, request, {"preprocess": "on"})
            return outcome

    def _solve(self, program: Program, request: Request, overrides: dict[str, Any]) -> Outcome:
        self._solver, changes = self._solver or self._backend.make_solver(), None
        if self._mirror is not None and self._mirror.can_become(program):
            changes = self._mirror.update(program)
            self._mirror.clear_values()
        else:
            self._mirror = Mirror(program)
        mirror, options = self._mirror, self._options(program, request) | overrides
        try:
            with hearing_ctrl_c(self._solver, mirror.model, changes is None, request.clock):
                answer = self._answer(mirror.model, options, request.clock.remaining, changes)
        except Exception as error:  # Each interface has exceptions of its own.
            answer, self._mirror = Answer(f"{type(error).__name__}: {error}", False, None), None
        if answer.ending is Ending.FAILED:
            with suppress(Exception):
                request.clock.interrupted |= self._family.has_heard_ctrl_c(
                    self._solver._solver_model
                )
        return self._outcome(answer, mirror, request)

    def _answer(
        self, model: Any, options: dict[str, Any], seconds: float, changes: Changes | None
    ) -> Answer:
        with borrowing_scheduler() if self._family.name == "highs" else nullcontext():
            if is_newer(self._solver):
                return solve_by_newer(self._solver, model, options, seconds)
            if self._family.seconds:
                options = options | {self._family.seconds: min(seconds, 1e9)}
            return solve_by_older(self._solver, model, options, seconds, changes)

    def _options(self, program: Program, request: Request) -> dict[str, Any]:
        family, options = self._family, dict(self._family.exact)
        own = _options_of(self._solver)
        if family.threads and (
            request.threads > 1 or family.threads.lower() not in map(str.lower, own)
        ):
            options[family.threads] = request.threads
        if family.seed and request.seed:
            options[family.seed] = request.seed
        if family.name == "glpk" and not program.integer.any():
            # Its presolver reports neither infeasibility nor unboundedness in a form Pyomo reads.
            options["nopresol"] = ""
        if len(program.products):
            # Spatial branching closes a gap only in the limit.
            options |= {"MIPGap": tolerances.ROUNDOFF, "MIPGapAbs": tolerances.SOLVER}
            options |= {"NonConvex": 2, "FeasibilityTol": tolerances.ROUNDOFF}
        return options | self._backend.options

    def _outcome(self, answer: Answer, mirror: Mirror, request: Request) -> Outcome:
        program, point = mirror.program, mirror.point() if answer.has_point else None
        is_linear = not program.integer.any() and len(program.pairs) + len(program.products) == 0
        has_bound = answer.bound is not None and abs(answer.bound) < tolerances.INFINITY
        bound = answer.bound if answer.bound is not None and has_bound else -math.inf
        if answer.ending is Ending.STOPPED or (
            answer.ending is Ending.FAILED and request.clock.should_stop()
        ):
            # Only these report a bound at a limit in a way that we have tested.
            is_trusted = not is_linear and self._family.preferred is not None
            return Outcome(Ending.STOPPED, point, bound if is_trusted else -math.inf)
        if answer.ending is not Ending.OPTIMAL or point is None:
            return Outcome(answer.ending, detail=answer.condition)
        if is_linear:
            # Some solvers report only eight digits of a vertex.
            return Outcome(Ending.OPTIMAL, projected(program, point, tolerances.PRINTED))
        value = float(program.cost @ point)
        if not self._family.name and bound < value - tolerances.FEASIBILITY:
            return Outcome(Ending.FAILED, detail="it did not report a bound that closes the gap")
        return Outcome(Ending.OPTIMAL, point, min(bound, value) if has_bound else value)


def _maker(solver: Any, family: Family) -> Callable[[], Any] | None:
    """A way to a working solver. For a name, the family's persistent interface comes first."""
    if not isinstance(solver, str):
        return (lambda: solver) if _works(solver) else None
    best = family.preferred if solver in pyo.SolverFactory else None
    if best is not None and best in NewerFactory and _works(_lasting(best)):
        return partial(NewerFactory, best)
    names = (name for name in (best, solver) if name and _works(pyo.SolverFactory(name)))
    return next((partial(pyo.SolverFactory, name) for name in names), None)


@cache
def _lasting(name: str) -> Any:
    """It is never freed: for an unused solver, Pyomo would give up Gurobi's licence twice."""
    return NewerFactory(name)


def _works(solver: Any) -> bool:
    is_plain = is_newer(solver) and not hasattr(solver, "license_is_valid")
    return bool(solver.available() if is_plain else solver.available(exception_flag=False))


def _name_of(solver: Any) -> str:
    """Some wrappers go by a name that says nothing, and the class that they wrap has a better."""
    names = [str(getattr(solver, "name", "")), *(kind.__name__ for kind in type(solver).__mro__)]
    return next((each for each in names if family_of(each).name), names[0] or names[1]).lower()


def _options_of(solver: Any) -> dict[str, Any]:
    return dict((solver.config.solver_options if is_newer(solver) else solver.options).items())
