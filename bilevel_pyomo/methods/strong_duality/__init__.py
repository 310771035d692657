"""`method="strong_duality"`: replace continuous followers by a duality gap of zero."""

from ..declaration import Method, needs_of, requiring
from ..requirements import DUALITY
from .solve import bounded_prices, solve_by_strong_duality

METHOD = Method(
    "strong_duality",
    lambda run, forms, _: solve_by_strong_duality(run, forms),
    requiring(*DUALITY, bounded_prices),
    needs=lambda forms: set() if forms.compact_dual else needs_of(forms.strong_duality),
    problem=lambda forms, _: forms.for_duality,
    # One MILP beats any search.
    is_preferred=lambda forms: forms.compact_dual is not None,
)
