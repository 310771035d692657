"""Divide the open nodes of one tree among processes.

A process that has run out of nodes says so, and is given half of another's. Nodes move only between
the first process and a partner. Every open node is then in a tree or in a gift that has not been
taken, so the least of their bounds holds for the problem, and the first process reports it. If a
partner ends or fails with nodes in hand, the first searches the whole tree again, alone.
"""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from ...backends.scip.tree import Tree
from ...core.arrays import Floats
from ...core.program import Program
from ...methods.local_search.neighbourhoods import is_huge
from ...methods.run import Run
from ...methods.shares import Gift, Share

_WAIT_SECONDS = 0.005
# The key of a process that searches the whole tree by itself.
_ALONE = b""


@dataclass(frozen=True)
class Link:
    """What a process has given to another and taken from it. Only the last gift is kept."""

    given: int = 0
    taken: int = 0
    gift: Gift | None = field(default=None, compare=False)
    bound: float = math.inf


@dataclass(frozen=True)
class Holding:
    """What a process tells the others. `key` names the tree's problem, once it is known."""

    key: bytes | None = None
    is_idle: bool = False
    bound: float = math.inf
    links: dict[int, Link] = field(default_factory=dict)


class Division(Share):
    """`others` has what each has last told. `run.exchange` trades that for `holding`."""

    def __init__(self, number: int, is_alive: Callable[[int], bool]) -> None:
        self._number, self._is_alive = number, is_alive
        self.holding, self.others = Holding(), dict[int, Holding]()
        self._least = -math.inf

    def divides(self, run: Run, program: Program) -> bool:
        # On a huge problem, a second search for points is worth more than help with the proof.
        return not run.ignores_objective and not is_huge(program)

    def trees(self, run: Run, program: Program) -> Iterator[Gift | None]:
        if self.divides(run, program):
            self.holding = Holding(_key(run))
            if self._number == 0:
                yield None
            while (link := self._wait(run)) is not None:
                self._least = link.bound
                self.holding = replace(self.holding, is_idle=False, bound=link.bound)
                yield link.gift
            if self._number == 0 and run.cannot_improve(self._joint_bound()):
                return
        self.holding = Holding(_ALONE)
        yield None

    def report(self, run: Run, tree: Tree, responses: Floats) -> None:
        if self.holding.key == _ALONE:
            super().report(run, tree, responses)
            return
        self._least = max(self._least, tree.bound())
        self._hold(run, self._least, is_idle=False)
        for number, other in self._peers().items():
            link = self._link(number)
            is_waiting = other.is_idle and self._theirs(other).taken == link.given
            if is_waiting and self._is_alive(number) and (nodes := tree.give_half()):
                gift = Gift(nodes, responses.copy())
                self._relink(number, Link(link.given + 1, link.taken, gift, self._least))
                run.statistics["nodes_given"] += len(nodes)

    def hear(self, number: int, holding: Holding) -> None:
        """A partner that has left the division keeps what it last held."""
        if self._number > 0 or holding.key == self.holding.key:
            self.others[number] = holding

    def _hold(self, run: Run, bound: float, is_idle: bool) -> None:
        """State the bound of this process's own nodes, and hear from the others."""
        self.holding = replace(self.holding, is_idle=is_idle, bound=run.capped(bound))
        run.raise_bound(-math.inf)
        if self._number == 0:
            run.raise_bound(self._joint_bound())

    def _wait(self, run: Run) -> Link | None:
        """The link that holds the next gift, or None if there will be none."""
        while True:
            run.clock.check()
            self._hold(run, math.inf, is_idle=True)
            for number, other in self._peers().items():
                if (theirs := self._theirs(other)).given > self._link(number).taken:
                    self._relink(number, replace(self._link(number), taken=theirs.given))
                    return theirs
            if not self._expects_more():
                return None
            time.sleep(_WAIT_SECONDS)

    def _expects_more(self) -> bool:
        if self._number > 0:
            return self.others.get(0, Holding()).key in (None, self.holding.key)
        return any(
            self._is_alive(number)
            and (not other.is_idle or self._theirs(other).taken < self._link(number).given)
            for number, other in self._peers().items()
        )

    def _joint_bound(self) -> float:
        bounds = [self.holding.bound]
        for number, other in self._peers().items():
            mine, theirs = self._link(number), self._theirs(other)
            bounds.append(other.bound)
            bounds += [a.bound for a, b in ((mine, theirs), (theirs, mine)) if a.given > b.taken]
        return min(bounds)

    def _peers(self) -> dict[int, Holding]:
        return {
            number: other
            for number, other in self.others.items()
            if other.key == self.holding.key and 0 in (number, self._number)
        }

    def _link(self, number: int) -> Link:
        return self.holding.links.get(number, Link())

    def _theirs(self, other: Holding) -> Link:
        return other.links.get(self._number, Link())

    def _relink(self, number: int, link: Link) -> None:
        self.holding = replace(self.holding, links={**self.holding.links, number: link})


def _key(run: Run) -> bytes:
    """Nodes and bounds mean the same to two processes only if this is the same."""
    whole = run.problem.high_point
    arrays = whole.cost, whole.lower, whole.upper, whole.matrix.data
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()
