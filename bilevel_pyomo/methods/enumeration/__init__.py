"""`method="enumeration"`: go through the decisions of a binary leader, with warm LPs."""

from ..declaration import Method, requiring
from ..requirements import DUALITY, binary_leader
from .solve import prospect, solve_by_enumeration

METHOD = Method(
    "enumeration",
    lambda run, forms, _: solve_by_enumeration(run, forms),
    requiring(*DUALITY, binary_leader),
    problem=lambda forms, _: forms.for_duality,
    prospect=prospect,
)
