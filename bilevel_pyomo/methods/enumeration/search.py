"""Implicit enumeration of a binary leader's decisions, with one warm LP for most of them.

A *witness* is a feasible response that is cheaper for the followers than every point which would
beat the incumbent. While it stays feasible, no decision is better. So a node needs children only
for the flips that break its witness, and none if there is no such flip.

Where flips only restrict the followers and gain the leader nothing by themselves, an optimal
response is as good as a witness: a flip that it survives can only take ties away.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Mask, as_rows
from ...core.program import Program, value_tolerance
from ...presolve.bounds import smallest_activity
from ...presolve.structure import leader_interest
from ..run import Run, UnboundedProblem
from .decisions import Decisions, Node
from .programs import UNDECIDED, SwitchedProgram
from .witnesses import Witnesses


@dataclass(frozen=True)
class _Visit:
    """A node's own decision: the followers' cost, the leader's, and the flips that matter."""

    cost: float
    value: float
    needs: Mask | None = None


class WitnessSearch:
    """Searches all decisions depth first, the most promising flip first."""

    def __init__(self, run: Run, decisions: Decisions) -> None:
        self._run, self._decisions = run, decisions
        switches = decisions.switches
        problem, program = switches.problem, switches.problem.high_point
        self._problem, theirs = problem, problem.follower_cost
        self._follower = SwitchedProgram.of_followers(switches)
        self._costs = program.cost[self._follower.columns], theirs[self._follower.columns]
        everything = switches, np.arange(len(problem.row_names)), np.arange(program.width)
        self._tie = SwitchedProgram(*everything, program.cost, theirs)
        self._target = SwitchedProgram(*everything, theirs, program.cost)
        self._solver, self._tie_solver, self._target_solver = (run.solver() for _ in range(3))
        interest = leader_interest(problem) or 0.0
        self._stake = -interest if len(problem.coupling_rows) == 0 and interest < 0 else None
        own = program.cost - interest * theirs
        own[problem.open_follower_columns] = 0.0
        self._own_cost = as_rows(own)
        self._dominates = decisions.only_restrict and decisions.gain_nothing
        self._pool = Witnesses(len(switches.columns))

    def solve(self) -> None:
        root = self._decisions.root
        stack = [] if root is None else [(root, self._visit(root, -math.inf), 1.0)]
        self._run.share_left = 1.0
        while stack:
            node, visit, share = stack.pop()
            children = self._children(node, visit)
            sizes = [self._decisions.size(child) for child, _ in children]
            for (child, found), size in zip(children[::-1], sizes[::-1], strict=True):
                stack.append((child, found, share * size / sum(sizes)))
            self._run.share_left -= share * (not children)

    def _children(self, node: Node, visit: _Visit) -> list[tuple[Node, _Visit]]:
        """Visit the children, and return those that have decisions left, the best first."""
        if not self._goes_on(node, visit) or (target := self._lowest_cost(node)) == math.inf:
            return []
        decisions, kept, visits = self._decisions, np.zeros(len(node.free), dtype=bool), {}
        for place in np.flatnonzero(self._flips(node, visit, target)).tolist():
            child = decisions.child(node, place, kept)
            if child is not None and not self._pool.settles(child, target):
                found = self._visit(child, target)
                if self._goes_on(child, found):
                    visits[place] = found
            kept[place] = place not in visits
        children = []
        for place in sorted(visits, key=lambda each: (visits[each].value, -visits[each].cost)):
            if (child := decisions.child(node, place, kept)) is not None:
                children.append((child, visits[place]))
            kept[place] = True
        return children

    def _goes_on(self, node: Node, visit: _Visit) -> bool:
        is_lost = visit.cost == math.inf and self._decisions.only_restrict
        return bool(node.free.any()) and not is_lost

    def _flips(self, node: Node, visit: _Visit, target: float) -> Mask:
        """The fewest flips, of which every better decision of the node takes one."""
        flips = self._pool.fewest_flips(node, target)
        if visit.needs is None or not (visit.cost < target or self._dominates):
            return flips
        return min(flips, visit.needs & node.free, key=np.count_nonzero)

    def _visit(self, node: Node, target: float) -> _Visit:
        """Solve the followers at the node's own decision, and answer it if it may be better."""
        run, values = self._run, self._decisions.values(node.flipped)
        run.statistics["nodes"] += 1
        response = self._solver.solve_linear(self._follower.at(values))
        if response.point is None:
            return _Visit(response.value, math.inf)
        if response.value >= target and self._decisions.allows(node.flipped):
            self._answer(values, response.point)
        needs = self._follower.needs(response.point, values)
        if not (needs & node.flipped).any():
            self._pool.add(needs, response.value)
        return _Visit(response.value, float(self._costs[0] @ response.point), needs)

    def _answer(self, values: Floats, response: Floats) -> None:
        """Answer the decision, unless an LP over the followers' ties shows it to be no better."""
        run, program, theirs = self._run, self._problem.high_point, self._costs[1]
        cost = float(theirs @ response)
        if self._stake is not None and cost < self._opposed_cost(values):
            return
        ties = self._tie.at(values, cost + tolerances.NOISE * float(abs(theirs) @ abs(response)))
        best = self._tie_solver.solve_linear(ties).value
        if best == -math.inf or not run.cannot_improve(best):
            point = program.rounded(np.zeros(program.width))
            point[self._decisions.switches.columns] = values
            if run.answer(point) and best == -math.inf and self._is_unbounded(ties):
                raise UnboundedProblem

    def _is_unbounded(self, ties: Program) -> bool:
        integer = self._problem.high_point.integer
        return self._run.solver().solve(ties.but(integer=integer)).value == -math.inf

    def _lowest_cost(self, node: Node) -> float:
        """Less than the followers' cost at every point of the node that beats the incumbent."""
        values = np.where(node.free, UNDECIDED, self._decisions.values(node.flipped))
        if self._stake is not None:
            return self._opposed_cost(values)
        lowest = self._target_solver.solve_linear(self._target.at(values, self._cutoff))
        if lowest.point is None:
            return lowest.value
        return lowest.value - 10 * value_tolerance(self._problem.follower_cost, lowest.point)

    def _opposed_cost(self, values: Floats) -> float:
        """`_lowest_cost` in a zero-sum game, where the leader's cost is `own - stake * theirs`."""
        assert self._stake is not None
        program, columns = self._problem.high_point, self._decisions.switches.columns
        box = program.lower.copy(), program.upper.copy()
        box[0][columns], box[1][columns] = np.floor(values), np.ceil(values)
        own = float(smallest_activity(self._own_cost, *box)[0])
        return -math.inf if self._cutoff == math.inf else (own - self._cutoff) / self._stake

    @property
    def _cutoff(self) -> float:
        return self._run.value - tolerances.FEASIBILITY / 4
