"""`method="watermelon"`: remove the regions in which one integer step improves the follower."""

from ..declaration import Method, requiring
from ..node_search import NodeOptions
from ..requirements import linearisable, optimistic
from .solve import obstacle, solve_by_watermelon

METHOD = Method(
    "watermelon",
    lambda run, _, options: solve_by_watermelon(run, options),
    requiring(linearisable, optimistic, lambda forms: obstacle(forms.simplified)),
    NodeOptions,
)
