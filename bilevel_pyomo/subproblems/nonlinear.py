"""Global and local optima of programs in formulas.

A program that is linear, but for products with a binary, goes to `ExactSolver`. Any other goes to
SCIP, which is taken at its word for the bound. The caller checks the point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..backends.protocol import Backend, Ending, NodeListener, Request
from ..backends.scip.nonlinear import solve_globally
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Stopped
from ..core.errors import SolverError
from ..core.nonlinear.formula import Column, Formula, total, weighted
from ..core.nonlinear.program import NonlinearProgram
from ..core.program import Program
from ..presolve.nonlinear.cones import quadratic_pair
from .exact import ExactSolver

# Spatial branching need not end. It is given up after so many nodes without any bound, or after
# so many more with a bound that no longer moves.
_NODES_WITHOUT_BOUND, _NODES_WITHOUT_PROGRESS, _LEAST_PROGRESS = 1_000, 20_000, 0.01
_ASTRONOMICAL = 1e12
_RELAXED_PAIRS = 1e-1, 1e-3, 1e-6, 1e-9


@dataclass(frozen=True)
class Bounded:
    """The best point that beats the cutoff, if any was found, and a bound on all points."""

    bound: float
    point: Floats | None = None
    is_finished: bool = True


class _Stalled(Exception):
    """Ends a search whose bound does not move."""


class NonlinearSolver:
    """Raises `Stopped` or `SolverError`."""

    def __init__(self, backend: Backend, request: Request) -> None:
        self.linear, self.request, self.nodes = ExactSolver(backend, request), request, 0

    def solve(
        self,
        program: NonlinearProgram,
        cutoff: float = math.inf,
        gap: float = tolerances.SOLVER,
        on_point: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
        on_node: NodeListener | None = None,
    ) -> Bounded:
        """Solve to an absolute gap. The callbacks are those of `ExactSolver`."""
        self.request.clock.check()
        origin = np.zeros(program.width)
        numbers = [n for each in program.formulas for n in (each.constant, *each.addends.values())]
        is_lost = any(not row.formula.columns and row.is_broken(origin) for row in program.rows)
        if is_lost or not np.isfinite(numbers).all() or np.greater(*program.box).any():
            return Bounded(math.inf)
        program = replace(program, rows=[row for row in program.rows if row.formula.columns])
        request = replace(
            self.request, cutoff=cutoff, on_point=on_point, on_bound=on_bound, on_node=on_node
        )
        if (linear := _linearised(program)) is not None:
            return self._solve_linear(linear, program.width, request)
        return self._solve_curved(program, request, gap)

    def _solve_linear(self, program: NonlinearProgram, width: int, request: Request) -> Bounded:
        constant, columns, rest = (
            program.objective.constant,
            program.used,
            program.rounded(np.empty(0)),
        )
        on_point, on_bound, on_node = request.on_point, request.on_bound, request.on_node

        def whole(values: Floats) -> Floats:
            point = rest.copy()
            point[columns] = values
            return point[:width]

        before = self.linear.nodes
        found = self.linear.solve(
            _as_arrays(program, columns),
            request.cutoff - constant,
            on_point and (lambda values: on_point(whole(values))),
            on_bound and (lambda bound: on_bound(bound + constant)),
            on_node
            and (lambda nodes, get: on_node(nodes, get and (lambda: whole(get()))) - constant),
        )
        self.nodes += self.linear.nodes - before
        point = None if found.point is None else whole(found.point)
        return Bounded(min(found.value + constant, request.cutoff), point)

    def _solve_curved(self, program: NonlinearProgram, request: Request, gap: float) -> Bounded:
        watch = _Watch(program, request, gap)
        try:
            outcome = solve_globally(program, self.linear.backend, watch.request, gap)
        except _Stalled:
            return Bounded(watch.bound, watch.point, is_finished=False)
        finally:
            self.nodes += watch.nodes
        if outcome.ending is Ending.STOPPED:
            watch.on_bound(outcome.bound)
            raise Stopped
        if outcome.ending is Ending.INFEASIBLE:
            return Bounded(watch.cutoff)
        if outcome.ending is Ending.FAILED:
            raise SolverError(f"scip failed on a nonlinear subproblem ({outcome.detail}).")
        if outcome.ending is not Ending.OPTIMAL or outcome.bound < -_ASTRONOMICAL:
            return Bounded(
                -math.inf, is_finished=outcome.ending is not Ending.INFEASIBLE_OR_UNBOUNDED
            )
        return Bounded(min(outcome.bound, watch.cutoff), watch.point)

    def local_optimum(self, program: NonlinearProgram, start: Floats) -> Floats:
        """Go downhill with the start's integers. Pairs are relaxed ever less (Scholtes, 2001)."""
        from ..backends.ipopt import Ipopt  # Slow to import.

        point, limit = program.rounded(start), Column(program.width)
        columns = [j for j in program.used if not program.integer[j]]
        rows = [row for row in program.rows if not row.formula.columns.isdisjoint(columns)]
        products = total(Column(i) * Column(j) for i, j in program.pairs) - limit
        formulas = [*(row.formula for row in rows), products]
        solver = Ipopt(program.objective, formulas, columns, self.request.clock)
        sides = np.array([*((row.lower, row.upper) for row in rows), (-math.inf, 0.0)]).T
        for most in _RELAXED_PAIRS if program.pairs else (1.0,):
            point = solver.solve(np.append(point, most), np.array(program.box)[:, columns], sides)[
                :-1
            ]
        return point


