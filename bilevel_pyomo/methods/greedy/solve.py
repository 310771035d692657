"""The point that blocks the most profitable items first. The bound is the high point's."""

import numpy as np

from ...core import tolerances
from ...presolve.interdiction import Game
from ...reformulations.interdiction import InterdictionMaster
from ..relaxation import try_high_point
from ..run import Run


def greedy(run: Run, game: Game) -> None:
    """Turn on the switches by falling profit blocked, as far as the leader's rows allow."""
    if try_high_point(run) is None:
        return
    master, solver = InterdictionMaster(game), run.solver(quick=True)
    program = master.program
    point = solver.any_point(program)
    worth = game.blocks @ (
        np.maximum(game.profit, 0.0) * np.minimum(game.most, tolerances.INFINITY)
    )
    for switch in np.argsort(-worth, kind="stable"):
        column = master.switches[[switch]]
        if point is None or program.lower[column] == program.upper[column]:
            continue
        trial = program.fixing(column, game.on_values[switch])
        found = solver.any_point(trial)
        if found is not None:
            program, point = trial, found
    if point is not None:
        run.evaluate(master.expand(point))
