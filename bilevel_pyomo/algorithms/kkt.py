"""Solve the KKT program: by SOS1 pairs where the backend has them, and by branching elsewhere."""

import math

from ..core.arrays import Floats
from ..reformulations.kkt import kkt_program
from .run import Run, UnboundedProblem


def solve_by_kkt(run: Run) -> None:
    program, width = kkt_program(run.problem), run.problem.high_point.width
    solver = run.solver()

    def consider(point: Floats) -> None:
        if not run.cannot_improve(float(program.cost @ point)):
            run.settle(point[:width])

    try:
        optimum = solver.solve(program, run.value, consider, run.raise_bound)
    finally:
        run.statistics["nodes"] = solver.nodes
    if optimum.value == -math.inf:
        raise UnboundedProblem
    if optimum.point is not None:
        run.offer(optimum.point[:width])
