"""`method="strong_duality"`: replace continuous followers by a duality gap of zero."""

from ...reformulations.strong_duality import StrongDualityOptions
from ..declaration import Method, needs_of, requiring
from ..requirements import DUALITY
from .solve import bounded_prices, is_compact, prospect, solve_by_strong_duality

METHOD = Method(
    "strong_duality",
    solve_by_strong_duality,
    requiring(*DUALITY, bounded_prices),
    StrongDualityOptions,
    needs=lambda forms: (
        set() if forms.compact_dual or is_compact(forms) else needs_of(forms.strong_duality)
    ),
    problem=lambda forms, options: forms.for_duality if options.big_m is None else forms.scaled,
    prospect=prospect,
)
