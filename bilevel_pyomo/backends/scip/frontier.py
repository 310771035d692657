"""Move open nodes from one SCIP tree to another over the same columns."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from .inequality import Inequality

# Of a larger tree, only so many nodes with the best bounds are divided.
_MOST_DIVIDED = 600


@dataclass(frozen=True)
class OpenNode:
    """What holds in a node. A bound is a column, a value, and whether it is upper."""

    bounds: tuple[tuple[int, float, bool], ...]
    rows: tuple[Inequality, ...]


class Frontier:
    """A node that was given away stays in SCIP's queue, and is to be closed when its turn comes.

    Cutting it off at once can leave SCIP without a status.
    """

    def __init__(self, scip: Any, variables: list[Any]) -> None:
        self._scip, self._variables = scip, variables
        self.rows: defaultdict[int, list[Inequality]] = defaultdict(list)
        """Those that a node was branched on or was found to obey, by its number."""
        self._given: set[int] = set()

    def give_half(self) -> list[OpenNode]:
        """Every other waiting node by its bound, so that the two halves are alike."""
        waiting = self._scip.getLeaves() + self._scip.getSiblings()
        leaves = [each for each in waiting if each.getNumber() not in self._given]
        chosen = sorted(leaves, key=lambda each: each.getLowerbound())[:_MOST_DIVIDED:2]
        self._given.update(each.getNumber() for each in chosen)
        columns = {variable.ptr(): column for column, variable in enumerate(self._variables)}
        return [self._path(leaf, columns) for leaf in chosen]

    def is_at_given_node(self) -> bool:
        return bool(self._given) and self._scip.getCurrentNode().getNumber() in self._given

    def box(self, node: OpenNode) -> dict[int, list[float]] | None:
        """The node's bounds on the columns that it branched on, or None if they cross here."""
        box: dict[int, list[float]] = {}
        for column, value, is_upper in node.bounds:
            variable = self._variables[column]
            ends = box.setdefault(column, [variable.getLbLocal(), variable.getUbLocal()])
            ends[is_upper] = (min if is_upper else max)(ends[is_upper], value)
        return None if any(lower > upper + 0.5 for lower, upper in box.values()) else box

    def narrow(self, child: Any, box: dict[int, list[float]]) -> None:
        for column, (lower, upper) in box.items():
            if lower > (variable := self._variables[column]).getLbLocal():
                self._scip.chgVarLbNode(child, variable, lower)
            if upper < variable.getUbLocal():
                self._scip.chgVarUbNode(child, variable, upper)

    def _path(self, node: Any, columns: dict[int, int]) -> OpenNode:
        """A branching on a variable of SCIP's own is left out, which only widens the node."""
        bounds: list[tuple[int, float, bool]] = []
        rows: list[Inequality] = []
        while node is not None:
            for variable, value, kind in zip(*node.getParentBranchings() or (), strict=True):
                if variable.ptr() in columns:
                    bounds.append((columns[variable.ptr()], value, bool(kind)))
            rows += self.rows.get(node.getNumber(), ())
            node = node.getParent()
        return OpenNode(tuple(bounds), tuple(rows))
