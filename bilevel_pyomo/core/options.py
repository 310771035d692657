"""Turn keyword options into a validated dataclass."""

import dataclasses
import difflib
import json
import numbers
import types
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from .errors import OptionError

_Options = TypeVar("_Options")
_MOST_LISTED = 60
_WORDS = dict.fromkeys(("on", "yes", "true"), "true") | dict.fromkeys(
    ("off", "no", "false"), "false"
)
_WORDS |= dict.fromkeys(("none", "null"), "null")
_MISTAKES = {
    "solver": "Choose the solver with backend=, as in backend='highs'.",
    "options": "Give a solver's own options as solver_options=.",
}


def option_names(kind: Any) -> list[str]:
    """The names of the fields of a dataclass of options."""
    return [field.name for field in dataclasses.fields(kind)]


def parse_options(kind: type[_Options], given: Mapping[str, Any], owner: str) -> _Options:
    """Check the options' names and values, and return them as the dataclass `kind`."""
    reject_unknown(given, option_names(kind), owner)
    hints = get_type_hints(kind)
    for name, value in given.items():
        if not _fits(value, hints[name]):
            raise OptionError(f"Option {name}={value!r} must be {_wanted(hints[name])}.")
    return kind(**given)


def reject_unknown(given: Iterable[str], known: list[str], owner: str) -> None:
    """Raise `OptionError` for the first unknown name, with a hint at the known ones."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            listed = f"It takes: {', '.join(known)}." if len(known) < _MOST_LISTED else ""
            hint = _MISTAKES.get(name) or (f"Did you mean {close[0]!r}?" if close else listed)
            raise OptionError(f"Unknown option {name!r} for {owner}. {hint}")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read options that were typed as NAME=VALUE. A value is JSON, a switch, or else text."""
    options = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise OptionError(f"An option is written NAME=VALUE, not {assignment!r}.")
        try:
            options[name] = json.loads(_WORDS.get(text.lower(), text))
        except ValueError:
            options[name] = text
    return options


def _fits(value: Any, hint: Any) -> bool:
    """Whether a value fits a type hint. Numbers are never negative, and a bool is no number."""
    if get_origin(hint) in (Union, types.UnionType):
        return any(_fits(value, part) for part in get_args(hint))
    if get_origin(hint) is Literal:
        return isinstance(value, str) and value in get_args(hint)
    if hint in (int, float):
        kind: Any = numbers.Integral if hint is int else numbers.Real
        return isinstance(value, kind) and not isinstance(value, bool) and bool(value >= 0)
    return hint is Any or isinstance(value, get_origin(hint) or hint)


def _wanted(hint: Any) -> str:
    if get_origin(hint) in (Union, types.UnionType):
        return ", or ".join(map(_wanted, get_args(hint)))
    if get_origin(hint) is Literal:
        return "one of " + ", ".join(map(repr, get_args(hint)))
    words = {
        bool: "True or False",
        int: "a whole number (an int) that is not negative",
        float: "a number that is not negative",
        type(None): "None",
    }
    return words.get(hint, f"a {(get_origin(hint) or hint).__name__}")