class _Watch:
    """Passes SCIP's progress on, and ends a search that makes none."""

    def __init__(self, program: NonlinearProgram, request: Request, gap: float) -> None:
        self._program, self._asked, self._gap = program, request, gap
        self.cutoff, self.bound, self.nodes = request.cutoff - gap, -math.inf, 0
        self.point: Floats | None = None
        self._value, self._due, self._earlier = math.inf, _NODES_WITHOUT_PROGRESS // 2, -math.inf
        listeners = {"on_point": self.on_point, "on_bound": self.on_bound, "on_node": self.on_node}
        self.request = replace(request, cutoff=self.cutoff, **listeners)  # type: ignore[arg-type]

    def on_point(self, point: Floats) -> None:
        self.point = point = self._program.rounded(point)
        self._value = self._program.objective.at(point)
        if self._asked.on_point:
            self._asked.on_point(point)

    def on_bound(self, bound: float) -> None:
        self.bound = min(bound, self.cutoff) if bound > -_ASTRONOMICAL else -math.inf
        if self._asked.on_bound:
            self._asked.on_bound(self.bound)

    def on_node(self, nodes: int, relaxed: Callable[[], Floats] | None) -> float:
        self.nodes = nodes
        if self._asked.on_node:
            self.cutoff = min(self.cutoff, self._asked.on_node(nodes, relaxed) - self._gap)
        if nodes >= _NODES_WITHOUT_BOUND and self.bound == -math.inf:
            raise _Stalled
        if nodes >= self._due:
            left = min(self._value, self.cutoff) - self.bound
            if left < math.inf and self.bound - self._earlier < _LEAST_PROGRESS * left:
                raise _Stalled
            self._due, self._earlier = 2 * nodes, self.bound
        return self.cutoff


def _linearised(program: NonlinearProgram) -> NonlinearProgram | None:
    """Replace each product of a binary and a bounded column by its envelope, which is exact."""
    if all(each.is_affine for each in program.formulas):
        return program
    linear, known = program.copy(), dict[Formula, Formula]()
    for term in (term for each in program.formulas for term in each.addends):
        if isinstance(term, Column) or term in known:
            continue
        if (pair := quadratic_pair(term)) is None:
            return None
        ends = [(program.lower[j], program.upper[j]) for j in pair]
        is_binary = [
            program.integer[j] and each == (0, 1) for j, each in zip(pair, ends, strict=True)
        ]
        if not any(is_binary) or np.abs(ends).max() > tolerances.LARGEST_FACTOR:
            return None
        known[term] = result = linear.column(-math.inf)
        for first, second in ((0, 0), (1, 1), (0, 1), (1, 0)):
            a, b = ends[0][first], ends[1][second]
            terms = (1.0, result), (-b, Column(pair[0])), (-a, Column(pair[1]))
            sides = (-a * b, math.inf) if first == second else (-math.inf, -a * b)
            linear.require(weighted(terms), *sides)

    def straightened(formula: Formula) -> Formula:
        terms = ((each, known.get(term, term)) for term, each in formula.addends.items())
        return formula if formula.is_affine else weighted(terms, formula.constant)

    linear.objective = straightened(linear.objective)
    linear.rows = [row._replace(formula=straightened(row.formula)) for row in linear.rows]
    return linear


def _as_arrays(program: NonlinearProgram, columns: list[int]) -> Program:
    """A linear program over these columns, without the constant of its objective."""
    place_of, formulas = {Column(j): k for k, j in enumerate(columns)}, program.formulas
    values = [each for formula in formulas for each in formula.addends.values()]
    places = [place_of[term] for formula in formulas for term in formula.addends]  # type: ignore[index]
    starts = np.cumsum([0, *(len(each.addends) for each in formulas)])
    entries = np.array(values, dtype=float), np.array(places, dtype=int), starts
    matrix = sparse.csr_array(entries, shape=(len(formulas), len(columns)))
    matrix.sort_indices()
    sides = np.array([(row.lower, row.upper, row.formula.constant) for row in program.rows])
    lower, upper, constants = sides.reshape(-1, 3).T
    return Program(
        matrix[[0]].toarray()[0],
        np.array(program.lower, dtype=float)[columns],
        np.array(program.upper, dtype=float)[columns],
        np.array(program.integer, dtype=bool)[columns],
        matrix[1:],
        lower - constants,
        upper - constants,
        np.searchsorted(columns, np.array(program.pairs, dtype=int).reshape(-1, 2)),
    )
