"""`method="kkt"`: replace continuous followers by their Karush-Kuhn-Tucker conditions."""

from ..declaration import Method, needs_of, requiring
from ..requirements import DUALITY
from .solve import KktSolveOptions, solve_by_kkt

METHOD = Method(
    "kkt",
    lambda run, _, options: solve_by_kkt(run, options),
    requiring(*DUALITY),
    KktSolveOptions,
    needs=lambda forms: set() if forms.scaled.is_linear else needs_of(forms.kkt),
    # The user's M values are about the user's rows, which simplifying would change.
    problem=lambda forms, options: forms.for_duality if options.big_m is None else forms.scaled,
)
