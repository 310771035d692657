"""`method="kkt"`: replace continuous followers by their Karush-Kuhn-Tucker conditions."""

from ...core import tolerances
from ..declaration import Method, Prospect, needs_of, requiring
from ..forms import Forms
from ..nonlinear import convex_followers, discretise, global_solver
from ..requirements import DUALITY, SEARCH, first_obstacle
from .solve import KktSolveOptions, solve_by_kkt


def _prospect(forms: Forms) -> Prospect:
    """The searches over decisions do better on integer followers, where they are exact."""
    problem = forms.scaled
    if problem.high_point.integer[problem.follower_columns].any() and forms.has_duals:
        return Prospect.USUAL if first_obstacle(SEARCH, forms) else Prospect.LAST
    return Prospect.USUAL


def _nonlinear_obstacle(forms: Forms, options: KktSolveOptions) -> str | None:
    if options.big_m is not None or options.complementarity == "big_m":
        return f"big-M rows need a quadratic model, and {forms.scaled.nonlinearity}"
    return convex_followers(forms)


METHOD = Method(
    "kkt",
    lambda run, _, options: solve_by_kkt(run, options),
    requiring(*DUALITY),
    KktSolveOptions,
    needs=lambda forms: set() if forms.scaled.is_linear else needs_of(forms.kkt),
    # The user's M values are about the user's rows, which simplifying would change.
    problem=lambda forms, options: forms.for_duality if options.big_m is None else forms.scaled,
    prospect=_prospect,
    nonlinear={
        "solve": lambda run, *_: discretise(run, tolerances.EPSILON),
        "obstacle": _nonlinear_obstacle,
        "needs": global_solver,
    },
)
