"""Start from the leader's values that are already in the model. They are answered afresh."""

from contextlib import suppress

import numpy as np

from ..core.arrays import Floats
from ..core.errors import SolverError
from ..follower.judges import responder_for
from ..methods.run import Run


def try_start(run: Run, start: Floats) -> None:
    """Evaluate the decision in a point of the user's, in which NaN is a missing value."""
    # A start only saves time, so a solver's failure on it is no reason to stop.
    with suppress(SolverError):
        if run.problem.is_linear:
            _complete_linear(run, run.coordinates.from_user(start))
            return
        responder = responder_for(run.verifier)
        columns = responder.decision_columns
        if len(columns) and np.isfinite(start[columns]).all():
            decision = run.verifier.problem.high_point.rounded(np.nan_to_num(start))
            if (point := responder.best_point(decision, is_exact=False)) is not None:
                run.try_point(run.coordinates.from_user(point))


def _complete_linear(run: Run, start: Floats) -> None:
    """Evaluate the start's decision in a linear problem.

    Linking values that are missing are those of the best high point with the others.
    """
    program, linking = run.problem.high_point, run.problem.linking_columns
    given = np.append(start, np.full(program.width - len(start), np.nan))
    point, known = program.rounded(np.nan_to_num(given)), linking[np.isfinite(given[linking])]
    if len(known) == len(linking) > 0:
        run.evaluate(point)
    elif len(known):
        found = run.solver().solve(program.fixing(known, point[known])).point
        if found is not None:
            run.evaluate(found)
