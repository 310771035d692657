"""The branch and bound of Xu and Wang (Xu, 2012, section 3.3), with its errors corrected.

At a node's optimum, a better response y' stays feasible where `L x <= h` (see `presolve.linking`).
The children are: y' is infeasible because of line i, and of no earlier line; or it is feasible,
and `d y <= d y'`. Those rows go to the leader only.

If the relaxation is unbounded, the test is whether a ray gains the leader something, keeps the
linking values, and costs the follower nothing. If so, any bilevel feasible point makes the problem
unbounded. If not, an unbounded node is branched at any of its points, which bounds its last child.
The printed cap on the objective, doubled until it holds, can lose the optimum.

Needs bounded integer linking columns. The follower may be mixed-integer.
"""

import math

import numpy as np

from ...backends.protocol import Optimum
from ...core import tolerances
from ...core.arrays import stack
from ...core.program import Program
from ...presolve.linking import LinkingForms
from ..node_search import NodeOptions, outside, search, with_free_rows
from ..relaxation import with_linking_bounds
from ..run import Run


def solve_by_xu_wang(run: Run, options: NodeOptions) -> None:
    """Solve the run's problem by the branch and bound of Xu and Wang."""
    problem, solver = run.problem, run.solver()
    relaxation = with_linking_bounds(run, solver, tighten=True, caps={})
    if relaxation is None:
        return
    forms, cost = LinkingForms(problem), problem.follower_cost
    units, _ = forms.only(np.zeros(relaxation.width))
    root, added = with_free_rows(relaxation, stack(forms.matrix, units, cost))
    form_rows, unit_rows, value_row = np.split(added, [forms.matrix.shape[0], len(added) - 1])
    free_rays = relaxation.with_rows(cost, -np.inf, 0.0).boxed_rays()
    if solver.solve_linear(free_rays).value < -tolerances.SOLVER:
        run.ignores_objective, root = True, root.but(cost=np.zeros(root.width))

    def expand(node: Program, optimum: Optimum) -> list[Program]:
        point = solver.any_point(node) if optimum.value == -math.inf else optimum.point
        if point is None:
            return []
        response = run.oracle.respond(point)
        if response is not None:
            run.offer_if_feasible(response.point)
        is_beaten = (
            response is not None and cost @ point > response.value + 10 * tolerances.FEASIBILITY
        )
        if response is not None and (
            is_beaten or (node.row_upper[value_row] > response.value and optimum.point is None)
        ):
            children = list(outside(node, form_rows, forms.thresholds(response.point)))
            children[-1].row_upper[value_row] = np.minimum(
                node.row_upper[value_row], response.value
            )
            return children
        run.evaluate(point)
        if run.prunes(optimum.value):
            return []
        # A tolerance or a pessimistic follower keeps the node open, but its decision is evaluated.
        return list(outside(node, unit_rows, forms.only(point)[1]))[:-1]

    search(run, root, options, expand)
