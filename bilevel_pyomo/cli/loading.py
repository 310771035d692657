"""A FILE argument as a problem."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import OptionError
from ..core.problem import BilevelProblem
from ..core.result import Result
from ..formats.instance import read_instance
from ..modeling.script import model_in


@dataclass(frozen=True)
class Loaded:
    """A problem, the values that a Python file left in its model, and how to report a result."""

    problem: BilevelProblem
    point: Floats | None
    restated: Callable[[Result, Floats | None], Result] = lambda result, _: result
    completed: Callable[[Floats], Floats] = lambda point: point


def load(given: Namespace, clock: Clock | None = None) -> Loaded:
    """Read the problem in a Python file or an MPS + AUX pair.

    Raises `Stopped` if the clock runs out. The user's own script is neither stopped nor timed.
    """
    clock, path = clock or Clock(), given.file
    if path.suffix.lower() == ".py":
        if given.aux is not None:
            raise OptionError("--aux goes with an MPS or LP file, not with a Python file.")
        if given.tie_break is not None:
            raise OptionError("In a Python file, give tie_break= to LowerLevel, not --tie-break.")
        with clock.paused():
            # Pyomo is slow to import.
            from ..modeling.evaluation import restated_result
            from ..modeling.extraction import extract

            model = model_in(path)
        with clock.pacing():
            extraction = extract(model)
        restated = partial(restated_result, extraction)
        loaded = Loaded(
            extraction.problem, extraction.current_point(), restated, extraction.completed
        )
    else:
        with clock.pacing():
            loaded = Loaded(read_instance(path, given.aux, given.tie_break or "optimistic"), None)
    return Loaded(loaded.problem.relaxed(), loaded.point) if given.relax else loaded
