"""One run of one method on one backend, and what it claims."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends.protocol import Backend, Request
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import GRACE_SECONDS, Stopped
from ..core.errors import OptionError, SolverError
from ..core.result import Status
from ..follower.oracle import UnboundedFollower
from ..follower.verification import Verifier
from ..methods.declaration import Method, NoOptions
from ..methods.forms import Forms
from ..methods.run import GapClosed, Run, UnboundedProblem
from ..presolve.coordinates import Coordinates
from .challenge import Incumbent
from .log import Figures
from .table import METHODS, choose
from .warm_start import try_start

_WITHOUT_REDUCTIONS = {"follower_fixing": False, "bound_tightening": False, "duality_cut": False}


@dataclass(frozen=True)
class Route:
    """A way to solve: the methods and backends to choose from, and what is done to the problem."""

    methods: list[Method]
    backends: list[Backend]
    options: Mapping[str, Any]
    has_reductions: bool = True
    has_fitted_units: bool = True
    heuristic: str | None = None
    goal: float | None = None
    """An objective that is good enough."""


@dataclass
class Attempt:
    """A method that was chosen for a problem, and its run. Values are in the user's units."""

    route: Route
    verifier: Verifier
    method: Method
    backend: Backend
    forms: Forms
    options: Any
    run: Run
    status: Status = Status.UNKNOWN
    message: str = ""

    def solve(self, start: Floats | None, bound: float | None = None) -> None:
        """Run the method from a start and a proved bound, and set the status and the message."""
        try:
            if bound is not None:
                self.run.raise_bound(self.run.problem.units.from_user(bound))
            with self.run.clock.counting(lambda: self.run.nodes):
                self._search(start)
        except GapClosed:
            pass
        except Stopped:
            self.status = self.run.clock.status
            return
        except UnboundedProblem:
            self.status = Status.UNBOUNDED
            return
        except UnboundedFollower:
            self.status = Status.INFEASIBLE
            self.message = "The follower is unbounded wherever it is feasible."
            return
        except SolverError as error:
            self.message = str(error)
        self.status = _status_at_end(self.run)
        if self.status in (Status.FEASIBLE, Status.UNKNOWN):
            self.message = self.message or _why_unproved(self.run)

    @property
    def objective(self) -> float | None:
        return None if self.run.verification is None else self.run.verification.objective

    @property
    def incumbent(self) -> Incumbent | None:
        run = self.run
        if run.point is None or run.verification is None or self.objective is None:
            return None
        point = self.verifier.rounded(run.coordinates.to_user(run.point))
        return Incumbent(point, self.objective, run.verification)

    @property
    def bound(self) -> float:
        run = self.run
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return run.problem.units.to_user(
                math.inf * (1 if self.status is Status.INFEASIBLE else -1)
            )
        if run.bound == run.value and self.objective is not None:
            return self.objective
        return run.problem.units.to_user(run.bound)

    def figures(self) -> Figures:
        return Figures(self.objective, self.bound, self.run.nodes, self.run.found_by)

    @property
    def history(self) -> list[tuple[float, float | None, float | None]]:
        """The seconds, the objective and the bound, whenever one of them moved."""

        def known(value: float) -> float | None:
            return self.run.problem.units.to_user(value) if math.isfinite(value) else None

        return [(seconds, known(value), known(bound)) for seconds, value, bound in self.run.history]

    @property
    def has_failed(self) -> bool:
        """Whether it ended without a proof, and not because its method leaves a gap."""
        is_expected = bool(self.run.note or self.run.assumptions)
        return self.status in (Status.FEASIBLE, Status.UNKNOWN) and not is_expected

    def _search(self, start: Floats | None) -> None:
        run, forms, route = self.run, self.forms, self.route
        run.statistics["follower_fixing"] = forms.fixed_follower_columns(run.problem)
        if run.problem.has_crossed_bounds:
            run.raise_bound(math.inf)
            return
        if start is not None:
            with run.finding("the start"):
                try_start(run, start)
        if route.heuristic:
            if run.problem.nonlinearity or run.problem is not forms.simplified:
                raise OptionError(
                    "Option heuristic needs a method that works on the linear problem."
                )
            choose([METHODS[route.heuristic]], forms, route.backends, {}).solve(
                run, forms, NoOptions()
            )
        with run.finding(self.method.name):
            self.method.solve(run, forms, self.options)
        if self.method.is_heuristic:
            run.note = "A heuristic proves no more than the high-point bound."
        elif run.is_exhaustive:
            run.raise_bound(math.inf)


def choose_attempt(route: Route, verifier: Verifier, request: Request, gap: float) -> Attempt:
    """Choose a method and a backend of the route. Raises `NotApplicableError` if all decline."""
    given = {**route.options, **({} if route.has_reductions else _WITHOUT_REDUCTIONS)}
    coordinates, scaled = verifier.coordinates, verifier.scaled
    # The user's M values are in the user's units.
    if not route.has_fitted_units or given.get("big_m") is not None:
        coordinates = Coordinates.users(verifier.problem)
        scaled = coordinates.scaled(verifier.problem)
    fixing = given.get("follower_fixing", True)
    forms = Forms(scaled, route.backends[0], request, fixing, route.has_reductions)
    try:
        # Choosing may take an LP or two, and a refusal is worth more than an early stop.
        with request.clock.extended(GRACE_SECONDS):
            method = choose(route.methods, forms, route.backends, given)
        backend = method.backend_among(forms, route.backends) or route.backends[0]
        options = method.own_options(given)
        problem = method.problem(forms, options)
    except (SolverError, Stopped) as error:
        method, backend, options, problem = _unchosen(route, error), route.backends[0], None, scaled
        route = replace(route, heuristic=None)
    run = Run(problem, verifier.using(backend), backend, request, gap, coordinates)
    if route.goal is not None:
        run.goal = problem.units.from_user(route.goal)
    return Attempt(route, verifier, method, backend, forms, options, run)


def _unchosen(route: Route, error: Exception) -> Method:
    """Stand in for a choice that could not be made, so that it ends as a run would."""

    def fail(*_: Any) -> None:
        raise error

    return replace(
        route.methods[0],
        name=route.methods[0].name if len(route.methods) == 1 else "auto",
        solve=fail,
    )


def _why_unproved(run: Run) -> str:
    if run.note:
        return run.note
    if run.assumptions:
        return "An assumed M may have cut off better points."
    return "The bound does not meet a verified point within the tolerances; check the scaling."


def _vanishing_coefficient(run: Run, point: Floats) -> str | None:
    """A coefficient in a follower's row that the leader has all but set to zero.

    The response can jump where it is zero, so such a point may only approach an infimum.
    """
    problem = run.problem
    held = problem.high_point.matrix[problem.follower_rows].indices
    factors = np.unique(problem.factors[held[problem.is_product[held]]])
    factors = factors[~problem.is_follower_column[factors] & ~problem.is_product[factors]]
    sizes = abs(point[factors])
    tiny = factors[(sizes > tolerances.ROUNDOFF) & (sizes <= tolerances.TINY)]
    return problem.column_names[tiny[0]] if len(tiny) else None


def _status_at_end(run: Run) -> Status:
    if run.point is not None:
        if not run.problem.is_linear and (name := _vanishing_coefficient(run, run.point)):
            run.note = f"The optimum may not be attained: {name} is a coefficient that nears zero."
            return Status.FEASIBLE
        return Status.OPTIMAL if run.is_closed else Status.FEASIBLE
    return Status.INFEASIBLE if run.bound == math.inf and not run.assumptions else Status.UNKNOWN
