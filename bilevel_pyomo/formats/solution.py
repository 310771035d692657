"""Read values from the output of `solve --json`, or from a solver's solution to an export."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import FormatError
from ..core.problem import BilevelProblem
from .export import NO_RESPONSE, PREFIX
from .names import Namer
from .text import error_at, parse_number, quoted, read_text

_NO_SOLUTION = ("infeasible", "unbounded", "no solution", "no integer solution", "undefined")
_AFTER_HEADERS = ("-", "value:", "status:", "status")
_GUROBI_RANGE = "MPS_Rg"
_SCIP_INDICATOR = "indslack_"
_HEADERS = ("objective", "optimal", "solution", "model", "feasible", "stopped", "time", "=obj=")


@dataclass(frozen=True)
class Values:
    """The values read from a solution file.

    NaN marks a column without a value. A compact master's solution has no follower in it.
    """

    point: Floats
    lacks_follower: bool = False


def read_values(path: Path, problem: BilevelProblem, aliases: Sequence[str] = ()) -> Values:
    """Read a point from JSON or from a solver's solution file.

    `aliases` are other names for the first columns.
    """
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        data = _parsed(text, path)
        if not (isinstance(data, dict) and isinstance(data.get("SolutionInfo"), dict)):
            return Values(_from_json(data, path, problem.column_names, aliases))
        text = _gurobi_lines(data, path)
    elif re.match(r"\s*Columns\s+Index\s", text):
        text = _pretty_lines(text, path)
    return _from_solver(text, path, problem)


def _gurobi_lines(data: dict[str, Any], path: Path) -> str:
    """Gurobi's JSON as lines of a name and a value. It leaves zeros out."""
    if not data["SolutionInfo"].get("SolCount", "ObjVal" in data["SolutionInfo"]):
        raise FormatError(f"{path}: the solver found no solution.")
    try:
        return "\n".join(["Optimal", *(f"{v['VarName']} {v['X']}" for v in data.get("Vars", ()))])
    except (KeyError, TypeError):
        raise FormatError(f"{path}: each entry of Vars needs a VarName and an X.") from None


def _pretty_lines(text: str, path: Path) -> str:
    """HiGHS's table as lines of a name and a value, each on the line where it stood."""
    status = re.search(r"^\s*Model status:(.*)", text, re.MULTILINE)
    if status is None:
        raise FormatError(f"{path}: there is no model status. It is probably cut short.")
    if any(word in status[1].lower() for word in _NO_SOLUTION):
        raise FormatError(f"{path}: the solver found no solution: {quoted(status[1].strip())}.")
    lines = []
    for number, line in enumerate(re.split(r"\n\s*Rows\s*\n", text)[0].split("\n"), 1):
        words = line.split()
        is_entry = bool(words) and words[0].isdigit()
        # A basis status may stand before the two bounds.
        place = 3 + (len(words) > 1 and len(words[1]) == 2 and words[1].isalpha())
        if is_entry and len(words) < place + 2:
            raise error_at(path, number, "expected two bounds, a value and a name.")
        lines.append(f"{words[-1]} {words[place]}" if is_entry else "")
    return "\n".join(lines)


def _parsed(text: str, path: Path) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"this is not JSON ({error.msg}).") from None
    except RecursionError:
        return None


def _from_json(data: Any, path: Path, names: list[str], aliases: Sequence[str]) -> Floats:
    if isinstance(data, dict) and isinstance(data.get("values"), dict):
        data = data["values"]
    if not isinstance(data, dict):
        raise FormatError(f"{path}: expected a JSON object of values by variable name.")
    # The pair that `write` makes of a model has the exported names.
    column_of = (
        _columns_by_name(aliases) | _exported_columns(Namer(), names) | _columns_by_name(names)
    )
    point = np.full(len(names), np.nan)
    for name, value in data.items():
        if name not in column_of:
            raise FormatError(f"{path}: the model has no variable {quoted(name)}.")
        if not isinstance(value, float):
            raise FormatError(f"{path}: the value of {quoted(name)} is not a number.")
        point[column_of[name]] = value
    return point


def _from_solver(text: str, path: Path, problem: BilevelProblem) -> Values:
    """Read lines of a name and a value, from SCIP, HiGHS, CBC or Gurobi. Zeros may be missing."""
    namer = Namer()
    column_of = _exported_columns(namer, problem.column_names)
    rows = {n for name in namer.names(problem.row_names) for n in (name, name.removeprefix("_"))}
    point, lacks_follower, has_content = np.zeros(problem.high_point.width), False, False
    in_preamble = "\n# Columns" in text
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(("# Rows", "# Dual", "# Basis")):
            break
        in_preamble &= not line.startswith("# Columns")
        words = line.replace("**", "").split()
        # CBC numbers its lines.
        words = words[1:] if len(words) > 2 and words[0].isdigit() else words
        if not words or words[0].startswith(("#", _GUROBI_RANGE)):
            continue
        has_content = True
        is_entry = len(words) > 1 and words[1] not in _AFTER_HEADERS and not in_preamble
        if is_entry and words[0] in column_of:
            point[column_of[words[0]]] = parse_number(words[1], path, number)
        elif words[0].startswith((PREFIX, _SCIP_INDICATOR)) or words[0] in rows:
            lacks_follower |= words[0].startswith((f"{PREFIX}profit(", PREFIX + NO_RESPONSE))
        elif any(word in line.lower() for word in _NO_SOLUTION) or words == ["None"]:
            raise error_at(path, number, f"the solver found no solution: {quoted(line.strip())}.")
        elif not (in_preamble or words[0].lower().startswith(_HEADERS)):
            cause = f"the model has no variable {quoted(words[0])}. Is this its solution?"
            raise error_at(path, number, cause)
    if not has_content:
        raise FormatError(f"{path}: holds no solution.")
    return Values(point, lacks_follower)


def _exported_columns(namer: Namer, names: Sequence[str]) -> dict[str, int]:
    """An older export may lack the underscore that sets a name apart from a keyword."""
    written = namer.names(names)
    return _columns_by_name([n.removeprefix("_") for n in written]) | _columns_by_name(written)


def _columns_by_name(names: Sequence[str]) -> dict[str, int]:
    return {name: column for column, name in enumerate(names)}
