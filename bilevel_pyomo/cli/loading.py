"""A FILE argument as a problem."""

from dataclasses import dataclass
from pathlib import Path

from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import OptionError
from ..core.problem import BilevelProblem
from ..formats.instance import read_instance
from ..modeling.script import model_in


@dataclass(frozen=True)
class Loaded:
    """`point` holds the values that a Python file left in its model."""

    problem: BilevelProblem
    point: Floats | None


def load(path: Path, aux: Path | None, relax: bool, clock: Clock | None = None) -> Loaded:
    """Raises `Stopped` if the clock runs out. The user's own script is never stopped."""
    clock = clock or Clock()
    if path.suffix.lower() == ".py":
        if aux is not None:
            raise OptionError("--aux goes with an MPS file, not with a Python file.")
        from ..modeling.extraction import extract  # Pyomo is slow to import.

        model = model_in(path)
        with clock.pacing():
            extraction = extract(model)
        problem, point = extraction.problem, extraction.current_point()
    else:
        with clock.pacing():
            problem, point = read_instance(path, aux), None
    return Loaded(problem.relaxed() if relax else problem, point)
