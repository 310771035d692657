"""What happens at a node of the branch-and-cut tree.

The tree searches the high-point relaxation. A node whose LP point is not bilevel feasible is cut
by a violated disjunction, or else branched. Every path ends, because the linking columns are
bounded integers and a node that fixes them all is fathomed.
"""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...backends.scip.frontier import OpenNode
from ...backends.scip.session import scip_parameters
from ...backends.scip.tree import Tree, TreeSettings
from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import SolverError
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...core.rounding import clear_margin
from ...follower.oracle import Response
from ..local_search.interleaved import Interleaved
from ..local_search.trials import GivenUp
from ..relaxation import bounded_relaxation
from ..run import Run
from ..shares import Share
from . import decisions
from .fathoming import Fathomer
from .options import CutOptions
from .separation import Separator

_MOST_CUT_ROUNDS = 10
_MOST_NO_GOOD_ROUNDS = 20
_MOST_CHILDREN = 5
# The decisions of more binaries than this are too many to go through without a strong bound.
_FEW = 20
_NEIGHBOURHOOD_VISITS = 120


def solve_by_cuts(run: Run, options: CutOptions) -> None:
    """Solve the run's problem by branch and cut on the high-point relaxation."""
    relaxation = bounded_relaxation(run, options.bound_tightening)
    if relaxation is None:
        return
    options = _with_defaults(options, run.problem, relaxation)
    first = run.problem.linking_columns if options.branching == "linking" else None
    # Nodes in another's tree would lose SCIP's cuts and what strong branching has learned.
    share = Share() if options.solver_cuts else run.share
    is_shared = share.divides(run, relaxation)
    is_racing = run.request.is_partner and not is_shared
    has_solver_cuts = bool(options.solver_cuts) != is_racing
    parameters = scip_parameters(run.backend, run.request)
    settings = TreeSettings(first, has_solver_cuts, parameters, is_shared)
    fathomer = Fathomer(run, relaxation)

    def search_within(program: Program) -> bool:
        tree = Tree(program, run.clock, replace(settings, solver_cuts=False))
        visitor, visits = _Visitor(run, program, options, tree, fathomer), itertools.count()

        def visit(tree: Tree, point: Floats | None) -> None:
            if next(visits) > _NEIGHBOURHOOD_VISITS:
                raise GivenUp
            visitor.visit(tree, point)

        with suppress(GivenUp, SolverError):
            tree.search(visit, lambda: run.cutoff)
            return True
        return False

    helper = Interleaved(
        run, relaxation, options.neighbourhoods, search_within, fathomer.responses.add, is_racing
    )
    helper.begin()

    def search_from(start: Sequence[OpenNode] | None) -> None:
        tree, earlier = Tree(relaxation, run.clock, settings), run.statistics["nodes"]
        visitor = _Visitor(run, relaxation, options, tree, fathomer)

        def visit(tree: Tree, point: Floats | None) -> None:
            share.report(run, tree, fathomer.responses.lines)
            run.statistics["nodes"] = earlier + tree.nodes
            helper.at_node(point, tree.open_nodes / max(tree.nodes, 1))
            visitor.visit(tree, point)

        try:
            tree.search(visit, lambda: run.cutoff, start)
        finally:
            run.statistics["nodes"] = earlier + tree.nodes

    for gift in share.trees(run, relaxation):
        for line in gift.responses if gift else ():
            fathomer.responses.add_line(line)
        search_from(gift.nodes if gift else None)


def _with_defaults(options: CutOptions, problem: BilevelProblem, relaxation: Program) -> CutOptions:
    """Settle the options that were left open.

    Few linking columns are best enumerated. SCIP's own cuts suit a sparse 0-1 program, and a
    few knapsack rows.
    """
    if options.branching == "auto" and 2 * len(problem.linking_columns) <= len(
        problem.follower_columns
    ):
        options = replace(options, branching="linking")
    if options.solver_cuts is None:
        matrix = relaxation.matrix
        is_sparse = matrix.nnz < 0.2 * matrix.shape[0] * matrix.shape[1]
        is_binary = decisions.are_binary(np.flatnonzero(relaxation.integer), relaxation)
        is_knapsack = relaxation.integer.all() and relaxation.width >= 10 * matrix.shape[0]
        is_suited = (is_sparse and is_binary) or (is_knapsack and (matrix.data > 0).all())
        is_enumerated = options.branching == "linking" and len(problem.linking_columns) <= _FEW
        options = replace(options, solver_cuts=bool(is_suited) and not is_enumerated)
    return options


