"""A tree search's share of the nodes. `solving.partners` divides them among processes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.arrays import Floats
from ..core.program import Program

if TYPE_CHECKING:
    from ..backends.scip.frontier import OpenNode
    from ..backends.scip.tree import Tree
    from .run import Run


@dataclass(frozen=True)
class Gift:
    """Open nodes, and the lines of the giver's pool of responses, which spare follower solves."""

    nodes: Sequence["OpenNode"]
    responses: Floats


class Share:
    """The share of a search that is alone, which is the whole tree."""

    def divides(self, run: "Run", program: Program) -> bool:
        """Whether other processes will take nodes of this tree."""
        return False

    def trees(self, run: "Run", program: Program) -> Iterator[Gift | None]:
        """What each tree starts from, or None for the root.

        Once they have all been searched, no better point is left.
        """
        yield None

    def report(self, run: "Run", tree: "Tree", responses: Floats) -> None:
        """Call this at every visit."""
        run.raise_bound(tree.bound())
