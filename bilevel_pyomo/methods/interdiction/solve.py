"""Choose between the knapsack search and the master with interdiction cuts."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...backends.protocol import Capability
from ...backends.scip.session import scip_parameters
from ...backends.scip.tree import Inequality, Tree, TreeSettings
from ...core import tolerances
from ...core.arrays import Floats
from ...core.program import Program
from ...presolve.interdiction import Game
from ...reformulations.interdiction import InterdictionMaster
from ..run import Run
from .dualised import try_dualised_lp
from .knapsack import find_knapsack, solve_knapsack
from .loop import InterdictionLoop
from .separation import ROOT_ROUNDS, Separator

_NODE_ROUNDS = 2
# A small game is over before the dualised LP would pay.
_VISITS_BEFORE_DUAL = 300


@dataclass(frozen=True)
class InterdictionOptions:
    """The options of the method `interdiction`."""

    follower_fixing: bool = True
    knapsack_search: bool = True
    table_megabytes: float = 512.0
    item_dominance: bool = True
    fractional_cuts: bool = True


def solve_by_interdiction(run: Run, game: Game, options: InterdictionOptions) -> None:
    """Solve a game by the knapsack search, or else by a master with interdiction cuts."""
    master = InterdictionMaster(game)
    knapsack = find_knapsack(master) if options.knapsack_search else None
    if knapsack is not None:
        solve_knapsack(run, knapsack, options.table_megabytes, options.item_dominance)
        return
    drop_objective_if_unbounded(run, master)
    if Capability.TREE in run.backend.capabilities:
        _search_tree(run, master, options.fractional_cuts)
        return
    loop = InterdictionLoop(run, master, keeps_optimum=False)
    if options.fractional_cuts:
        loop.cut_root()
    loop.finish()


def drop_objective_if_unbounded(run: Run, master: InterdictionMaster) -> None:
    """Drop the master's objective if its LP is unbounded.

    A ray leaves the switches alone, so the restricted problem of any decision has it too.
    """
    if run.solver().solve_linear(master.program).value == -math.inf:
        run.ignores_objective = True
        master.builder.restart(master.program.but(cost=np.zeros(master.program.width)))


def _search_tree(run: Run, master: InterdictionMaster, fractional_cuts: bool) -> None:
    program, switches, separator = master.builder.program(), master.switches, Separator(run, master)
    visits = itertools.count()

    def visit(tree: Tree, point: Floats | None) -> None:
        run.statistics["nodes"] = tree.nodes
        run.raise_bound(tree.bound() + master.offset)
        if next(visits) == _VISITS_BEFORE_DUAL and not run.ignores_objective:
            try_dualised_lp(run, master)
        lower, upper = tree.box()
        if point is None or _is_whole(program, point):
            cuts = [] if point is None else separator.at_decision(point)
            is_stuck = not cuts
        else:
            rounds = _NODE_ROUNDS if tree.depth else ROOT_ROUNDS
            cuts = separator.at_fraction(point) if fractional_cuts and tree.visits < rounds else []
            is_stuck = tree.is_too_deep
        for cut in cuts:
            tree.require(Inequality(*cut), local=False)
        if point is not None and run.prunes(program.cost @ point + master.offset):
            tree.close()
        elif is_stuck and (open_switches := switches[(lower < upper)[switches]]).size:
            tree.branch_at(open_switches[0], lower[open_switches[0]] + 0.5)
        elif is_stuck:
            run.evaluate(master.expand(np.clip(0.0, lower, upper)))
            tree.close()

    tree = Tree(
        program,
        run.clock,
        TreeSettings(switches, parameters=scip_parameters(run.backend, run.request)),
    )
    try:
        tree.search(visit, lambda: run.cutoff - master.offset)
    finally:
        run.statistics["nodes"] = tree.nodes


def _is_whole(program: Program, point: Floats) -> bool:
    return bool((np.abs(point - program.rounded(point)) <= tolerances.FEASIBILITY).all())
