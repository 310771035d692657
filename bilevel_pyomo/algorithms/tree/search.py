"""What happens at a node of the branch-and-cut tree.

The tree searches the high-point relaxation. A node whose LP point is not bilevel feasible is cut
by a violated disjunction, or else branched. Every path ends, because the linking columns are
bounded integers and a node that fixes them all is settled by the restricted problem.
"""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...backends.scip_tree import Inequality, Tree, TreeSettings
from ...core import tolerances
from ...core.arrays import Floats
from ...core.linking import LinkingForms
from ...core.program import Program
from ..oracle import Response
from ..relaxation import bounded_relaxation, highest_value
from ..run import Run
from . import decisions
from .directions import DirectionPool
from .disjunctions import SMALLEST_VIOLATION, Disjunctions
from .responses import ResponsePool
from .roomy import RoomyResponses

T = eval("dict(%s)" % os.environ.get("T", ""))


@dataclass(frozen=True)
class CutOptions:
    follower_fixing: bool = True
    bound_tightening: bool = True
    direction_cuts: bool = True
    solution_cuts: bool = True
    roomy_solution_cuts: bool = False
    hypercube_cuts: bool = False
    no_good_cuts: bool = False
    increasing_objective_cuts: bool = False
    integer_cuts: bool = False
    solver_cuts: bool = False
    restricted_problem: bool = True
    branching: Literal["fractional", "linking", "disjunction"] = "disjunction"


def solve_by_cuts(run: Run, options: CutOptions) -> None:
    relaxation = bounded_relaxation(run, options.bound_tightening)
    if relaxation is None:
        return
    linking = run.problem.linking_columns
    first = linking if options.branching == "linking" or T.get("first") else None
    lazy = np.ones(relaxation.matrix.shape[0], bool) if T.get("lazy") else None
    settings = TreeSettings(lazy, first, options.solver_cuts)
    tree = Tree(relaxation, run.clock, settings)
    for k, v in T.get("p", {}).items():
        tree._scip.setParam(k, v)
    try:
        tree.search(_Visitor(run, relaxation, options, tree).visit, run.value)
    finally:
        run.statistics["nodes"] = tree.nodes


