"""The outer loop over follower responses. See `reformulations.value_function`.

Each round settles the master's linking values, and no decision comes up more than twice. So the
loop ends when the linking columns are bounded integers.
"""

from ..core.linking import LinkingForms
from ..reformulations.value_function import DisjunctiveMaster
from .relaxation import bounded_relaxation, highest_value
from .run import Run


def solve_by_value_function(run: Run) -> None:
    relaxation = bounded_relaxation(run)
    if relaxation is None:
        return
    forms, solver = LinkingForms(run.problem), run.solver()
    highest = highest_value(run, relaxation)
    master = DisjunctiveMaster(relaxation, run.problem.follower_cost, highest)
    answered: set[bytes] = set()
    while True:
        try:
            program = master.builder.program()
            optimum = solver.solve(program, run.value, on_bound=run.raise_bound)
        finally:
            run.statistics["nodes"] = solver.nodes
        run.statistics["rounds"] += 1
        if optimum.point is None:
            return
        run.raise_bound(optimum.value)
        point = optimum.point[: relaxation.width]
        decision = run.oracle.decision(point)
        response = run.settle(point)
        if response is None or decision in answered:
            # Only a tolerance lets a decision come back.
            master.exclude(*forms.only(point))
        else:
            answered.add(decision)
            master.add_response(forms.matrix, forms.thresholds(response.point), response.value)
