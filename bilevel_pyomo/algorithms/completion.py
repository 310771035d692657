"""Complete a leader decision with the followers' answer."""

import math
from collections import Counter

import numpy as np

from ..backends.protocol import Request
from ..backends.registry import backends_for
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem
from ..core.scaling import scale
from .oracle import Oracle, UnboundedFollower
from .restricted import Restricted


def with_best_response(problem: BilevelProblem, point: Floats) -> Floats:
    """The best point with these linking values. Failing that, any response, or the point itself."""
    if not problem.is_plain:
        raise NotApplicableError(
            "Only linear, independent followers without duals can respond here."
        )
    scaled, clock = scale(problem), Clock()
    context = scaled, backends_for("auto")[0], Request(clock), Counter[str]()
    with clock.raising_on_ctrl_c():
        try:
            response = Oracle(*context).respond(scaled.high_point.rounded(np.nan_to_num(point)))
        except UnboundedFollower:
            response = None
        if response is None:
            return point
        best = Restricted(*context).best_point(response, math.inf).point
    return response.point if best is None else best
