"""The watermelon algorithm (Xu, 2012, section 4.2), with its errors corrected.

Write the follower's rows and bounds as `a(v) = A x + B y <= b`, all in integers. If an integer step
s has `d s <= -1` and `B s <= t`, then no point with `a(v) <= b - t` is bilevel feasible: that set
is a *scoop*. The scoop problem finds the least `sum t` whose scoop holds the node's optimum, and
the children cover the rest of the node.

At an unbounded node, the *blind* scoop problem picks the point as well. It must keep that point,
not the point plus t, inside the node. If it finds none, the whole node is bilevel feasible.

Needs integer columns and data only, and no bounds.
"""

import math

import numpy as np
from scipy import sparse

from ...backends.protocol import Optimum
from ...core.arrays import Floats, Matrix, selection
from ...core.builder import Builder
from ...core.errors import SolverError
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...presolve.bounds import one_sided_with_bounds
from ...presolve.scaling import whole_rows
from ..node_search import NodeOptions, outside, search, with_free_rows
from ..run import Run, UnboundedProblem


def obstacle(problem: BilevelProblem) -> str | None:
    """Say why the problem is not all in integers, if it is not."""
    program = problem.high_point
    for column in np.flatnonzero(~program.integer & (program.lower < program.upper)):
        return f"it needs integer variables only, and {problem.column_names[column]} is continuous"
    for row in problem.follower_rows[
        ~whole_rows(program.matrix[problem.follower_rows], program.integer)
    ]:
        return f"{problem.row_names[row]} cannot be scaled to integers"
    cost = problem.follower_cost[problem.open_follower_columns]
    return "the follower's objective cannot be scaled to integers" if (cost % 1).any() else None


def solve_by_watermelon(run: Run, options: NodeOptions) -> None:
    """Solve the run's problem by the watermelon algorithm."""
    problem, cost = run.problem, run.problem.follower_cost
    follower = problem.high_point.keeping_rows(problem.follower_rows)
    matrix, sides = one_sided_with_bounds(follower, problem.open_follower_columns)
    root, rows = with_free_rows(problem.high_point, matrix)
    root.row_upper[rows] = sides
    solver = run.solver(quick=True)
    blind, scoops = _blind_scoop_problem(problem, root, matrix, sides)
    height = len(root.row_upper)

    def scoop(node: Program, point: Floats | None) -> Floats | None:
        program = blind.but(
            row_lower=np.append(node.row_lower, blind.row_lower[height:]),
            row_upper=np.append(node.row_upper, blind.row_upper[height:]),
        )
        found = solver.solve(
            program if point is None else program.fixing(np.arange(node.width), point)
        )
        run.statistics["blind_scoops" if point is None else "scoops"] += 1
        return None if found.point is None else found.point[scoops]

    def expand(node: Program, optimum: Optimum) -> list[Program]:
        # Any seed spares an unbounded node the much harder blind problem.
        point = solver.any_point(node) if optimum.point is None else optimum.point
        if point is not None and (response := run.oracle.respond(point)) is not None:
            is_seed = cost @ point > response.value + 0.5
            run.offer_if_feasible(response.point if is_seed else point)
            if run.prunes(optimum.value) or not (is_seed or optimum.point is None):
                return []
            point = point if is_seed else None
        depths = scoop(node, point)
        if depths is None:
            if optimum.value == -math.inf:
                raise UnboundedProblem
            raise SolverError("The scoop problem found no step, although the follower has one.")
        # A scoop of no depth is the whole problem: the follower is unbounded.
        return list(outside(node, rows[depths > 0], (sides - depths)[depths > 0]))[:-1]

    search(run, root, options, expand)


def _blind_scoop_problem(
    problem: BilevelProblem, root: Program, matrix: Matrix, sides: Floats
) -> tuple[Program, np.ndarray]:
    """The blind scoop problem, and the columns of t.

    With the point's columns fixed, it is the ordinary scoop problem.
    """
    columns, keys = problem.open_follower_columns, [""] * len(sides)
    builder = Builder(root.but(cost=np.zeros(root.width)))
    steps = builder.add_columns("step", [""] * len(columns), lower=-np.inf, integer=True)
    scoops = builder.add_columns("scoop", keys, integer=True, cost=1.0)
    stepping, depth = selection(steps, builder.width), selection(scoops, builder.width)
    builder.add_rows(
        "improves", [""], sparse.csr_array([problem.follower_cost[columns]]) @ stepping, upper=-1.0
    )
    builder.add_rows("fits", keys, matrix[:, columns] @ stepping, -depth, upper=0.0)
    builder.add_rows("holds", keys, matrix, depth, upper=sides)
    return builder.program(), scoops
