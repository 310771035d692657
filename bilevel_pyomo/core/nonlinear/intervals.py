"""Interval arithmetic: a range that holds a formula's values over a box, within its domain."""

import math
from collections.abc import Sequence
from typing import Any

from .formula import Call, Column, Formula, Monomial

Interval = tuple[float, float]
Box = Sequence[Any]
"""The lower bounds of all columns, and then their upper bounds."""

_LARGEST_EXPONENT = 700.0


def span(formula: Formula, box: Box) -> Interval:
    """The ends are exact but for roundoff, so a caller that cuts with them must pad them."""
    if isinstance(formula, Column):
        return float(box[0][formula.index]), float(box[1][formula.index])
    if isinstance(formula, Call):
        return _called(formula.name, *span(formula.argument, box))
    if isinstance(formula, Monomial):
        result = 1.0, 1.0
        for base, exponent in formula.factors.items():
            result = _times(result, _raised(*span(base, box), exponent))
        return result
    low = high = formula.constant
    for term, factor in formula.addends.items():
        ends = _times(span(term, box), (factor, factor))
        low, high = low + ends[0], high + ends[1]
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def _times(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _raised(low: float, high: float, exponent: float) -> Interval:
    def size(base: float) -> float:
        try:
            return math.pow(base, exponent)
        except (ValueError, OverflowError):
            return math.inf

    ends = [size(max(low, 0.0)), size(max(high, 0.0))] if high > 0 or low >= 0 else []
    if low < 0 and exponent.is_integer():
        sign = -1.0 if exponent % 2 else 1.0
        ends += [sign * size(-low), sign * size(max(-high, 0.0))]
    return min(ends, default=0.0), max(ends, default=0.0)


def _called(name: str, low: float, high: float) -> Interval:
    if name == "norm":
        return _raised(low, high, 0.5)
    if name == "exp":
        top = math.exp(high) if high < _LARGEST_EXPONENT else math.inf
        return math.exp(min(low, _LARGEST_EXPONENT)), top
    if name == "log":
        return math.log(low) if low > 0 else -math.inf, math.log(high) if high > 0 else -math.inf
    if high - low >= 2 * math.pi:
        return -1.0, 1.0
    shift, function = (math.pi / 2, math.sin) if name == "sin" else (0.0, math.cos)
    turns = range(math.ceil((low - shift) / math.pi), math.floor((high - shift) / math.pi) + 1)
    values = [function(low), function(high), *((-1.0) ** turn for turn in turns)]
    return min(values), max(values)
