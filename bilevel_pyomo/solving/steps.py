"""The steps of a solve with two levels, from the first points to a claim that stands."""

from ..core.arrays import Floats
from ..core.problem import BilevelProblem
from ..follower.judges import verifier_for
from .attempt import choose_attempt
from .first_points import search_first
from .narration import announce
from .partners.team import with_partners
from .plan import Plan
from .routes import Standing, follow, reconsider


def solve_two_levels(plan: Plan, problem: BilevelProblem, start: Floats | None) -> Standing:
    """Raises `Stopped` if the time runs out before a method has begun."""
    verifier = verifier_for(problem, plan.route.backends[0], plan.request)
    first = search_first(plan, verifier, start)
    standing = Standing(choose_attempt(plan.route, verifier, plan.request, plan.settings.gap))
    start = standing.begin_with(first, start)
    announce(plan, standing.attempt)
    with plan.log.watching(lambda: standing.attempt.figures()):
        with with_partners(plan, problem, standing.attempt):
            follow(standing, start)
        reconsider(standing, start)
    return standing
