"""Answers that can be trusted, from solvers that work to tolerances.

A solver's optimum may owe something to its tolerances: a binary at 1e-7 beside a large
coefficient, or a pair with both members slightly positive. Each optimum is therefore *cleaned*:
integers are rounded, pairs are decided, and the continuous columns are solved for again. If that
breaks a row or costs more, the search branches on what leaked.

The same search is the complementarity branching for a backend without SOS1. A backend never sees
a mixed-integer program with an unbounded relaxation, where solvers' verdicts are unreliable, nor
one on which its search need not end (see `drift`).
"""

import heapq
import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Stopped
from ..core.errors import SolverError
from ..core.program import NO_PAIRS, Program, value_tolerance
from .branching import (
    Change,
    branch_on_leak,
    branch_on_pair,
    open_pairs,
    pair_violation,
    smaller_members,
)
from .certificates import is_credible, with_room
from .drift import Drift, OpenPairs
from .projection import projected
from .protocol import Backend, Capability, Ending, Outcome, Request, Session, Solution
from .registry import other_solver


class OutOfNodes(Exception):
    pass


class ExactSolver:
    """Solves a series of similar programs to gap zero. Raises `Stopped` or `SolverError`.

    With `pair_nodes`, it branches on pairs itself, and raises `OutOfNodes` after so many nodes.
    """

    def __init__(self, backend: Backend, request: Request, pair_nodes: int | None = None) -> None:
        self.backend, self.request, self.pair_nodes = backend, request, pair_nodes
        self.nodes = 0
        self._sessions: dict[bool, Session] = {}
        self._drift: Drift | None = None

    def solve(
        self,
        program: Program,
        cutoff: float = math.inf,
        on_point: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
    ) -> Solution:
        """`on_point` hears of promising points, not yet cleaned; `on_bound` of valid bounds."""
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            return Solution(math.inf)
        if len(program.products):
            request = replace(self.request, cutoff=cutoff, on_point=on_point, on_bound=on_bound)
            return self._solve_with_products(program, request)
        return _Search(self, program, cutoff, on_point, on_bound).run()

    def _solve_with_products(self, program: Program, request: Request) -> Solution:
        """A global solver is taken at its word for the bound. The caller checks its point."""
        outcome = self.call(program, request, is_linear=False)
        if outcome.ending is Ending.INFEASIBLE:
            return Solution(math.inf)
        if outcome.ending is not Ending.OPTIMAL or outcome.point is None:
            raise SolverError(
                f"{self.backend.name} found no bound for the products. Bound their variables."
            )
        return Solution(outcome.bound, outcome.point)

    def any_point(self, program: Program) -> Floats | None:
        return self.solve(program.but(cost=np.zeros(program.width))).point

    def polished(self, program: Program, point: Floats) -> Floats | None:
        """The best point with these integers, pairs and first factors, which leave an LP."""
        point = program.rounded(point)
        decided = program.fixing(smaller_members(program.pairs, point), 0.0)
        if len(program.products):
            point = projected(decided, point, tolerances.SOLVER)
        kept = np.union1d(np.flatnonzero(program.integer), program.products[:, 1])
        decided = decided.fixing(kept, point[kept])
        linear = decided.with_fixed_factors_multiplied() if len(program.products) else decided
        found = self.solve_linear(linear).point
        return None if found is None else decided.rounded(found)

    def solve_linear(self, program: Program) -> Solution:
        """Solve the linear relaxation."""
        if program.integer.any() or len(program.pairs) or len(program.products):
            program = program.continuous()
        if program.matrix.nnz == 0:
            return _solve_box(program)
        try:
            outcome = self.call(program, self.request, is_linear=True)
            if not is_credible(program, outcome):
                outcome = self._solve_afresh(program, outcome)
        except SolverError:
            # Simplex codes can founder on an unbounded LP with free columns. Its rays are boxed.
            is_boxed = np.isfinite(program.upper - program.lower).all()
            if (
                is_boxed
                or self.solve_linear(recession_box(program)).value > -tolerances.FEASIBILITY
            ):
                raise
            outcome = Outcome(Ending.INFEASIBLE_OR_UNBOUNDED)
        if outcome.ending is Ending.OPTIMAL and outcome.point is not None:
            return Solution(float(program.cost @ outcome.point), outcome.point)
        if outcome.ending is Ending.INFEASIBLE or not program.cost.any():
            return Solution(math.inf)
        if self.solve_linear(program.but(cost=np.zeros(program.width))).point is None:
            return Solution(math.inf)
        return Solution(-math.inf)

    def _solve_afresh(self, program: Program, doubtful: Outcome) -> Outcome:
        """Ask each solver without a warm start. A hairline LP is given room, so none is lost."""
        backends = filter(None, (other_solver(self.backend), self.backend))
        for version, backend in itertools.product((program, with_room(program)), backends):
            with suppress(SolverError):
                outcome = ExactSolver(backend, self.request).call(version, self.request, True)
                has_proof = outcome.ending is not Ending.INFEASIBLE or outcome.ray is not None
                if has_proof and is_credible(program, outcome):
                    return outcome
        return doubtful

    def harmful_drift(self, program: Program) -> Drift | None:
        """None if a backend can be trusted to finish the mixed-integer program as it stands."""
        if not program.is_unbounded_integer.any():
            return None
        if self._drift is None or not self._drift.covers(program):
            self._drift = Drift(program, self.solve_linear)
        return None if self._drift.is_harmless(program) else self._drift

    def call(self, program: Program, request: Request, is_linear: bool) -> Outcome:
        request.clock.check()
        if is_linear not in self._sessions:
            self._sessions[is_linear] = self.backend.session()
        outcome = self._sessions[is_linear].solve(program, request)
        is_portable = len(program.pairs) + len(program.products) == 0
        if (
            outcome.ending is Ending.FAILED
            and is_portable
            and (other := other_solver(self.backend))
        ):
            outcome = other.session().solve(program, request)
        self.nodes += outcome.nodes
        if outcome.ending is Ending.STOPPED:
            if request.on_bound:
                request.on_bound(outcome.bound)
            if request.on_point and outcome.point is not None:
                request.on_point(outcome.point)
            raise Stopped
        if outcome.ending is Ending.FAILED or (
            outcome.ending is Ending.OPTIMAL and outcome.point is None
        ):
            raise SolverError(f"{self.backend.name} failed on a subproblem ({outcome.detail}).")
        return outcome


