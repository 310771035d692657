"""Find an incumbent before an exact method starts, since it may take long to meet one."""

from contextlib import suppress
from dataclasses import replace

from ..core.arrays import Floats
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem
from ..follower.verification import Verifier
from ..methods.local_search.solve import Effort
from .attempt import Attempt, choose_attempt
from .plan import Plan
from .table import METHODS

# A narrower problem is proved in less time than a local search takes.
_LEAST_WIDTH = 60
_SHARE_OF_TIME_LIMIT = 0.4


def search_first(plan: Plan, verifier: Verifier, start: Floats | None) -> Attempt | None:
    """Run a local search, if one was asked for or is worth its time."""
    effort = "thorough" if plan.settings.heuristic == "local_search" else _effort(verifier.scaled)
    if effort is None or plan.route.methods[0].is_heuristic:
        return None
    methods, options = [METHODS["local_search"]], {"effort": effort}
    route = replace(plan.route, methods=methods, options=options, heuristic=None)
    with (
        suppress(NotApplicableError),
        plan.clock.limited(_SHARE_OF_TIME_LIMIT * plan.clock.remaining),
    ):
        attempt = choose_attempt(route, verifier, plan.request, plan.settings.gap)
        with plan.log.watching(attempt.figures):
            attempt.solve(start)
        return attempt
    return None


def _effort(problem: BilevelProblem) -> Effort | None:
    program = problem.high_point
    if problem.nonlinearity:
        return "trivial"
    # The searches over integer followers get points from the responses that they need anyway.
    if program.width < _LEAST_WIDTH or program.integer[problem.follower_columns].any():
        return None
    return "trivial"
