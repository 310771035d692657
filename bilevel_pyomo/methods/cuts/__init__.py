"""`method="cuts"`: branch and cut on the high-point relaxation, in one SCIP tree."""

from ...backends.protocol import Capability
from ..declaration import Method, requiring
from ..requirements import SEARCH
from .options import CutOptions
from .solve import solve_by_cuts

METHOD = Method(
    "cuts",
    lambda run, _, options: solve_by_cuts(run, options),
    requiring(*SEARCH),
    CutOptions,
    needs=lambda _: {Capability.TREE},
)
