"""The model that a Python file defines."""

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from ..core.errors import FormatError


def model_in(path: Path) -> Any:
    """Run a Python file, and return its `model`."""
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
