"""The exact optimum of a convex quadratic program, `min d y + y H y / 2` with `G y <= g`.

A quadratic solver's point is off by the square root of its tolerance. So it only serves to guess
which sides are tight, and the optimum is a solution of the linear system

    H y + G' u = -d,    G y + s = g,    u, s >= 0,    u_i s_i = 0.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Matrix
from ..core.bounds import one_sided_with_bounds
from ..core.program import Program
from .highs import rough_quadratic_optimum
from .protocol import Solution

if TYPE_CHECKING:
    from .exact import ExactSolver


def solve_quadratic(
    solver: "ExactSolver", program: Program, hessian: Matrix, guess: Floats | None = None
) -> Solution:
    """Minimise the program's cost plus the quadratic term. A good guess saves time."""
    if solver.solve_linear(program.but(cost=np.zeros(program.width))).point is None:
        return Solution(math.inf)
    normals, sides = one_sided_with_bounds(program, np.arange(program.width))
    conditions = _conditions(program, hessian, normals, sides)
    duals, slacks = conditions.pairs.T

    def guessed() -> Iterator[Program]:
        for rough in (
            lambda: guess,
            lambda: rough_quadratic_optimum(program, hessian, solver.request),
        ):
            if (point := rough()) is not None:
                room = (sides - normals @ point) / (1.0 + abs(normals) @ abs(point))
                is_tight = room <= tolerances.FEASIBILITY
                yield conditions.fixing(np.where(is_tight, slacks, duals), 0.0).continuous()
        if point is not None:
            yield conditions.fixing(duals[room > tolerances.CLEAR], 0.0)
        yield conditions

    for attempt in guessed():
        if (found := solver.solve(attempt).point) is not None:
            best = program.rounded(found[: program.width])
            return Solution(float(program.cost @ best + best @ (hessian @ best) / 2), best)
    return Solution(-math.inf)


def _conditions(program: Program, hessian: Matrix, normals: Matrix, sides: Floats) -> Program:
    count, width = normals.shape
    blocks = [[hessian, normals.T, None], [normals, None, sparse.eye_array(count)]]
    values = np.append(-program.cost, sides)
    return Program(
        cost=np.zeros(width + 2 * count),
        lower=np.append(np.full(width, -np.inf), np.zeros(2 * count)),
        upper=np.full(width + 2 * count, np.inf),
        integer=np.zeros(width + 2 * count, dtype=bool),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=values,
        row_upper=values,
        pairs=width + np.arange(2 * count).reshape(2, count).T,
    )
