"""Check an LP solver's verdict in the program's own numbers.

A solver applies its tolerances after a scaling of its own. So it can call an LP infeasible that
misses a row by roundoff only, or return a point that misses one by far.
"""

import numpy as np

from ..backends.protocol import Ending, Outcome
from ..core import tolerances
from ..core.arrays import Floats
from ..core.program import Program
from ..core.rounding import error_of

# An LP that misses its rows by less is feasible. More room would be there for the leader to use.
_HAIR = tolerances.SOLVER / 10


def is_credible(program: Program, outcome: Outcome) -> bool:
    """Whether an outcome can be believed. False if its own point or ray does not bear it out."""
    if outcome.ending is Ending.OPTIMAL and outcome.point is not None:
        return len(program.broken_rows(np.clip(outcome.point, program.lower, program.upper))) == 0
    if outcome.ending is Ending.INFEASIBLE and outcome.ray is not None:
        return _is_farkas_proof(program, outcome.ray)
    return True


def with_room(program: Program) -> Program:
    """The program with each row widened by a hair and the side's own error."""
    lower, upper = program.row_lower, program.row_upper
    return program.but(
        row_lower=lower - _HAIR - error_of(lower),
        row_upper=upper + _HAIR + error_of(upper),
    )


def _is_farkas_proof(program: Program, ray: Floats) -> bool:
    """Whether the rows, with these weights, add up to one that no point of the box comes near."""
    ray = np.where(abs(ray) > tolerances.CANCELLED * abs(ray).max(initial=0.0), ray, 0.0)
    terms = program.matrix.data * np.repeat(ray, np.diff(program.matrix.indptr))
    row, sizes = (
        np.bincount(program.matrix.indices, each, program.width) for each in (terms, abs(terms))
    )
    weights = np.append(ray, np.where(abs(row) > tolerances.ROUNDOFF * sizes, -row, 0.0))
    used = np.flatnonzero(weights)
    ends = weights[used] * np.array(
        [
            np.append(program.row_lower, program.lower)[used],
            np.append(program.row_upper, program.upper)[used],
        ]
    )
    # Solvers differ in the sign of their rays.
    return any(
        least.sum() > _HAIR * abs(ray).sum() + error_of(least).sum()
        for least in (ends.min(axis=0), -ends.max(axis=0))
    )
