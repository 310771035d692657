"""Finish a MILP whose integer columns can follow a ray of its relaxation for ever.

Branch and bound need not end on such a program, so a backend only sees bounded stand-ins:

- A *box* around the LP optimum is a restriction, and gives points.
- The *fold* gives the optimal value. Cap the cost, so that no ray changes it. Sides that some ray
  loosens are dropped, since a whole multiple of that ray restores them. The rays that are left
  form a subspace. Each whole vector r of a triangular basis maps solutions to solutions, so its
  leading integer column j may be confined to `0 <= v_j < r_j`.

The box grows until it meets the fold's value. The relaxation must be bounded. Data that are no
modest fractions have no whole rays; then the box must meet the LP's value, or the search gives up.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.protocol import Optimum
from ..core import tolerances
from ..core.arrays import Floats, Mask, Matrix, as_rows, rows_touching, selection, stack
from ..core.builder import Builder
from ..core.errors import SolverError
from ..core.program import Program, value_tolerance
from ..presolve.scaling import scale_rows

_RADII = 16, 256, 4_096, 65_536, 1_048_576

LinearSolver = Callable[[Program], Optimum]
BoundedSolver = Callable[[Program, float], Optimum]
"""Takes a program without such rays and a cutoff."""


class OpenPairs(Exception):
    """Signals that a program cannot be folded yet.

    A ray may break a pair, so the pairs must be branched on before the program is folded.
    """


@dataclass(frozen=True)
class _Fold:
    """What folds a program along its integer rays.

    `is_loose` follows `_ends`. `periods` is r_j, infinite if no r is whole, and 0 elsewhere.
    """

    is_loose: Mask
    periods: Floats

    @staticmethod
    def of(program: Program, solve: LinearSolver) -> "_Fold":
        is_loose = _loose_ends(program, solve)
        subspace = _with_ends(program, np.where(is_loose, np.inf, _ends(program))).rays()
        periods = np.zeros(program.width)
        is_free = np.isinf(subspace.lower) & np.isinf(subspace.upper)
        for column in np.flatnonzero(program.integer & is_free):
            ray = solve(subspace.fixing(np.array([column]), 1.0)).point
            if ray is not None:
                periods[column] = _period(ray[program.integer])
                subspace = subspace.fixing(np.array([column]), 0.0)
        return _Fold(is_loose, periods)

    @property
    def moves_integers(self) -> bool:
        return bool(self.periods.any())

    def applied_to(self, program: Program) -> Program | None:
        """The folded program. None if some ray has no whole multiple."""
        if np.isinf(self.periods).any():
            return None
        loose = _with_ends(program, np.where(self.is_loose, np.inf, _ends(program)))
        return loose.but(
            lower=np.where(self.periods > 0, 0.0, loose.lower),
            upper=np.where(self.periods > 0, self.periods - 1.0, loose.upper),
        )


class IntegerRays:
    """What is known of the rays of all programs with this matrix, cost and missing bounds."""

    def __init__(self, program: Program, solve: LinearSolver) -> None:
        self._program, self._solve = program, solve
        self._is_finite = np.isfinite(_ends(program))

    def covers(self, program: Program) -> bool:
        return (
            program.matrix is self._program.matrix
            and np.array_equal(program.cost, self._program.cost)
            and np.array_equal(program.integer, self._program.integer)
            and np.array_equal(np.isfinite(_ends(program)), self._is_finite)
        )

    def is_harmless(self, program: Program) -> bool:
        """Tell whether a solver's own search ends.

        It does if no ray moves an integer, or if each that does costs and mends all rows.
        """
        if not self._any_cost.moves_integers:
            return True
        return (
            len(program.pairs) == 0 and self._mends_all_rows and not self._same_cost.moves_integers
        )

    def optimum(
        self, program: Program, relaxed: Optimum, cutoff: float, solve: BoundedSolver
    ) -> Optimum:
        """Solve the program through bounded stand-ins.

        `relaxed` is the optimum of the program's LP.
        """
        found = (solve(box, cutoff) for box in self._boxes(program, relaxed))
        best = next(found)
        if _meets(best, relaxed.value, program.cost):
            return best
        if min(best.value, cutoff) == math.inf:
            if len(program.pairs):
                raise OpenPairs
            folded = self._any_cost.applied_to(self._capped(program, math.inf))
            if folded and solve(folded.but(cost=np.zeros(program.width)), math.inf).point is None:
                return best
            best = next(each for each in found if each.point is not None)
        ceiling = min(best.value, cutoff)
        capped = self._capped(program, ceiling + 1.0)
        if not self._same_cost.moves_integers:
            better = solve(capped, ceiling)
            return best if better.point is None else better
        if len(program.pairs):
            raise OpenPairs
        folded = self._same_cost.applied_to(capped)
        lowest = relaxed.value if folded is None else solve(folded, ceiling).value
        if lowest == math.inf or _meets(best, lowest, program.cost):
            return best
        return next(each for each in found if _meets(each, lowest, program.cost))

    def _boxes(self, program: Program, relaxed: Optimum) -> Iterator[Program]:
        centre = np.zeros(program.width) if relaxed.point is None else np.rint(relaxed.point)
        for radius in _RADII:
            reach = np.where(program.is_unbounded_integer, radius, np.inf)
            yield self._capped(program, math.inf).but(
                lower=np.maximum(program.lower, centre - reach),
                upper=np.minimum(program.upper, centre + reach),
            )
        raise SolverError(
            "A subproblem has no optimum that can be proved while its integer variables are"
            " unbounded. Give them finite bounds."
        )

    def _capped(self, program: Program, cap: float) -> Program:
        """The program with a last row that caps its cost.

        All stand-ins share one matrix, so that the backend keeps its model.
        """
        return program.but(
            matrix=self._matrix,
            row_lower=np.append(program.row_lower, -np.inf),
            row_upper=np.append(program.row_upper, cap),
        )

    @cached_property
    def _matrix(self) -> Matrix:
        return stack(self._program.matrix, self._program.cost)

    @cached_property
    def _any_cost(self) -> _Fold:
        return _Fold.of(self._capped(self._program, math.inf), self._solve)

    @cached_property
    def _same_cost(self) -> _Fold:
        return _Fold.of(self._capped(self._program, 0.0), self._solve)

    @cached_property
    def _mends_all_rows(self) -> bool:
        folded = self._any_cost.applied_to(self._capped(self._program, math.inf))
        return folded is not None and not (
            (folded.has_side & rows_touching(folded.matrix, folded.integer)).any()
        )


def _ends(program: Program) -> Floats:
    """All sides and bounds, as upper limits."""
    return np.concatenate([program.row_upper, program.upper, -program.row_lower, -program.lower])


def _with_ends(program: Program, ends: Floats) -> Program:
    (highest, lowest), height = np.split(ends, 2), len(program.row_upper)
    return program.but(
        row_upper=highest[:height],
        upper=highest[height:],
        row_lower=-lowest[:height],
        lower=-lowest[height:],
    )


def _loose_ends(program: Program, solve: LinearSolver) -> Mask:
    """The ends that some ray moves away from. One LP finds all, since rays add up."""
    is_finite = np.isfinite(_ends(program)).reshape(2, -1)
    ends = np.flatnonzero(is_finite & ~is_finite[::-1])
    is_loose = np.zeros(is_finite.size, dtype=bool)
    if len(ends) == 0:
        return is_loose
    normals = stack(program.matrix, selection(np.arange(program.width), program.width))
    builder, keys = Builder(program.rays()), [""] * len(ends)
    gains = builder.add_columns("gain", keys, upper=1.0, cost=-1.0)
    terms = stack(normals, -normals)[ends], selection(gains, builder.width)
    builder.add_rows("gain", keys, *terms, upper=0.0)
    found = solve(builder.program()).point
    if found is not None:
        is_loose[ends] = found[gains] > 0.5
    return is_loose


def _period(steps: Floats) -> float:
    """The least multiple that makes the steps whole, one of which is 1."""
    steps = np.where(abs(steps) < tolerances.NOISE, 0.0, steps)
    _, factors, whole = scale_rows(as_rows(steps), np.ones(len(steps), bool), tolerances.NOISE)
    period = float(np.rint(factors[0]))
    return period if whole[0] and period <= tolerances.SAFE_COEFFICIENT else math.inf


def _meets(solution: Optimum, bound: float, cost: Floats) -> bool:
    point = solution.point
    return point is not None and solution.value <= bound + value_tolerance(cost, point) / 4
