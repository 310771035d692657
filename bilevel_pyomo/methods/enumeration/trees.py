"""List the responses of each part of the followers, and let one MILP choose among them.

A node of a part's tree is a set of flips, with the optimal response that the leader likes best.
Where flips only restrict, that stays the best until a flip breaks it, so the node has a child for
each such flip; otherwise, for each switch that the part sees. Each child rules out the flips of the
children before it. So a decision meets the conditions of exactly one node of each tree.

The MILP has a weight for each node, which its conditions limit, and the weights of a part add up to
one. No row of the leader's may hold a column of a follower.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core import tolerances
from ...core.arrays import Floats, Indices, Mask, selection
from ...core.builder import Builder
from ...core.program import Program
from ...subproblems.exact import ExactSolver
from ..run import Run
from .decisions import Decisions, Node, subsets
from .programs import SwitchedProgram

MOST_NODES = 20_000


class NoTrees(Exception):
    """The trees have grown too large, or the leader's cost has no bound on a part's ties."""


class _Response(NamedTuple):
    """What a response costs the leader, and the flips with and without which it is the answer."""

    value: float
    flipped: Indices
    kept: Indices


def likely_nodes(decisions: Decisions, solver: ExactSolver) -> float:
    """Estimate the size of all trees from the response at rest. Infinite if they do not apply."""
    switches, parts = decisions.switches, decisions.switches.parts
    if parts.count == 1 or len(switches.problem.coupling_rows) or decisions.root is None:
        return math.inf
    program, width = SwitchedProgram.of_followers(switches), len(switches.columns)

    def per_part(rows: Indices, places: Indices) -> list[int]:
        codes = np.unique((parts.of_row[rows] + 1) * width + places)
        return np.bincount(codes // width, minlength=parts.count + 1)[1:].tolist()

    seen = used = per_part(*program.switched_rows)
    response = solver.solve_linear(program.at(decisions.rest)).point
    if decisions.only_restrict and response is not None:
        used = per_part(*program.threats(response, decisions.rest))
    total = 0.0
    for count, children in zip(seen, used, strict=True):
        depth = min(count, decisions.depth, MOST_NODES.bit_length())
        total += min(subsets(count, decisions.depth), sum(children**k for k in range(depth + 1)))
    return total if np.count_nonzero(seen) > 1 else math.inf


class ResponseTrees:
    """Builds the trees and solves their MILP."""

    def __init__(self, run: Run, decisions: Decisions) -> None:
        self._run, self._decisions, self._switches = run, decisions, decisions.switches
        self._nodes = 0

    def solve(self) -> None:
        run, problem = self._run, self._switches.problem
        master = self._master([list(self._responses(*part)) for part in self._parts()])
        solver, width = run.solver(), problem.high_point.width

        def consider(point: Floats) -> None:
            if not run.cannot_improve(float(master.cost @ point)):
                run.answer(problem.high_point.rounded(point[:width]), is_counted_on=False)

        optimum = solver.solve(master, run.value, consider, run.raise_bound)
        if optimum.value == -math.inf:
            raise NoTrees
        if optimum.point is not None:
            consider(optimum.point)
            run.is_exhaustive = False
            run.raise_bound(optimum.value)

    def _parts(self) -> Iterator[tuple[Indices, Indices, bool]]:
        """The rows and columns of each part, and whether the leader cares about its ties."""
        switches, parts = self._switches, self._switches.parts
        is_seeing = np.zeros(parts.count + 1, dtype=bool)
        is_seeing[parts.of_row[SwitchedProgram.of_followers(switches).switched_rows[0]]] = True
        has_stake = np.isnan(parts.interests(switches.problem))
        members = parts.members(parts.of_row), parts.members(parts.of_column)
        for number in np.flatnonzero(is_seeing[:-1]).tolist():
            yield members[0][number], members[1][number], bool(has_stake[number])
        # One LP serves all the parts that see no switch, and the versions without a term.
        is_rest = ~is_seeing[parts.of_row] | (parts.of_row < 0)
        is_own = switches.problem.is_follower_column & ~is_seeing[parts.of_column]
        yield np.flatnonzero(is_rest & switches.binds_followers), np.flatnonzero(is_own), True

    def _responses(self, rows: Indices, own: Indices, has_stake: bool) -> Iterator[_Response]:
        decisions, problem = self._decisions, self._switches.problem
        theirs, ours = problem.follower_cost, problem.high_point.cost * problem.is_follower_column
        columns = np.union1d(own, problem.high_point.matrix[rows].indices)
        program = SwitchedProgram(self._switches, rows, columns, theirs, theirs)
        solver, seen = self._run.solver(), program.seen
        stack = [] if decisions.root is None else [(decisions.root, np.zeros(len(seen), bool))]
        while stack:
            node, kept = stack.pop()
            self._count_node()
            values = decisions.values(node.flipped)
            found = solver.solve_linear(program.at(values))
            if found.value == math.inf and decisions.only_restrict:
                continue
            flips, point = seen & node.free, found.point
            if point is not None and has_stake:
                limit = found.value + tolerances.NOISE * float(abs(theirs[columns]) @ abs(point))
                point = solver.solve_linear(program.at(values, limit).but(cost=ours[columns])).point
                if point is None:
                    raise NoTrees
            if point is not None:
                flips = flips & program.needs(point, values) if decisions.only_restrict else flips
                conditions = np.flatnonzero(node.flipped), np.flatnonzero(kept | flips)
                yield _Response(float(ours[columns] @ point), *conditions)
            stack += self._children(node, kept, flips)

    def _children(self, node: Node, kept: Mask, flips: Mask) -> Iterator[tuple[Node, Mask]]:
        for place in np.flatnonzero(flips).tolist():
            if (child := self._decisions.child(node, place, kept)) is not None:
                yield child, kept
            kept = kept | (np.arange(len(kept)) == place)

    def _count_node(self) -> None:
        self._run.clock.check()
        self._run.statistics["tree_nodes"] = self._nodes = self._nodes + 1
        if self._nodes > 3 * MOST_NODES:
            raise NoTrees

    def _master(self, trees: list[list[_Response]]) -> Program:
        switches, decisions, problem = self._switches, self._decisions, self._switches.problem
        own, width = decisions.rules.fixing(problem.follower_columns, 0.0), len(switches.columns)
        builder, responses = Builder(own), [each for tree in trees for each in tree]
        values = np.array([each.value for each in responses])
        weights = builder.add_columns("weight", [""] * len(values), upper=1.0, cost=values)
        parts = np.repeat(np.arange(len(trees)), list(map(len, trees)))
        sums = selection(parts, len(trees)).T @ selection(weights, builder.width)
        builder.add_rows("one", [""] * len(trees), sums, lower=1.0, upper=1.0)
        for sign, conditions in (
            (1.0, [each.flipped for each in responses]),
            (-1.0, [each.kept for each in responses]),
        ):
            holders = np.repeat(np.arange(len(responses)), list(map(len, conditions)))
            places = np.concatenate([np.empty(0, dtype=int), *conditions])
            codes, rows = np.unique(parts[holders] * width + places, return_inverse=True)
            sums = sparse.csr_array(
                (np.ones(len(rows)), (rows, weights[holders])), shape=(len(codes), builder.width)
            )
            # A switch is flipped by `steps * (value - rest)`.
            steps, rest = sign * decisions.steps[codes % width], decisions.rest[codes % width]
            terms = selection(switches.columns[codes % width], builder.width, -steps)
            builder.add_rows(
                "only_if", [""] * len(codes), sums, terms, upper=(sign < 0) - steps * rest
            )
        return builder.program()
