"""Where a formula has no value: a divisor of zero, or the log or root of a negative number."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ...core.nonlinear.formula import Call, Formula, Monomial
from ...core.nonlinear.intervals import Interval


class Restriction(NamedTuple):
    """The `argument` of a root must not be negative, of a log positive, and a divisor not zero."""

    kind: Literal["root", "log", "divisor"]
    argument: Formula

    def holds_within(self, ends: Interval) -> bool:
        low, high = ends
        return low > 0 or (high < 0 if self.kind == "divisor" else low == 0 and self.kind == "root")


def own_restrictions(node: Formula) -> Iterator[Restriction]:
    """Those of one operation."""
    if isinstance(node, Call) and node.name == "log":
        yield Restriction("log", node.argument)
    for base, exponent in node.factors.items() if isinstance(node, Monomial) else ():
        if not exponent.is_integer():
            yield Restriction("root", base)
        if exponent < 0:
            yield Restriction("divisor", base)


def restrictions(formula: Formula) -> list[Restriction]:
    return list(dict.fromkeys(each for node in formula.nodes() for each in own_restrictions(node)))


def has_norm(formula: Formula) -> bool:
    return any(isinstance(node, Call) and node.name == "norm" for node in formula.nodes())
