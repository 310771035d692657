"""The tree search that both algorithms share. A node is the high-point MILP with tighter sides."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..backends.protocol import Optimum
from ..core.arrays import Floats, Indices
from ..core.program import Program
from .run import Run


@dataclass(frozen=True)
class NodeOptions:
    """The options of the methods that use this search."""

    follower_fixing: bool = True
    node_order: Literal["best", "depth", "breadth"] = "best"


def search(
    run: Run,
    root: Program,
    options: NodeOptions,
    expand: Callable[[Program, Optimum], list[Program]],
) -> None:
    """Search the tree below `root`.

    `expand` gets each node that may beat the incumbent, with its optimum or unboundedness.
    """
    solver, numbers = run.solver(quick=True), itertools.count()
    priority = {
        "best": lambda bound, number: (bound, -number),
        "depth": lambda _, number: (0.0, -number),
        "breadth": lambda _, number: (0.0, number),
    }[options.node_order]
    waiting = [((0.0, 0), -math.inf, root)]
    while waiting:
        lowest = (
            waiting[0][1] if options.node_order == "best" else min(entry[1] for entry in waiting)
        )
        run.raise_bound(lowest)
        _, bound, node = heapq.heappop(waiting)
        if run.prunes(bound):
            continue
        run.statistics["nodes"] += 1
        optimum = solver.solve(node, run.cutoff)
        if optimum.value < math.inf and not run.prunes(optimum.value):
            for child in expand(node, optimum):
                heapq.heappush(
                    waiting, (priority(optimum.value, next(numbers)), optimum.value, child)
                )


def outside(node: Program, rows: Indices, limits: Floats) -> Iterator[Program]:
    """Disjoint children that cover where some whole row passes its limit; last, where none does."""
    upper = node.row_upper.copy()
    for row, limit in zip(rows.tolist(), limits.tolist(), strict=True):
        if limit < upper[row]:
            lower = node.row_lower.copy()
            lower[row] = max(lower[row], limit + 1.0)
            yield node.but(row_lower=lower, row_upper=upper.copy())
            upper[row] = limit
    yield node.but(row_upper=upper)


def with_free_rows(program: Program, rows: np.ndarray) -> tuple[Program, Indices]:
    """The program with more rows, as yet without sides, and their positions."""
    longer = program.with_rows(rows, -np.inf, np.inf)
    return longer, np.arange(len(program.row_upper), len(longer.row_upper))
