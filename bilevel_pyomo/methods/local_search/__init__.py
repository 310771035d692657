"""`method="local_search"`: good points for any class of problem, without a proof."""

from ..declaration import Method, requiring
from .solve import LocalSearchOptions, searchable_ties, solve_by_local_search

METHOD = Method(
    "local_search",
    lambda run, _, options: solve_by_local_search(run, options),
    requiring(searchable_ties),
    LocalSearchOptions,
    problem=lambda forms, _: forms.scaled,
    caveat=lambda _: "it is a heuristic",
    is_heuristic=True,
    nonlinear={},
)
