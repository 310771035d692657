"""The exact optimum of a convex quadratic program, `min d y + y H y / 2` with `G y <= g`.

A quadratic solver's point is off by the square root of its tolerance. So Clarabel only serves to
guess which sides are tight, and the optimum is a solution of the linear system

    H y + G' u = -d,    G y + s = g,    u, s >= 0,    u_i s_i = 0.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..backends.clarabel import interior_optimum
from ..backends.protocol import Optimum
from ..core import tolerances
from ..core.arrays import Floats, Mask, Matrix, selection, stack
from ..core.errors import SolverError
from ..core.program import Program

if TYPE_CHECKING:
    from .exact import ExactSolver

# A side is decided if its slack and its multiplier differ by this factor.
_CLEAR_RATIO = 1e4


class QuadraticSolver:
    """Solves convex quadratic programs that share their matrix and their Hessian.

    It has a side for every end.
    """

    def __init__(self, solver: "ExactSolver", matrix: Matrix, hessian: Matrix) -> None:
        self._solver, self.matrix, self.hessian = solver, matrix, hessian
        width = hessian.shape[0]
        rows = stack(matrix, selection(np.arange(width), width))
        self._normals = normals = stack(rows, -rows)
        count = normals.shape[0]
        blocks = [[hessian, normals.T, None], [normals, None, sparse.eye_array(count)]]
        self._system = sparse.block_array(blocks, format="csr")
        self._pairs = width + np.arange(2 * count).reshape(2, count).T

    def solve(self, program: Program, start: Floats, is_guess: bool) -> Optimum:
        """Minimise the cost plus the quadratic term, in steps from a feasible start.

        If the start is a guess of the optimum, its tight sides are tried first.
        """
        activity = program.matrix @ start
        steps = program.but(
            cost=program.cost + self.hessian @ start,
            lower=program.lower - start,
            upper=program.upper - start,
            row_lower=program.row_lower - activity,
            row_upper=program.row_upper - activity,
        )
        slack = tolerances.FEASIBILITY * (1.0 + abs(self._normals) @ abs(start))
        for conditions in self._ever_less_decided(steps, slack if is_guess else None):
            if (found := self._solver.solve(conditions).point) is not None:
                best = program.rounded(start + found[: program.width])
                return Optimum(float(program.cost @ best + best @ (self.hessian @ best) / 2), best)
        rays = program.boxed_rays().with_rows(self.hessian, 0.0, 0.0)
        if self._solver.solve_linear(rays).value < -tolerances.NOISE:
            return Optimum(-math.inf)
        raise SolverError("The optimum of a convex quadratic subproblem was not found.")

    def _ever_less_decided(self, program: Program, tight: Floats | None) -> Iterator[Program]:
        """The conditions with guessed pairs: first with the sides that are at most `tight`."""
        sides = np.concatenate(
            [program.row_upper, program.upper, -program.row_lower, -program.lower]
        )
        is_equality = np.tile(np.equal(*(np.split(sides, 2) * np.array([[1.0], [-1.0]]))), 2)
        conditions, (duals, slacks) = self._conditions(program, sides), self._pairs.T

        def decided(is_tight: Mask, is_slack: Mask) -> Program:
            is_tight, is_slack = is_tight | is_equality, (is_slack & ~is_equality) | np.isinf(sides)
            fixed = conditions.fixing(np.append(slacks[is_tight], duals[is_slack]), 0.0)
            return fixed.but(pairs=self._pairs[~is_tight & ~is_slack])

        if tight is not None:
            yield decided(sides <= tight, sides > tight)
        if (found := self._interior_optimum(program, sides, is_equality)) is not None:
            dual, slack = found
            yield decided(dual > slack, dual <= slack)
            yield decided(dual > _CLEAR_RATIO * slack, _CLEAR_RATIO * dual <= slack)
        yield decided(is_equality, np.isinf(sides))

    def _conditions(self, program: Program, sides: Floats) -> Program:
        """The optimality conditions, without their pairs. The row of a missing side is free."""
        width, count, is_missing = program.width, len(sides), np.isinf(sides)
        return Program(
            cost=np.zeros(width + 2 * count),
            lower=np.append(np.full(width, -np.inf), np.zeros(2 * count)),
            upper=np.full(width + 2 * count, np.inf),
            integer=np.zeros(width + 2 * count, dtype=bool),
            matrix=self._system,
            row_lower=np.append(-program.cost, np.where(is_missing, -np.inf, sides)),
            row_upper=np.append(-program.cost, sides),
        )

    def _interior_optimum(
        self, program: Program, sides: Floats, is_equality: Mask
    ) -> tuple[Floats, Floats] | None:
        """The multiplier and the slack of each side, to an interior-point method's tolerance."""
        equalities = np.flatnonzero(is_equality[: len(sides) // 2])
        # A bound that stands for none would spoil the method's scaling.
        others = np.flatnonzero(~is_equality & (sides < tolerances.WIDEST_RANGE))
        kept = np.append(equalities, others)
        dual, slack = np.zeros(len(sides)), np.ones(len(sides))
        rows = self._normals[kept], sides[kept], len(equalities)
        clock = self._solver.request.clock
        dual[kept], slack[kept] = interior_optimum(self.hessian, program.cost, *rows, clock)
        return (dual, slack) if np.isfinite(dual + slack).all() else None
