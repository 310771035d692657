"""Build a reformulation for a transformation or a file, and refine the iterated ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends.protocol import Request
from ..backends.registry import backends_for
from ..core.arrays import Floats, Indices, rows_touching
from ..core.builder import Builder
from ..core.clock import Clock, Stopped
from ..core.errors import NotApplicableError, OptionError
from ..core.options import parse_options
from ..core.problem import BilevelProblem, Units, refuse_nonlinear
from ..core.program import Program
from ..core.reformulation import Reformulation, Report, high_point
from ..follower.oracle import UnboundedFollower
from ..follower.verification import Verifier
from ..methods.cuts.loop import CutLoop
from ..methods.declaration import NoOptions
from ..methods.forms import Forms
from ..methods.interdiction.loop import InterdictionLoop
from ..methods.interdiction.solve import drop_objective_if_unbounded
from ..methods.outer_loop import OuterLoop
from ..methods.relaxation import Caps, bounded_relaxation
from ..methods.requirements import (
    DUALITY,
    SEARCH,
    Requirement,
    first_obstacle,
    optimistic,
    quadratic_leader,
)
from ..methods.run import Run, UnboundedProblem
from ..methods.value_function.responses import ResponseLoop
from ..presolve.interdiction import Game
from ..presolve.scaling import is_badly_scaled, scale
from ..reformulations.dual_model import DualModel
from ..reformulations.interdiction import InterdictionMaster
from ..reformulations.kkt import KktOptions, kkt
from ..reformulations.strong_duality import StrongDualityOptions, strong_duality
from .plan import parse_plan
from .three_levels.solve import METHOD as THREE_LEVELS
from .three_levels.solve import REFUSAL, final_master


@dataclass(frozen=True)
class Iteration:
    """The options of an iterated reformulation.

    `rounds=0` builds the start only. `backend` solves the masters and the follower.
    """

    rounds: int | None = None
    time_limit: float | None = None
    backend: Any = "auto"


_ITERATED: tuple[Requirement, ...] = quadratic_leader, optimistic, *SEARCH
_KINDS: dict[str, tuple[type, tuple[Requirement, ...]]] = {
    "high_point": (NoOptions, ()),
    "kkt": (KktOptions, DUALITY),
    "strong_duality": (StrongDualityOptions, DUALITY),
    "value_function": (Iteration, _ITERATED),
    "cuts": (Iteration, _ITERATED),
}
REFORMULATIONS = tuple(_KINDS)
_BADLY_SCALED = "the model is badly scaled, so verify a solver's answer to this"


def reformulate(
    problem: BilevelProblem, method: str, given: Mapping[str, Any], bounds_pairs: bool = False
) -> tuple[Reformulation, "Refiner | None"]:
    """Build the named reformulation, and its refiner if it is an iterated one.

    With `bounds_pairs`, the members of SOS1 pairs get their proved bounds.
    """
    if method not in REFORMULATIONS:
        raise OptionError(f"Unknown reformulation {method!r}. Choose from: {', '.join(_KINDS)}.")
    kind, checks = _KINDS[method]
    options: Any = parse_options(kind, given, f"reformulation {method!r}")
    refuse_nonlinear(problem, "No file format holds it. Use the transformation bilevel.kkt")
    if problem.is_nested and method != "high_point":
        if method != THREE_LEVELS:
            raise NotApplicableError(f"The {method} reformulation declines this model: {REFUSAL}.")
        plan = parse_plan("auto", options.backend, {"time_limit": options.time_limit})
        return final_master(plan, problem, options.rounds), None
    if method == "high_point":
        return high_point(problem), None
    clock = Clock()
    backend, request = backends_for(getattr(options, "backend", "auto"))[0], Request(clock)
    with clock.raising_on_ctrl_c():
        forms = Forms(scale(problem), backend, request)
        if reason := first_obstacle(checks, forms):
            usable = [name for name, (_, each) in _KINDS.items() if not first_obstacle(each, forms)]
            raise NotApplicableError(
                f"The {method} reformulation declines this model: {reason}. These apply:"
                f" {', '.join(usable)}."
            )
        if kind is not Iteration:
            if method == "kkt":
                made = kkt(DualModel(problem, forms.solver, is_scaled=False), options, bounds_pairs)
            else:
                made = strong_duality(problem, forms.solver, options.big_m, is_export=True)
            notes = made.report.notes + (_BADLY_SCALED,) * is_badly_scaled(forms.scaled)
            return replace(made, report=replace(made.report, notes=notes)), None
    # No gap ever closes: the loop must run on until the master itself is exact.
    run = Run(forms.simplified, Verifier(problem, backend, request), backend, request, -1.0)
    refiner = Refiner(problem, forms, run, method)
    refiner.start(options)
    return refiner.reformulation(), refiner


class Refiner:
    """An outer loop whose master is kept as a reformulation of the user's own problem."""

    def __init__(self, problem: BilevelProblem, forms: Forms, run: Run, method: str) -> None:
        self._problem, self._forms, self._run, self._method = problem, forms, run, method
        self._loop: OuterLoop | None = None
        self._caps: Caps = {}
        self._start = 0, 0
        self._is_exact = self._is_infeasible = False
        self._note = ""

    def start(self, options: Iteration) -> None:
        def iterate() -> None:
            self._loop = loop = self._new_loop()
            if loop is None:
                self._is_exact = self._is_infeasible = True
                return
            if isinstance(loop, CutLoop | InterdictionLoop):
                loop.cut_root()
            limit = math.inf if options.rounds is None else options.rounds
            while not self._is_exact and self._run.statistics["rounds"] < limit:
                self._is_exact = not loop.step()

        self._attempt(iterate, options.time_limit)

    def refine(self, point: Floats) -> bool:
        """Learn from values of the reformulation's first columns. False once it is exact.

        Exactness is never taken from the point: it is proved by solving the master here.
        """

        def step() -> None:
            loop, run = self._loop, self._run
            if loop is None:
                self.start(Iteration(rounds=0))
                return
            cost = loop.builder.program().cost[: len(point)]
            value = float(cost @ point) + loop.offset
            if run.prunes(value) or not loop.learn(point) or run.prunes(value):
                self._is_exact = not loop.step()

        if not self._is_exact:
            self._attempt(step, None)
        return not self._is_exact

    def _attempt(self, work: Callable[[], None], time_limit: float | None) -> None:
        clock = self._run.clock
        clock.limit = math.inf if time_limit is None else clock.elapsed + time_limit
        try:
            with clock.catching_ctrl_c():
                work()
        except UnboundedFollower:
            self._is_exact = self._is_infeasible = True
            self._note = "the follower is unbounded, so no point is bilevel feasible"
        except UnboundedProblem:
            self._is_exact, self._note = True, "the bilevel problem is unbounded"
        except Stopped:
            if clock.interrupted:
                clock.interrupted = False
                raise KeyboardInterrupt from None

    def _new_loop(self) -> OuterLoop | None:
        run, game = self._run, self._forms.game
        if run.problem.has_crossed_bounds:
            return None
        loop: OuterLoop
        if self._method == "cuts" and isinstance(game, Game) and self._problem.is_linear:
            master = InterdictionMaster(game)
            drop_objective_if_unbounded(run, master)
            loop = InterdictionLoop(run, master, keeps_optimum=True)
            self._start = len(master.columns), loop.builder.height
            return loop
        relaxation = bounded_relaxation(run, caps=self._caps)
        if relaxation is None:
            return None
        self._start = relaxation.width, len(relaxation.row_upper)
        if self._method == "cuts":
            return CutLoop(run, relaxation)
        return ResponseLoop(run, relaxation, keeps_optimum=True)

    def reformulation(self) -> Reformulation:
        problem, run, loop = self._problem, self._run, self._loop
        notes = [self._note] if self._note else []
        if isinstance(loop, InterdictionLoop):
            notes.append("a compact master: the follower's variables are not in it")
        has_point = run.point is not None and run.verification is not None and not self._note
        report = Report(
            method=self._method,
            kind="exact" if self._is_exact else "relaxation",
            notes=(f"rounds: {run.statistics['rounds']}", *notes),
            objective=run.verification.objective if has_point and run.verification else None,
            values=problem.values_by_name(run.point) if has_point and run.point is not None else {},
        )
        if isinstance(loop, InterdictionLoop):
            result = self._compact_start(loop.master, report)
        else:
            result = Reformulation.extending(problem, self._full_start(), report)
        if loop is not None:
            result.builder.add_generated(loop.builder, *self._start)
        if isinstance(loop, InterdictionLoop):
            program = result.builder.program()
            cost = loop.master.program.cost * run.problem.units.factor / problem.units.factor
            result.builder.restart(program.but(cost=cost))
        if self._is_infeasible:
            result.builder.add_rows("infeasible", ["problem"], np.zeros(1), lower=1.0)
        return result

    def _full_start(self) -> Builder:
        """The user's own rows, and then all that the search took for granted."""
        problem, linear, simplified = self._problem, self._forms.linearised, self._run.problem
        builder = Builder(problem.high_point)
        if isinstance(linear, BilevelProblem) and not problem.is_linear:
            program, width, height = linear.high_point, builder.width, builder.height
            builder.drop_products(problem.high_point.products)
            extra = program.lower[width:], program.upper[width:], program.integer[width:]
            builder.add_columns("linearised", linear.column_names[width:], *extra)
            _add_rows(
                builder,
                "linearised",
                linear.row_names,
                program,
                np.arange(height, len(linear.row_names)),
            )
        _add_fixings(builder, simplified, np.arange(builder.width))
        for name, (row, side) in self._caps.items():
            builder.add_rows("cap", [name], row, upper=side)
        return builder

    def _compact_start(self, master: InterdictionMaster, report: Report) -> Reformulation:
        problem, simplified = self._problem, self._run.problem
        columns, whole = master.columns, problem.high_point
        is_own = ~rows_touching(whole.matrix, problem.is_follower_column)
        builder = Builder(whole.keeping_rows(is_own).keeping_columns(columns))
        # A row whose follower columns are all fixed now limits the leader alone.
        implied = master.rows[~is_own[master.rows]]
        reduced = simplified.high_point.keeping_columns(columns)
        _add_rows(builder, "implied", problem.row_names, reduced, implied)
        _add_fixings(builder, simplified, columns)
        units = Units(problem.units.factor, simplified.units.to_user(master.offset))
        return Reformulation(problem, builder, report, columns, np.flatnonzero(is_own), units)


def _add_rows(
    builder: Builder, role: str, names: list[str], program: Program, rows: Indices
) -> None:
    rows = rows[program.has_side[rows]]
    sides = {"lower": program.row_lower[rows], "upper": program.row_upper[rows]}
    builder.add_rows(role, [names[row] for row in rows], program.matrix[rows], **sides)


def _add_fixings(builder: Builder, simplified: BilevelProblem, columns: Indices) -> None:
    """Rows for the bounds that simplifying found. `columns` are the problem's for the builder's."""
    known, names = simplified.high_point, [simplified.column_names[column] for column in columns]
    builder.add_bound_rows(names, known.lower[columns], known.upper[columns])
