"""Complete a leader decision with the followers' answer, and mend another solver's point."""

import numpy as np

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import ModelError
from ..core.problem import BilevelProblem
from ..core.projection import projected
from .judges import responder_for, verifier_for
from .verification import Verification


def respond_to(
    problem: BilevelProblem, point: Floats, backend: str | Backend
) -> tuple[Floats | None, Verification, dict[str, float]]:
    """The response to all of the leader's values, if any, with its verification and duals."""
    clock = Clock()
    with clock.raising_on_ctrl_c():
        verifier = verifier_for(problem, backends_for(backend)[0], Request(clock))
        responder = responder_for(verifier)
        for column in responder.given_columns[~np.isfinite(point[responder.given_columns])]:
            raise ModelError(
                f"{problem.column_names[column]} has no value. The followers answer the leader's"
                " decision, so give each of the leader's variables a value."
            )
        point = np.where(responder.is_leaders, point, 0.0)
        answered = responder.outcome(point)
        if answered is None:
            return None, Verification(verifier.why_unanswered(point)), {}
        return answered, verifier.check(answered), verifier.duals(answered)


def with_best_response(problem: BilevelProblem, point: Floats) -> Floats:
    """The best point with this decision. Failing that, any response, or the point itself."""
    clock = Clock()
    with clock.raising_on_ctrl_c():
        responder = responder_for(verifier_for(problem, backends_for("auto")[0], Request(clock)))
        decision = problem.high_point.rounded(np.nan_to_num(point))
        for answer in (responder.best_point, responder.outcome):
            if (answered := answer(decision)) is not None:
                return answered
    return point


def mended(problem: BilevelProblem, point: Floats, error: float) -> Floats:
    """An exact response that lies within the error of the point, or else the point itself."""
    if np.isfinite(point).all():
        for decision in (point, projected(problem.high_point, point, error)):
            exact = with_best_response(problem, decision)
            if np.allclose(exact[~problem.is_product], point[~problem.is_product], error, error):
                return exact
    return point
