"""Start from the values that are already in the model."""

import numpy as np

from ..core.arrays import Floats
from .run import Run


def try_start(run: Run, start: Floats) -> None:
    """The leader's values are enough, where the followers can answer them."""
    problem = run.problem
    program = problem.high_point
    given = np.append(start, np.full(program.width - len(start), np.nan))
    point = program.rounded(np.nan_to_num(given))
    if not problem.is_plain:
        if not np.isnan(given).any() and len(program.broken_rows(point)) == 0:
            run.try_point(point)
        return
    is_known = ~np.isnan(given) & ~problem.is_follower_column
    if not is_known[problem.linking_columns].any():
        return
    if is_known[problem.linking_columns].all():
        run.settle(point)
        return
    known = problem.linking_columns[is_known[problem.linking_columns]]
    if (found := run.solver().solve(program.fixing(known, point[known])).point) is not None:
        run.settle(found)
