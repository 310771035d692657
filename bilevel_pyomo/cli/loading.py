"""A FILE argument as a problem."""

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.arrays import Floats
from ..core.errors import FormatError, OptionError
from ..core.problem import BilevelProblem
from ..formats.instance import read_instance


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

        extraction = extract(_run_model_file(path))
        problem, point = extraction.problem, extraction.current_point()
    else:
        problem, point = read_instance(path, aux), None
    return Loaded(problem.relaxed() if relax else problem, point)


def _run_model_file(path: Path) -> Any:
    if not path.is_file():
        raise FormatError(f"{path}: there is no such file.")
    folder, arguments = str(path.resolve().parent), sys.argv
    sys.path.insert(0, folder)
    sys.argv = [str(path)]
    try:
        # Standard output is kept for the result.
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f", line {lines[-1]}" if lines else ""
        raise FormatError(f"{path}{place}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
        sys.argv = arguments
    if "model" not in names:
        raise FormatError(f"{path}: defines no `model`. Assign the Pyomo model to that name.")
    return names["model"]