class _Visitor:
    def __init__(self, run: Run, relaxation: Program, options: CutOptions, tree: Tree) -> None:
        self._run, self._relaxation, self._options, self._tree = run, relaxation, options, tree
        self._linking, self._cost = run.problem.linking_columns, run.problem.follower_cost
        self._responses = ResponsePool(run.problem, LinkingForms(run.problem))
        self._directions = DirectionPool(run.problem) if options.direction_cuts else None
        self._is_binary = decisions.are_binary(self._linking, relaxation)

    def visit(self, tree: Tree, point: Floats | None) -> None:
        run = self._run
        run.raise_bound(tree.bound())
        lower, upper = tree.box()
        is_decided = (lower[self._linking] == upper[self._linking]).all()
        if is_decided and (self._options.restricted_problem or point is None):
            self._settle(np.clip(0.0, lower, upper))
            tree.close()
        elif point is None:
            self._branch_on_linking(lower)
        else:
            rounded = self._relaxation.rounded(point)
            fractional = np.abs(point - rounded) > tolerances.FEASIBILITY
            if not fractional.any():
                self._visit_integral(point, rounded)
            else:
                self._visit_fractional(
                    point, rounded, not fractional[self._linking].any(), is_decided
                )
        tree.lower_cutoff(run.value)

    def _visit_fractional(
        self, point: Floats, rounded: Floats, whole_decision: bool, is_decided: bool
    ) -> None:
        tree = self._tree
        if whole_decision and (is_decided or T.get("respond")):
            self._respond(rounded)
        rounds = T.get("rounds", 2) if tree.depth else T.get("root", 10)
        self._separate_pools(point, may_cut=tree.visits < rounds)
        if (
            whole_decision
            and not tree.has_acted
            and self._options.branching == "linking"
            and not is_decided
        ):
            self._branch_on_linking(rounded)

    def _visit_integral(self, point: Floats, rounded: Floats) -> None:
        run, tree = self._run, self._tree
        response = self._respond(rounded)
        excess = 0.0 if response is None else self._cost @ rounded - response.value
        if response is not None and excess <= 0 and self._relaxation.integer.all():
            run.offer_if_feasible(rounded)
        value = float(run.problem.high_point.cost @ point)
        if excess < SMALLEST_VIOLATION and not run.cannot_improve(value):
            self._settle(rounded)
        if run.cannot_improve(value):
            tree.close()
        elif response is None or excess < SMALLEST_VIOLATION:
            self._branch_on_linking(rounded)
        else:
            if tree.visits < T.get("introunds", 10):
                self._separate_integral(point, rounded, response)
            if not tree.has_acted:
                self._branch_at_integral(rounded, response)

    def _separate_integral(self, point: Floats, rounded: Floats, response: Response) -> None:
        options, tree, box = self._options, self._tree, self._tree.box()
        if self._directions is not None and self._directions.violated(point, *box) is None:
            self._directions.learn(rounded, response.point)
        self._separate_pools(point, may_cut=True)
        if options.roomy_solution_cuts:
            roomy = self._roomy.find(rounded, response.value, *box)
            if roomy is not None:
                self._responses.add(roomy)
                self._enforce(
                    "roomy_solution_cuts", self._responses.disjunction(roomy, *box), point
                )
        if options.increasing_objective_cuts and self._is_binary:
            relaxation = self._relaxation
            whole = self._responses.disjunction(response.point, relaxation.lower, relaxation.upper)
            cut = decisions.increasing_objective(
                self._linking, response.point, relaxation, whole.normals, self._cost, self._highest
            )
            self._add("increasing_objective_cuts", cut, local=False)
        if options.no_good_cuts and self._is_binary:
            self._settle(rounded)
            cut = decisions.no_good(self._linking, rounded, self._relaxation)
            self._add("no_good_cuts", cut, local=False)
        if options.hypercube_cuts:
            self._settle(rounded)
            self._enforce(
                "hypercube_cuts", decisions.hypercube(self._linking, rounded, *box), point
            )
        if options.integer_cuts and self._relaxation.integer.all():
            cone = tree.cone(point)
            found = cone and cone.vertex_cut()
            self._add("integer_cuts", Inequality(*found) if found else None)

    def _separate_pools(self, point: Floats, may_cut: bool) -> None:
        box = self._tree.box()
        if self._options.solution_cuts:
            self._enforce(
                "solution_cuts",
                self._responses.violated(point, *box),
                point,
                may_cut and T.get("solcut", True),
            )
        if self._directions is not None:
            self._enforce("direction_cuts", self._directions.violated(point, *box), point, may_cut)

    def _enforce(
        self, family: str, found: Disjunctions | None, point: Floats, may_cut: bool = True
    ) -> None:
        """A disjunction without terms closes the node, and one with a single term is a row."""
        tree = self._tree
        if found is None:
            return
        terms = found.shortest()
        if not terms:
            self._run.statistics[family] += 1
            tree.close()
        elif len(terms) == 1:
            self._run.statistics[family] += 1
            tree.require(terms[0])
        elif may_cut and (cone := tree.cone(point)) is not None:
            cut = cone.deepest_cut(found.normals, found.sides - found.normals @ point)
            self._add(family, Inequality(*cut) if cut else None)

    def _add(self, family: str, cut: Inequality | None, local: bool = True) -> None:
        if cut is not None:
            self._run.statistics[family] += 1
            self._tree.cut(cut, local)

    def _branch_at_integral(self, rounded: Floats, response: Response) -> None:
        tree = self._tree
        if self._options.branching != "disjunction":
            self._branch_on_linking(rounded)
            return
        terms = self._responses.disjunction(response.point, *tree.box()).shortest()
        self._run.statistics["disjunctive_branchings"] += 1
        tree.branch(
            [
                [*(earlier.negated(step=1.0) for earlier in terms[:position]), term]
                for position, term in enumerate(terms)
            ]
        )

    def _branch_on_linking(self, point: Floats) -> None:
        """Split a linking column next to its whole value."""
        lower, upper = self._tree.box()
        columns = self._linking[(lower < upper)[self._linking]]
        if len(columns) == 0:
            self._settle(point)
            self._tree.close()
            return
        raised = columns[(point > lower)[columns]]
        if len(raised):
            column = int(raised[0])
            self._tree.branch_at(column, point[column] - 0.5)
        else:
            column = int(columns[0])
            self._tree.branch_at(column, point[column] + 0.5)

    def _respond(self, rounded: Floats) -> Response | None:
        response = self._run.oracle.respond(rounded)
        if response is not None:
            if response.is_new:
                self._responses.add(response.point)
            self._run.offer_if_feasible(response.point)
        return response

    def _settle(self, point: Floats) -> None:
        self._respond(self._relaxation.rounded(point))
        self._run.settle(point)

    @cached_property
    def _roomy(self) -> RoomyResponses:
        return RoomyResponses(self._run.problem, self._run.solver(quick=True))

    @cached_property
    def _highest(self) -> float:
        return highest_value(self._run, self._relaxation)
