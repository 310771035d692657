"""Comments that carry what an MPS + AUX pair for MibS cannot. See docs/files.md.

* bilevel_pyomo-format 1 leader max 5.0
* bilevel_pyomo-format 1 follower min 0.0
* bilevel_pyomo-format 1 term 3 -2.0
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import FormatError
from ..core.problem import BilevelProblem, Units

_MARK, _VERSION = "bilevel_pyomo-format", "1"
_SENSES = {"min": 1.0, "max": -1.0}


def marker_comments(problem: BilevelProblem) -> list[str]:
    """The comments that record the senses, the constants and the follower's other terms.

    Several followers become one that minimises their sum, with no sense of its own to record.
    """
    lines = [_level("leader", problem.units)]
    if len(problem.followers) == 1:
        follower = problem.followers[0]
        lines.append(_level("follower", follower.units))
        terms = zip(follower.other_columns.tolist(), follower.other_cost.tolist(), strict=True)
        lines += (f"term {column} {cost!r}" for column, cost in terms)
    return [f"{_MARK} {_VERSION} {line}" for line in lines]


def with_marker_applied(problem: BilevelProblem, comments: list[str], path: Path) -> BilevelProblem:
    """The problem with the senses, constants and terms that its marker comments record."""
    units, (follower,) = problem.units, problem.followers
    terms: dict[int, float] = {}
    for comment in comments:
        mark, *words = comment.lower().split() or [""]
        if mark != _MARK:
            continue
        if words[:1] != [_VERSION]:
            raise FormatError(f"{path}: was written in a newer format. Upgrade bilevel_pyomo.")
        try:
            _, kind, key, text = words
            value = float(text)
            if not np.isfinite(value):
                raise ValueError(text)
            if kind == "term":
                terms[range(problem.high_point.width).index(int(key))] = value
            elif kind == "leader":
                units = _restored(problem.units, _SENSES[key], value)
            else:
                inner = _restored(
                    problem.followers[0].units, _SENSES[key], {"follower": value}[kind]
                )
                follower = replace(follower, units=inner)
        except (ValueError, KeyError):
            raise FormatError(f"{path}: the marker comment {comment[:80]!r} is damaged.") from None
    columns, costs = np.array(list(terms), dtype=int), np.array(list(terms.values()))
    follower = replace(follower, other_columns=columns, other_cost=costs)
    return replace(problem, units=units, followers=(follower,))


def _level(name: str, units: Units) -> str:
    return f"{name} {'max' if units.maximises else 'min'} {float(units.constant)!r}"


def _restored(written: Units, sense: float, constant: float) -> Units:
    return Units(sense * written.factor, sense * written.constant + constant)
