"""Choose between the knapsack search and the master with interdiction cuts."""

import math
from dataclasses import dataclass

import numpy as np

from ...backends.protocol import Capability
from ...backends.scip_tree import Inequality, Tree, TreeSettings
from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import NotApplicableError
from ...core.interdiction import find_game
from ...core.program import Program
from ...reformulations.interdiction import InterdictionMaster
from ..run import Run
from .knapsack import find_knapsack, solve_knapsack
from .separation import Separator

_ROOT_ROUNDS, _NODE_ROUNDS = 30, 2


@dataclass(frozen=True)
class InterdictionOptions:
    follower_fixing: bool = True
    knapsack_search: bool = True
    table_megabytes: float = 256.0
    item_dominance: bool = True
    fractional_cuts: bool = True


def solve_by_interdiction(run: Run, options: InterdictionOptions) -> None:
    game = find_game(run.problem)
    if isinstance(game, str):
        raise NotApplicableError(f"This is no interdiction game: {game}.")
    master = InterdictionMaster(game)
    knapsack = find_knapsack(master) if options.knapsack_search else None
    if knapsack is not None:
        solve_knapsack(run, knapsack, options.table_megabytes, options.item_dominance)
        return
    program = master.program
    if run.solver().solve_linear(program).value == -math.inf:
        # The ray leaves the switches alone, so it can be followed from any feasible point.
        run.any_point_is_unbounded = True
        program = program.but(cost=np.zeros(program.width))
    separator = Separator(run, master)
    if Capability.TREE in run.backend.capabilities:
        _search_tree(run, program, separator, options.fractional_cuts)
    else:
        _loop(run, program, separator, options.fractional_cuts)


def _search_tree(run: Run, program: Program, separator: Separator, fractional_cuts: bool) -> None:
    master = separator.master
    switches = master.switches

    def visit(tree: Tree, point: Floats | None) -> None:
        run.raise_bound(tree.bound() + master.offset)
        lower, upper = tree.box()
        if point is None or _is_whole(program, point):
            cuts = [] if point is None else separator.at_decision(point)
            is_stuck = not cuts
        else:
            rounds = _NODE_ROUNDS if tree.depth else _ROOT_ROUNDS
            cuts = separator.at_fraction(point) if fractional_cuts and tree.visits < rounds else []
            is_stuck = False
        for cut in cuts:
            tree.require(Inequality(*cut), local=False)
        if point is not None and run.cannot_improve(program.cost @ point + master.offset):
            tree.close()
        elif is_stuck and (open_switches := switches[(lower < upper)[switches]]).size:
            tree.branch_at(open_switches[0], lower[open_switches[0]] + 0.5)
        elif is_stuck:
            run.settle(master.expand(np.clip(0.0, lower, upper)))
            tree.close()

    tree = Tree(program, run.clock, TreeSettings(first=switches))
    try:
        tree.search(visit, lambda: run.value - master.offset)
    finally:
        run.statistics["nodes"] = tree.nodes


def _loop(run: Run, program: Program, separator: Separator, fractional_cuts: bool) -> None:
    """The same cuts without callbacks: each round separates every point that the solver met."""
    master, solver = separator.master, run.solver(quick=True)
    for _ in range(_ROOT_ROUNDS * fractional_cuts):
        relaxed = solver.solve_linear(program).point
        cuts = [] if relaxed is None else separator.at_fraction(relaxed)
        if not cuts:
            break
        program = _with_cuts(program, cuts)
    while True:
        met: list[Floats] = []
        try:
            optimum = solver.solve(
                program,
                run.value - master.offset,
                met.append,
                lambda bound: run.raise_bound(bound + master.offset),
            )
        finally:
            run.statistics["nodes"] = solver.nodes
        run.statistics["rounds"] += 1
        if optimum.point is None:
            return
        run.raise_bound(optimum.value + master.offset)
        cuts = separator.at_decision(optimum.point) or [separator.no_good(optimum.point)]
        cuts += [cut for point in met for cut in separator.at_decision(point)]
        program = _with_cuts(program, cuts)


def _with_cuts(program: Program, cuts: list[tuple[Floats, float]]) -> Program:
    rows, sides = zip(*cuts, strict=True)
    return program.with_rows(np.array(rows), np.array(sides), np.inf)


def _is_whole(program: Program, point: Floats) -> bool:
    return bool((np.abs(point - program.rounded(point)) <= tolerances.FEASIBILITY).all())
