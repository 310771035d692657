"""The decisions of a binary leader, as sets of switches that are *flipped* from a resting state.

The resting state is one from which the leader's own rows allow few flips, as a budget does.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Mask, entry_rows, only_columns, rows_touching
from ...core.rounding import error_of
from ...presolve.bounds import one_sided, smallest_activity
from ...presolve.switches import Switches
from ...subproblems.exact import ExactSolver

_SHALLOW, _ASTRONOMICAL = 3, 1e100


def subsets(count: int, most: int) -> float:
    """The number of subsets of at most so many of `count` things."""
    total = term = 1.0
    for size in range(min(count, most)):
        term *= (count - size) / (size + 1)
        if (total := total + term) > _ASTRONOMICAL:
            break
    return total


@dataclass(frozen=True)
class Node:
    """All decisions that flip `flipped` and any of `free`. Its own decision flips no more."""

    flipped: Mask
    free: Mask


class Decisions:
    """Says which flips the leader's own rows allow, as far as the bounds show."""

    def __init__(self, switches: Switches, rest: Floats, most_flips: float = math.inf) -> None:
        problem, program, columns = switches.problem, switches.problem.high_point, switches.columns
        self.switches = switches
        self.rest = np.clip(rest, program.lower[columns], program.upper[columns])
        self.steps = 1.0 - 2.0 * self.rest
        is_own = ~rows_touching(program.matrix, problem.is_follower_column) & ~switches.is_version
        flips = np.bincount(columns, self.steps, program.width)
        limit = most_flips + self.steps @ self.rest
        self.rules = program.keeping_rows(is_own).with_rows(flips, -np.inf, limit)
        """The program with the rows that hold no column of a follower."""
        rows, sides = one_sided(self.rules)
        others = only_columns(rows, ~np.isin(np.arange(program.width), columns))
        terms = rows[:, columns]
        least = smallest_activity(others, program.lower, program.upper)
        slack = tolerances.FEASIBILITY + error_of(abs(sides) + abs(least) + abs(terms).sum(axis=1))
        self._room = sides - least - terms @ self.rest + slack
        self._rows, self._places = entry_rows(terms), terms.indices
        self._loads = terms.data * self.steps[terms.indices]
        self._is_open = program.lower[columns] < program.upper[columns]

    @staticmethod
    def shallowest(switches: Switches, solver: ExactSolver) -> "Decisions":
        """Rest where the fewest flips are allowed; among equals, where the followers are freest."""
        count = len(switches.columns)
        loose = 1.0 * (switches.restricts[0] & ~switches.restricts[1])
        candidates = (
            Decisions(switches, rest) for rest in (loose, np.zeros(count), np.ones(count))
        )
        best = min(candidates, key=lambda each: each.depth)
        if best.depth <= _SHALLOW:
            return best
        # The followers' rows can limit the flips too, as when they need so many machines.
        program = switches.original.high_point
        flips = np.bincount(switches.columns, best.steps, program.width)
        most = -solver.solve_linear(program.but(cost=-flips)).value - best.steps @ best.rest
        return Decisions(switches, best.rest, np.floor(max(most, -1.0) + tolerances.CLEAR))

    @cached_property
    def root(self) -> Node | None:
        return self.node(np.zeros(len(self.rest), dtype=bool), self._is_open)

    @cached_property
    def depth(self) -> int:
        """The most flips that any one row allows."""
        depth = int(self._is_open.sum())
        ends = np.searchsorted(self._rows, np.arange(1, len(self._room)))
        for loads, room in zip(np.split(self._loads, ends), self._room, strict=False):
            sums = np.cumsum(np.sort(loads))
            allowed = np.flatnonzero(sums <= room).max(initial=-1) + 1
            depth = min(depth, int(allowed) + len(self.rest) - len(loads))
        return depth

    def size(self, node: Node | None) -> float:
        """At least the number of the node's decisions, unless that is astronomical."""
        if node is None:
            return 0.0
        return subsets(int(node.free.sum()), self.depth - int(node.flipped.sum()))

    @cached_property
    def only_restrict(self) -> bool:
        """Whether no flip ever allows the followers a response that they did not have."""
        loosens = self.switches.restricts[self.rest.astype(int), np.arange(len(self.rest))]
        return not (loosens & self._is_open).any()

    @cached_property
    def gain_nothing(self) -> bool:
        """Whether a flip never lowers the leader's cost or eases one of its rows by itself."""
        problem, columns = self.switches.problem, self.switches.columns
        is_limit = ~self.switches.is_version
        is_limit[problem.follower_rows] = False
        rows = one_sided(problem.high_point.keeping_rows(is_limit))[0][:, columns]
        loads = rows.data * self.steps[rows.indices], problem.high_point.cost[columns] * self.steps
        return bool((np.concatenate(loads) >= 0).all())

    def values(self, flipped: Mask) -> Floats:
        return self.rest + self.steps * flipped

    def node(self, flipped: Mask, free: Mask) -> Node | None:
        """The node, without the flips that cannot be afforded. None if it holds no decision."""
        is_counted = flipped[self._places] | (free[self._places] & (self._loads < 0))
        room = self._room - np.bincount(self._rows, self._loads * is_counted, len(self._room))
        if (room < 0).any():
            return None
        free = free.copy()
        free[self._places[self._loads > room[self._rows]]] = False
        return Node(flipped, free)

    def child(self, node: Node, place: int, kept: Mask) -> Node | None:
        """Flip one more switch, and never those that are `kept`."""
        flipped = node.flipped.copy()
        flipped[place] = True
        return self.node(flipped, node.free & ~kept & ~flipped)

    def allows(self, flipped: Mask) -> bool:
        """Whether the leader's own rows can hold with exactly these flips."""
        used = np.bincount(self._rows, self._loads * flipped[self._places], len(self._room))
        return bool((used <= self._room).all())
