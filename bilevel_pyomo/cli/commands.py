"""The commands. Each takes the parsed arguments and returns the exit status."""

import json
import math
import sys
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from ..analysis.description import describe_problem
from ..analysis.explanation import explain_problem
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import OptionError
from ..core.options import parse_assignments
from ..core.problem import BilevelProblem
from ..core.views import printable
from ..formats.export import check_path, write_pair, write_reformulation
from ..formats.instance import plain_suffix
from ..formats.saving import check_writable, save
from ..formats.solution import read_values
from ..solving.judging import verify_point, with_best_response
from ..solving.reformulate import reformulate as build_reformulation
from ..solving.solve import read_and_solve
from .loading import Loaded, load

_VALUES_SHOWN = 40


def solve(given: Namespace) -> int:
    """Solve a file, and print the result."""
    settings = {"time_limit": given.time_limit, "gap": given.gap, "threads": given.threads}
    settings |= {"node_limit": given.node_limit, "seed": given.seed}
    settings |= {"tee": given.tee, "live": sys.stderr.isatty()}
    if given.output is not None:
        check_writable(given.output)
        if plain_suffix(given.output) in (".mps", ".lp", ".aux", ".py"):
            raise OptionError(
                f"{given.output}: the solution is written as JSON. Name a .json file."
            )
    loads: list[Loaded] = []

    def read(clock: Clock) -> tuple[BilevelProblem, Floats | None]:
        loads.append(load(given, clock))
        return loads[0].problem, loads[0].point

    options = settings | parse_assignments(given.option)
    result, point = read_and_solve(read, given.method, given.backend, options)
    result = loads[0].restated(result, point) if loads else result
    nonzero = [
        f"  {printable(name)} = {value:.10g}" for name, value in result.values.items() if value
    ]
    lines = [str(result)]
    if result.verified:
        lines += ["nonzero values" if nonzero else "all values are zero", *nonzero[:_VALUES_SHOWN]]
    if len(nonzero) > _VALUES_SHOWN:
        lines.append(f"  and {len(nonzero) - _VALUES_SHOWN} more; --json prints all")
    data = result.to_dict()
    if given.explain and result.status == "infeasible":
        explanation = explain_problem(lambda: loads[0].problem, given.backend, given.time_limit)
        data["explanation"] = asdict(explanation)
        lines.append(str(explanation))
    if given.output is not None:
        save({given.output: [json.dumps(data, indent=1)]})
    _show(given, data, "\n".join(lines))
    return 0


def describe(given: Namespace) -> int:
    """Print a problem's sizes and structure, and each method's verdict."""
    description = describe_problem(load(given).problem, given.backend)
    _show(given, description.to_dict(), str(description))
    return 0


def verify(given: Namespace) -> int:
    """Verify a solution file, or a Python model's own values. Return 1 if they fail."""
    loaded = load(given)
    point = loaded.point
    if given.solution is not None:
        values = read_values(given.solution, loaded.problem)
        point = (
            with_best_response(loaded.problem, values.point)
            if values.lacks_follower
            else values.point
        )
    if point is None:
        raise OptionError("An MPS file holds no values. Name a solution file after it.")
    report = verify_point(loaded.problem, loaded.completed(point), given.backend, given.worst_case)
    _show(given, {"verified": bool(report), **asdict(report)}, str(report))
    return 0 if report else 1


def reformulate(given: Namespace) -> int:
    """Write a reformulation, or without a method the MPS + AUX pair."""
    check_path(given.output, is_pair=given.method is None)
    check_writable(given.output)
    options = parse_assignments(given.option)
    chosen = {
        "time_limit": given.time_limit,
        "backend": None if given.backend == "auto" else given.backend,
    }
    options |= {name: value for name, value in chosen.items() if value is not None}
    if given.method is None and options:
        raise OptionError(
            f"Option {next(iter(options))!r} needs --method: the pair has no options."
        )
    problem = load(given).problem
    if given.method is None:
        write_pair(problem, given.output)
        _show(given, {"method": None}, f"wrote {given.output} and its AUX file")
        return 0
    reformulation, _ = build_reformulation(problem, given.method, options)
    report = write_reformulation(reformulation, given.output)
    data = vars(report) | {"big_m": [bound._asdict() for bound in report.big_m]}
    _show(given, data, "\n".join([*report.summary(), f"wrote {given.output}"]))
    return 0


def compare(given: Namespace) -> int:
    """Run a comparison, and print it. If strict, return 1 when it cannot be trusted."""
    from .comparing import run_comparison  # The other commands do without its imports.

    comparison = run_comparison(given, parse_assignments(given.option))
    runs = [asdict(row) for row in comparison]
    data = {
        "runs": runs,
        "summary": comparison.summary(),
        "contradictions": comparison.contradictions,
        "unmatched": comparison.unmatched,
    }
    troubled = ("error", "crashed", "killed", "memory_limit")
    notes = [
        f"{row.instance}, {row.contestant}: {row.status} {row.message}"
        for row in comparison
        if row.status in troubled
    ]
    _show(given, data, "\n".join([*notes, str(comparison)]))
    is_stuck = any(row.status in ("not_started", "error") for row in comparison)
    return int(given.strict and (is_stuck or bool(comparison.contradictions)))


def _show(given: Namespace, data: dict[str, Any], text: str) -> None:
    if given.json:
        # JSON has no infinity.
        plain = {
            key: None if value in (math.inf, -math.inf) else value for key, value in data.items()
        }
        print(json.dumps(plain, allow_nan=False))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        lines = "\n".join(map(printable, text.split("\n")))
        print(lines.encode(encoding, "backslashreplace").decode(encoding))
