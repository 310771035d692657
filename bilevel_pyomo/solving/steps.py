"""The steps of a solve with two levels, from the first points to a claim that stands."""

from ..core.arrays import Floats
from ..core.problem import BilevelProblem
from ..follower.judges import verifier_for
from .attempt import choose_attempt
from .first_points import search_first
from .plan import Plan
from .progress import watching
from .routes import Standing, follow, reconsider


def solve_two_levels(plan: Plan, problem: BilevelProblem, start: Floats | None) -> Standing:
    """Raises `Stopped` if the time runs out before a method has begun."""
    verifier = verifier_for(problem, plan.route.backends[0], plan.request)
    first = search_first(plan, verifier, start)
    standing = Standing(choose_attempt(plan.route, verifier, plan.request, plan.settings.gap))
    start = standing.begin_with(first, start)
    with watching(
        plan.clock, plan.settings.tee, lambda: (standing.attempt.objective, standing.attempt.bound)
    ):
        follow(standing, start)
        reconsider(standing, start)
    return standing
