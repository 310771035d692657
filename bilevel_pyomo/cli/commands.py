"""The commands. Each takes the parsed arguments and returns the exit status."""

import json
import sys
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from ..algorithms.description import describe_problem
from ..algorithms.solve import Solve
from ..algorithms.verification import verify_point
from ..core.errors import OptionError
from ..formats.solution import read_values
from .loading import load

_VALUES_SHOWN = 40


def solve(given: Namespace) -> int:
    settings = {"time_limit": given.time_limit, "gap": given.gap, "threads": given.threads}
    settings["tee"] = given.tee or sys.stderr.isatty()
    run = Solve(given.method, given.backend, settings, _options(given.option))
    result, _ = run(load(given.file, given.aux, given.relax).problem)
    nonzero = [
        f"  {_printable(name)} = {value:.10g}" for name, value in result.values.items() if value
    ]
    lines = [str(result)]
    if result.verified:
        lines += ["nonzero values" if nonzero else "all values are zero", *nonzero[:_VALUES_SHOWN]]
    if len(nonzero) > _VALUES_SHOWN:
        lines.append(f"  and {len(nonzero) - _VALUES_SHOWN} more; --json prints all")
    _show(given, result.to_dict(), "\n".join(lines))
    return 0


def describe(given: Namespace) -> int:
    description = describe_problem(load(given.file, given.aux, given.relax).problem, given.backend)
    _show(given, description.to_dict(), str(description))
    return 0


def verify(given: Namespace) -> int:
    loaded = load(given.file, given.aux, given.relax)
    point = loaded.point
    if given.solution is not None:
        point = read_values(given.solution, loaded.problem.column_names)
    if point is None:
        raise OptionError("An MPS file holds no values. Name a solution file after it.")
    report = verify_point(loaded.problem, point, given.backend)
    _show(given, {"verified": bool(report), **asdict(report)}, str(report))
    return 0 if report else 1


def _options(assignments: list[str]) -> dict[str, Any]:
    options = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise OptionError(f"--option takes NAME=VALUE, not {assignment!r}.")
        try:
            options[name] = json.loads(text.lower() if text.isalpha() else text)
        except ValueError:
            options[name] = text
    return options


def _show(given: Namespace, data: dict[str, Any], text: str) -> None:
    if given.json:
        print(json.dumps(data, allow_nan=False))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        lines = "\n".join(map(_printable, text.split("\n")))
        print(lines.encode(encoding, "backslashreplace").decode(encoding))


def _printable(text: str) -> str:
    """A name must not be able to steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
