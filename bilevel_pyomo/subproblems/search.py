"""The branch and bound that makes a solver's answer exact.

A solver's optimum may owe something to its tolerances: a binary at 1e-7 beside a large
coefficient, or a pair with both members slightly positive. Each optimum is therefore *cleaned*:
integers are rounded, pairs are decided, and the continuous columns are solved for again. If that
breaks a row or costs more, the search branches on what leaked.

The same search is the complementarity branching for a backend without SOS1. A backend never sees
a mixed-integer program with an unbounded relaxation, where solvers' verdicts are unreliable, nor
one on which its search need not end (see `integer_rays`).
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..backends.protocol import Capability, Ending, NodeListener, Optimum
from ..core import tolerances
from ..core.arrays import Floats, Matrix
from ..core.errors import SolverError
from ..core.program import NO_PAIRS, Program, value_tolerance
from .branching import (
    Change,
    bisect,
    branch_on_fraction,
    branch_on_leak,
    branch_on_pair,
    open_pairs,
    pair_violation,
    smaller_members,
)
from .integer_rays import OpenPairs

if TYPE_CHECKING:
    from .exact import ExactSolver

# So many nodes of one search may be divided because no solver could bound them.
_MOST_FAILURES = 32


class OutOfNodes(Exception):
    """Ends a search that has used up its nodes, or cannot bound a node."""


# A node is the chain of bound changes that leads to it: (column, lower, upper, the rest).
_Path = tuple[int, float, float, "_Path"] | None


class Search:
    """The branch and bound that makes a solver's answer exact.

    Best bound first; among equals, the newest node.
    With `most_nodes`, the backend solves relaxations only, and `OutOfNodes` is raised once the
    solver has counted so many nodes. `hessian` is that of a convex cost.
    """

    def __init__(
        self,
        solver: "ExactSolver",
        program: Program,
        cutoff: float,
        on_point: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
        most_nodes: int | None = None,
        hessian: Matrix | None = None,
        may_have_rays: bool = True,
        on_node: NodeListener | None = None,
    ) -> None:
        self._solver, self._program, self._may_have_rays = solver, program, may_have_rays
        self._on_point, self._on_bound, self._on_node = on_point, on_bound, on_node
        self._best, self._cutoff = Optimum(math.inf), cutoff
        self._open: list[tuple[float, int, _Path]] = []
        self._most_nodes, self._hessian, self._failures = most_nodes, hessian, 0
        self._native_pairs = Capability.SOS1 in solver.backend.capabilities and most_nodes is None

    def run(self) -> Optimum:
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
                if self._most_nodes is not None and self._solver.nodes > self._most_nodes:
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
        pairs = self._program.pairs
        upper[pairs[lower[pairs[:, ::-1]] > 0]] = 0.0
        return self._program.but(lower=lower, upper=upper)

    def _expand(self, node: Program) -> tuple[float, list[Change]]:
        """The node's bound and the bound changes that make its children."""
        if (node.lower > node.upper).any():
            return math.inf, []
        try:
            relaxed = self._relax(node)
        except SolverError:
            # Nearly parallel rows defeat the simplex method; with fewer choices left they do not.
            self._failures += 1
            if self._failures > _MOST_FAILURES or not (halves := bisect(node)):
                raise
            return -math.inf, halves
        if relaxed.value == -math.inf:
            return -math.inf, self._expand_unbounded(node)
        if relaxed.point is None or self._is_hopeless(relaxed.value):
            return relaxed.value, []
        self._report(relaxed.value)
        point = relaxed.point
        if self._on_node:
            self._hear(self._solver.nodes, point.copy)
        if pair_violation(node, point) > tolerances.SOLVER:
            needs_backend = self._native_pairs
            if not needs_backend:
                return relaxed.value, branch_on_pair(node, point)
        else:
            needs_backend = bool((np.abs(point - node.rounded(point)) > tolerances.SOLVER).any())
        if needs_backend and self._most_nodes is not None:
            if (abs(point - np.rint(point))[node.integer] > tolerances.SOLVER).any():
                return relaxed.value, branch_on_fraction(node, point)
            needs_backend = False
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

    def _relax(self, node: Program) -> Optimum:
        if self._hessian is None:
            return self._solver.solve_linear(node)
        products = node.products[:, 0]
        linear = node.continuous().fixing(products, 0.0)
        found = self._solver.solve_quadratic(linear, self._hessian)
        return (
            found if found.point is None else replace(found, point=node.with_products(found.point))
        )

    def _solve_mixed(self, node: Program, relaxed: Optimum) -> Floats | None:
        mixed = node if self._native_pairs and len(open_pairs(node)) else node.but(pairs=NO_PAIRS)
        if self._may_have_rays and (rays := self._solver.endless_rays(mixed)):
            return rays.optimum(mixed, relaxed, self._cutoff, self._solve_stand_in).point
        request = replace(
            self._solver.request,
            cutoff=self._cutoff,
            on_point=self._on_point,
            on_bound=self._report if self._on_bound else None,
            on_node=self._hear if self._on_node else None,
        )
        outcome = self._solver.call(mixed, request, is_linear=False)
        if outcome.ending is Ending.UNBOUNDED:
            name = self._solver.backend.name
            raise SolverError(f"{name} called a subproblem unbounded, though its LP is bounded.")
        # The relaxation is bounded, so "infeasible or unbounded" means infeasible.
        return outcome.point if outcome.ending is Ending.OPTIMAL else None

    def _solve_stand_in(self, program: Program, cutoff: float) -> Optimum:
        return Search(self._solver, program, cutoff, may_have_rays=False).run()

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
        """Branch at a node whose LP is unbounded, or settle it.

        With rational data, a feasible node with no open pair is as unbounded as its LP.
        """
        no_cost = np.zeros(node.width)
        pairs = open_pairs(node)
        if self._hessian is not None:
            if len(pairs) == 0:
                raise OutOfNodes
            return branch_on_pair(node, np.ones(node.width))
        if len(pairs) == 0:
            if self._solver.any_point(node) is not None:
                self._best = Optimum(-math.inf)
            return []
        start = self._solver.solve_linear(node.but(cost=no_cost)).point
        ray = self._solver.solve_linear(node.boxed_rays()).point
        if start is None or ray is None:
            raise SolverError(f"{self._solver.backend.name} found no ray of an unbounded LP.")
        return branch_on_pair(node, start + ray * (1.0 + np.abs(start).max()))

    def _record(self, point: Floats) -> None:
        value = float(self._program.cost @ point)
        if value < self._cutoff:
            self._best, self._cutoff = Optimum(value, point), value
            if self._on_point:
                self._on_point(point)

    def _hear(self, nodes: int, relaxed: Callable[[], Floats] | None) -> float:
        if self._on_node:
            self._cutoff = min(self._cutoff, self._on_node(nodes, relaxed))
        return self._cutoff

    def _is_hopeless(self, bound: float) -> bool:
        return bound >= self._cutoff - tolerances.SOLVER

    def _report(self, bound: float) -> None:
        if self._on_bound:
            self._on_bound(min(bound, self._cutoff, self._open[0][0] if self._open else math.inf))
