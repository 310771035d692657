"""Let the other solver try to refute a result on a badly scaled problem.

Every point is verified, but "there is no better one" is the solver's word, and among numbers of
very different sizes that word is sometimes wrong. HiGHS and SCIP seldom err together.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import NotApplicableError
from ..core.problem import Units
from ..core.result import Result, Status

OTHER_SOLVER = {"highs": "scip", "scip": "highs"}
_LEAST_SECONDS, _SHARE = 2.0, 0.1
_PROOFS = Status.OPTIMAL, Status.INFEASIBLE

Answer = tuple[Result, Floats | None]


def reconsidered(
    first: Answer, solve: Callable[[float, Floats | None], Answer], units: Units, clock: Clock
) -> Answer:
    """`solve` runs the other solver, with a time limit and a start.

    It gets a share of the time spent, and all the time that is left once it has a better point.
    """
    result, point = first
    try:
        second = solve(min(max(_SHARE * clock.elapsed, _LEAST_SECONDS), clock.remaining), point)
    except NotApplicableError:
        return first
    if _refutes(second[0], result, units):
        if second[0].status is Status.TIME_LIMIT:
            rest = solve(clock.remaining, second[1])
            second = rest if rest[0].verified else second
    elif (
        result.status in _PROOFS
        or second[0].status not in _PROOFS
        or _refutes(result, second[0], units)
    ):
        return replace(result, seconds=clock.elapsed), point
    note = (
        f"The model is badly scaled. {second[0].backend} has corrected {result.backend}'s answer."
    )
    message = f"{second[0].message} {note}".strip()
    return replace(second[0], seconds=clock.elapsed, message=message), second[1]


def _refutes(witness: Result, claim: Result, units: Units) -> bool:
    """Whether a verified point lies clearly past the claimed bound."""
    if witness.objective is None:
        return False
    size = max(1.0, min(abs(witness.objective), abs(witness.objective - units.constant)))
    excess = math.copysign(1.0, units.factor) * (claim.bound - witness.objective)
    return excess > tolerances.OUTSIDE * size
