"""A FILE argument as a problem."""

from dataclasses import dataclass
from pathlib import Path

from ..core.arrays import Floats
from ..core.errors import OptionError
from ..core.problem import BilevelProblem
from ..formats.instance import read_instance
from ..modeling.script import model_in


@dataclass(frozen=True)
class Loaded:
    """`point` holds the values that a Python file left in its model."""

    problem: BilevelProblem
    point: Floats | None


def load(path: Path, aux: Path | None, relax: bool) -> Loaded:
    if path.suffix.lower() == ".py":
        if aux is not None:
            raise OptionError("--aux goes with an MPS file, not with a Python file.")
        from ..modeling.extraction import extract  # Pyomo is slow to import.

        extraction = extract(model_in(path))
        problem, point = extraction.problem, extraction.current_point()
    else:
        problem, point = read_instance(path, aux), None
    return Loaded(problem.relaxed() if relax else problem, point)
