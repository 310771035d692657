"""`method="xu_wang"`: branch on a response's disjunction, with a MILP at each node."""

from ..declaration import Method, requiring
from ..node_search import NodeOptions
from ..requirements import SEARCH
from .solve import solve_by_xu_wang

METHOD = Method(
    "xu_wang",
    lambda run, _, options: solve_by_xu_wang(run, options),
    requiring(*SEARCH),
    NodeOptions,
)
