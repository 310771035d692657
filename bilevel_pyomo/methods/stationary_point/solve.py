"""Points met while the two levels answer each other in turn. The bound is the high point's."""

from ...core import tolerances
from ..relaxation import try_high_point
from ..run import Run

_MOST_STEPS = 50


def stationary_point(run: Run) -> None:
    """Let the levels answer each other in turn. The best point on the way counts, not the last."""
    point, problem, solver = try_high_point(run), run.problem, run.solver()
    while point is not None and run.statistics["steps"] < _MOST_STEPS:
        run.statistics["steps"] += 1
        response = run.evaluate(point)
        if (
            response is None
            or response.value >= problem.follower_cost @ point - tolerances.FEASIBILITY
        ):
            return
        columns = problem.follower_columns
        point = solver.solve(problem.high_point.fixing(columns, response.point[columns])).point