# A node is the chain of bound changes that leads to it: (column, lower, upper, the rest).
_Path = tuple[int, float, float, "_Path"] | None


class _Search:
    """Best bound first; among equals, the newest node."""

    def __init__(
        self,
        solver: ExactSolver,
        program: Program,
        cutoff: float,
        on_point: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
        may_drift: bool = True,
    ) -> None:
        self._solver, self._program, self._may_drift = solver, program, may_drift
        self._on_point, self._on_bound = on_point, on_bound
        self._best, self._cutoff = Solution(math.inf), cutoff
        self._open: list[tuple[float, int, _Path]] = []
        self._pair_nodes = solver.pair_nodes
        self._native_pairs = (
            Capability.SOS1 in solver.backend.capabilities and self._pair_nodes is None
        )

    def run(self) -> Solution:
        order = itertools.count(-1, -1)
        self._open.append((-math.inf, 0, None))
        while self._open and self._best.value > -math.inf:
            bound, _, path = heapq.heappop(self._open)
            if self._is_hopeless(bound):
                break
            self._report(bound)
            # Dive, so that points are found long before the bound closes.
            while True:
                bound, children = self._expand(self._node(path))
                if not children:
                    break
                self._solver.nodes += len(children)
                if self._pair_nodes is not None and self._solver.nodes > self._pair_nodes:
                    raise OutOfNodes
                for change in children[1:]:
                    heapq.heappush(self._open, (bound, next(order), (*change, path)))
                path = (*children[0], path)
        return self._best

    def _node(self, path: _Path) -> Program:
        if path is None:
            return self._program
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        while path is not None:
            column, low, high, path = path
            lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        return self._program.but(lower=lower, upper=upper)

    def _expand(self, node: Program) -> tuple[float, list[Change]]:
        """The node's bound and the bound changes that make its children."""
        if (node.lower > node.upper).any():
            return math.inf, []
        relaxed = self._solver.solve_linear(node)
        if relaxed.value == -math.inf:
            return -math.inf, self._expand_unbounded(node)
        if relaxed.point is None or self._is_hopeless(relaxed.value):
            return relaxed.value, []
        self._report(relaxed.value)
        point = relaxed.point
        if pair_violation(node, point) > tolerances.SOLVER:
            needs_backend = self._native_pairs
            if not needs_backend:
                return relaxed.value, branch_on_pair(node, point)
        else:
            needs_backend = bool((np.abs(point - node.rounded(point)) > tolerances.SOLVER).any())
        if needs_backend:
            try:
                found = self._solve_mixed(node, relaxed)
            except OpenPairs:
                return relaxed.value, branch_on_pair(node, point)
            if found is None:
                return math.inf, []
            point = found
        value = float(node.cost @ point)
        if self._is_hopeless(value):
            return value, []
        if self._native_pairs or pair_violation(node, point) <= tolerances.SOLVER:
            cleaned = self._clean(node, point, is_vertex=not needs_backend)
            if cleaned is not None:
                self._record(cleaned)
                if node.cost @ cleaned <= value + value_tolerance(node.cost, cleaned) / 2:
                    return value, []
        return value, branch_on_leak(node, point)

    def _solve_mixed(self, node: Program, relaxed: Solution) -> Floats | None:
        mixed = node if self._native_pairs and len(open_pairs(node)) else node.but(pairs=NO_PAIRS)
        if self._may_drift and (drift := self._solver.harmful_drift(mixed)):
            return drift.optimum(mixed, relaxed, self._cutoff, self._solve_stand_in).point
        request = replace(
            self._solver.request,
            cutoff=self._cutoff,
            on_point=self._on_point,
            on_bound=self._report if self._on_bound else None,
        )
        outcome = self._solver.call(mixed, request, is_linear=False)
        if outcome.ending is Ending.UNBOUNDED:
            name = self._solver.backend.name
            raise SolverError(f"{name} called a subproblem unbounded, though its LP is bounded.")
        # The relaxation is bounded, so "infeasible or unbounded" means infeasible.
        return outcome.point if outcome.ending is Ending.OPTIMAL else None

    def _solve_stand_in(self, program: Program, cutoff: float) -> Solution:
        return _Search(self._solver, program, cutoff, may_drift=False).run()

    def _clean(self, node: Program, point: Floats, is_vertex: bool) -> Floats | None:
        cleaned = node.rounded(point)
        cleaned[smaller_members(node.pairs, point)] = 0.0
        untouched = np.abs(cleaned - point).max(initial=0.0) <= tolerances.NOISE
        if not node.integer.all() and not (is_vertex and untouched):
            polished = self._solver.polished(node, point)
            # An LP that is feasible by a hair may be called infeasible when it is solved again.
            if polished is None and not (
                is_vertex and len(node.pairs) == 0 and not node.integer.any()
            ):
                return None
            cleaned = cleaned if polished is None else polished
        return None if len(node.broken_rows(cleaned)) else cleaned

    def _expand_unbounded(self, node: Program) -> list[Change]:
        """With rational data, a feasible node with no open pair is as unbounded as its LP."""
        no_cost = np.zeros(node.width)
        pairs = open_pairs(node)
        if len(pairs) == 0:
            if self._solver.any_point(node) is not None:
                self._best = Solution(-math.inf)
            return []
        start = self._solver.solve_linear(node.but(cost=no_cost)).point
        ray = self._solver.solve_linear(recession_box(node)).point
        if start is None or ray is None:
            raise SolverError(f"{self._solver.backend.name} found no ray of an unbounded LP.")
        return branch_on_pair(node, start + ray * (1.0 + np.abs(start).max()))

    def _record(self, point: Floats) -> None:
        value = float(self._program.cost @ point)
        if value < self._cutoff:
            self._best, self._cutoff = Solution(value, point), value
            if self._on_point:
                self._on_point(point)

    def _is_hopeless(self, bound: float) -> bool:
        return bound >= self._cutoff - tolerances.SOLVER

    def _report(self, bound: float) -> None:
        if self._on_bound:
            self._on_bound(min(bound, self._cutoff, self._open[0][0] if self._open else math.inf))


def recession_box(program: Program) -> Program:
    """The program's cost over its rays of at most unit size."""
    return program.rays(1.0).but(cost=program.cost)


def _solve_box(program: Program) -> Solution:
    """An LP without coefficients, which solvers treat as an error or a special case."""
    point = program.rounded(np.zeros(program.width))
    if len(program.broken_rows(point)):
        return Solution(math.inf)
    point = np.select([program.cost > 0, program.cost < 0], [program.lower, program.upper], point)
    if np.isinf(point).any():
        return Solution(-math.inf)
    return Solution(float(program.cost @ point), point)