class _Visitor:
    def __init__(
        self, run: Run, relaxation: Program, options: CutOptions, tree: Tree, fathomer: Fathomer
    ) -> None:
        self._run, self._relaxation, self._options, self._tree = run, relaxation, options, tree
        self._linking, self._cost = run.problem.linking_columns, run.problem.follower_cost
        self._fathomer = fathomer
        self._separator = Separator(run, relaxation, options, self._fathomer, tree)

    def visit(self, tree: Tree, point: Floats | None) -> None:
        lower, upper = tree.box()
        if point is None:
            self._branch_on_linking(np.clip(0.0, lower, upper), may_cut=False)
            return
        self._separator.note_progress(float(self._relaxation.cost @ point))
        rounded = self._relaxation.rounded(point)
        fractional = np.abs(point - rounded) > tolerances.FEASIBILITY
        is_decided = (lower == upper)[self._linking].all()
        if is_decided and self._options.restricted_problem:
            self._branch_on_linking(rounded)
        elif tree.is_too_deep:
            self._branch_on_linking(np.clip(rounded, lower, upper), may_cut=False)
        elif not fractional.any():
            self._visit_integral(point, rounded)
        else:
            if is_decided:
                self._fathomer.respond(rounded)
            self._separator.at_fraction(point)
            is_whole = not is_decided and not fractional[self._linking].any()
            if is_whole and self._options.branching == "linking" and not tree.has_acted():
                self._branch_on_linking(rounded)

    def _visit_integral(self, point: Floats, rounded: Floats) -> None:
        run, tree = self._run, self._tree
        response = self._fathomer.respond(rounded)
        excess = 0.0 if response is None else float(self._cost @ rounded) - response.value
        if response is not None and excess <= 0 and self._relaxation.integer.all():
            run.offer_if_feasible(rounded)
        value = float(self._relaxation.cost @ point)
        # Whether a point this close to optimal is feasible is left to the restricted problem.
        is_close = excess < clear_margin(self._cost @ rounded)
        if is_close and not run.prunes(value):
            self._fathomer.fathom(rounded)
        if run.prunes(value):
            tree.close()
        elif response is None or is_close:
            self._branch_on_linking(rounded)
        else:
            if tree.visits < _MOST_CUT_ROUNDS:
                self._separator.at_integral(point, rounded, response)
            if not tree.has_acted():
                self._branch_on_response(rounded, response)

    def _branch_on_response(self, rounded: Floats, response: Response) -> None:
        """Branch into one child for each term of the response's disjunction (Xu, 2012).

        If there are more than a few, or the options say so, branch on the linking columns.
        """
        tree, branching = self._tree, self._options.branching
        terms = self._fathomer.responses.disjunction(response.point, *tree.box()).shortest()
        if branching != "disjunction" and (branching != "auto" or len(terms) > _MOST_CHILDREN):
            self._branch_on_linking(rounded)
            return
        self._run.statistics["disjunctive_branchings"] += 1
        # Only the last term can be the value term, so each negated one takes whole values.
        negated = [term.negated(step=1.0) for term in terms]
        tree.branch([[*negated[:position], term] for position, term in enumerate(terms)])

    def _branch_on_linking(self, point: Floats, may_cut: bool = True) -> None:
        """Make progress at a point whose linking values are whole."""
        tree = self._tree
        lower, upper = tree.box()
        columns = self._linking[(lower < upper)[self._linking]]
        raised = columns[(point > lower)[columns]]
        may_cut &= self._options.no_good_cuts and tree.visits < _MOST_NO_GOOD_ROUNDS
        if len(columns) == 0:
            self._fathomer.fathom(point)
            tree.close()
        elif len(raised):
            tree.branch_at(raised[0], point[raised[0]] - 0.5)
        elif not may_cut:
            tree.branch_at(columns[0], point[columns[0]] + 0.5)
        elif len(columns := self._fathomer.fathom_around(point, lower, upper)):
            self._run.statistics["no_good_cuts"] += 1
            tree.require(decisions.no_good(columns, point, lower, upper))
        else:
            tree.close()
