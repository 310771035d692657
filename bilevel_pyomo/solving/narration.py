"""What the log says before and after the search."""

from contextlib import suppress

from .. import __version__
from ..core import tolerances
from ..core.clock import Stopped
from ..core.errors import NotApplicableError, SolverError
from ..core.problem import BilevelProblem
from ..core.result import Result
from ..core.sizes import size_lines
from ..methods.declaration import Prospect
from .attempt import Attempt
from .findings import findings
from .log import Figures
from .plan import Plan
from .routes import Standing
from .table import by_preference

# What only serves the log gets this share of the time so far, or so many seconds.
_SHARE, _LEAST_SECONDS = 0.1, 0.5


def introduce(plan: Plan, problem: BilevelProblem) -> None:
    if plan.log.is_on:
        plan.log.say("solver", [f"bilevel_pyomo {__version__}"])
        for label, text in size_lines(problem):
            plan.log.say(label, [text])


def announce(plan: Plan, attempt: Attempt) -> None:
    """Say what structure was found, which method runs, and why."""
    if plan.log.is_on:
        reason = "as you asked" if plan.method != "auto" else "the usual choice for this class"
        with suppress(Stopped, SolverError), plan.clock.limited(_spare_seconds(plan)):
            plan.log.say("structure", findings(attempt.forms))
            reason = reason if plan.method != "auto" else _why(attempt)
        plan.log.say("method", [f"{attempt.method.name} on {attempt.backend.name}, {reason}"])


def conclude(plan: Plan, result: Result, standing: Standing | None) -> None:
    if plan.log.is_on:
        figures = Figures(result.objective, result.bound, result.statistics.get("nodes", 0))
        plan.log.close(figures, str(result))
        plan.log.say("ties", [] if standing is None else _ties(plan, standing))


def _why(attempt: Attempt) -> str:
    route, forms = attempt.route, attempt.forms
    if attempt.method.prospect(forms) > Prospect.USUAL:
        return "because it exploits that structure"
    for method in by_preference(route.methods, forms):
        if method.name == attempt.method.name:
            break
        if method.name == "kkt" and (refusal := method.refusal(forms, route.backends, {})):
            return f"the first exact method that applies; kkt does not, since {refusal}"
    return "the first exact method that applies"


def _ties(plan: Plan, standing: Standing) -> list[str]:
    """What the followers' worst tie would cost, if it costs anything and is quickly found."""
    best, verifier = standing.best, standing.attempt.verifier
    if best is None or verifier.problem.is_pessimistic:
        return []
    with (
        suppress(Stopped, SolverError, NotApplicableError),
        plan.clock.limited(_spare_seconds(plan)),
    ):
        report = verifier.check(best.point, worst_case=True)
        lines = [f"another optimal response breaks {name}" for name in report.at_risk[:5]]
        worst, allowed = report.worst_objective, tolerances.OUTSIDE * max(1.0, abs(best.objective))
        if worst is not None and abs(worst - best.objective) > allowed:
            lines.append(
                f"if the follower breaks ties against the leader, the objective is {worst:.10g}"
            )
        return lines
    return []


def _spare_seconds(plan: Plan) -> float:
    return max(_SHARE * plan.clock.elapsed, _LEAST_SECONDS)
