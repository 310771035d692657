"""Logical expressions as rows.

The *truth* of an expression is a 0-1 expression t. Its *polarity* says what is needed of it: with
1, that the expression holds if t is 1; with -1, that t is 1 if the expression holds; with 0, both.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core.base.boolean_var import BooleanVarData
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import native_types, value
from pyomo.core.expr import relational_expr as relational

from ...core import tolerances
from ...core.errors import NotApplicableError
from ..survey import has_binary
from .additions import Place, Values, Writer


class Test(NamedTuple):
    """`body <= 0`, or `body < 0`."""

    body: Any
    is_strict: bool = False


class Logic:
    """`numeric` rewrites a numeric expression, given the direction in which it is pushed."""

    def __init__(self, writer: Writer, numeric: Callable[[Any, int, Place], Any]) -> None:
        self._writer, self._numeric = writer, numeric
        self._binaries: dict[int, Any] = {}

    def require(self, expression: Any, flag: Any, place: Place) -> None:
        """Require the expression while the flag is 1."""
        for test in self._tests(expression, 1, place):
            self._writer.require_if(flag, self._closed(test, place), place)

    def require_any(self, cases: list[list[Any]], flag: Any, place: Place) -> None:
        """Require that all bodies of some case are at most zero."""
        truths = (self._all([Test(body) for body in case], 1, place) for case in cases)
        self._writer.row(place, None, flag - sum(truths), 0)

    def truth(self, expression: Any, polarity: int, place: Place) -> Any:
        if isinstance(expression, BooleanVarData):
            return self._binary(expression, place)
        if expression.__class__ in native_types or not expression.is_potentially_variable():
            return int(bool(value(expression)))
        if isinstance(expression, logical.NotExpression):
            return 1 - self.truth(expression.args[0], -polarity, place)
        return self._all(self._tests(expression, polarity, place), polarity, place)

    def _tests(self, node: Any, polarity: int, place: Place) -> list[Test]:
        """Tests that all pass exactly if the expression holds."""

        def count(members: Any, sign: int) -> Any:
            return sum(self.truth(each, sign * polarity, place) for each in members)

        def number(expression: Any) -> Any:
            return self._numeric(expression, 0, place)

        if isinstance(node, relational.RelationalExpression):
            return self._relation(node, list(map(number, node.args)), polarity, place)
        if node.__class__ in native_types or not node.is_expression_type():
            return [Test(1 - count([node], 1))]
        if node.is_named_expression_type():
            return self._tests(node.expr, polarity, place)
        first, *rest = node.args or [None]
        match node:
            case logical.AndExpression():
                return [test for each in node.args for test in self._tests(each, polarity, place)]
            case logical.OrExpression():
                return [Test(1 - count(node.args, 1))]
            case logical.NotExpression():
                return [Test(count(node.args, -1))]
            case logical.ImplicationExpression():
                return [Test(count([first], -1) - count(rest, 1))]
            case logical.EquivalenceExpression():
                return _equal(count([first], 0), count(rest, 0))
            case logical.XorExpression():
                return _equal(count(node.args, 0), 1)
            case logical.ExactlyExpression():
                return _equal(count(rest, 0), number(first))
            case logical.AtLeastExpression():
                return [Test(number(first) - count(rest, 1))]
            case logical.AtMostExpression():
                return [Test(count(rest, -1) - number(first))]
            case logical.AllDifferentExpression():
                pairs = itertools.combinations(map(number, node.args), 2)
                return [self._unequal(*pair, polarity, place) for pair in pairs]
        raise NotApplicableError(
            f"{place.source.name} has the term {str(node)[:200]}, which is not supported."
        )

    def _relation(self, node: Any, terms: list[Any], polarity: int, place: Place) -> list[Test]:
        if isinstance(node, relational.EqualityExpression):
            return _equal(*terms)
        if isinstance(node, relational.NotEqualExpression):
            return [self._unequal(terms[0], terms[1], polarity, place)]
        strict = node.strict if isinstance(node, relational.RangedExpression) else [node.strict]
        pairs = zip(itertools.pairwise(terms), strict, strict=True)
        return [Test(a - b, each) for (a, b), each in pairs if a is not None and b is not None]

    def _unequal(self, first: Any, second: Any, polarity: int, place: Place) -> Test:
        tests = Test(first - second, True), Test(second - first, True)
        return Test(1 - sum(self._passes(each, polarity, place) for each in tests))

    def _all(self, tests: list[Test], polarity: int, place: Place) -> Any:
        truths = [self._passes(test, polarity, place) for test in tests]
        if len(truths) == 1:
            return truths[0]
        return self._passes(Test(len(truths) - sum(truths)), polarity, place)

    def _passes(self, test: Test, polarity: int, place: Place) -> Any:
        writer = self._writer
        formula = writer.formula(test.body, place)
        # Another solver's point may miss a row by the tolerance, but a case turns at zero.
        slack = tolerances.FEASIBILITY if polarity > 0 else tolerances.ROUNDOFF

        def holds(values: Values) -> float:
            number = formula.at(values)
            is_met = number < -tolerances.ROUNDOFF if test.is_strict else number <= slack
            return math.nan if math.isnan(number) else float(is_met)

        if not formula.columns:
            return int(holds({}))
        if (home := writer.home(test.body, place)) != place:
            place, polarity, slack = home, 0, tolerances.ROUNDOFF
        truth = writer.variable(place)
        writer.define(truth, holds)
        if polarity >= 0:
            writer.require_if(truth, self._closed(test, place), place)
        if polarity <= 0:
            opposite = Test(-test.body, not test.is_strict)
            writer.require_if(1 - truth, self._closed(opposite, place), place)
        return truth

    def _closed(self, test: Test, place: Place) -> Any:
        """A body that is at most zero where the test passes."""
        if not test.is_strict:
            return test.body
        writer = self._writer
        formula = writer.formula(test.body, place)
        if not all(writer.variable_of(column).is_integer() for column in formula.columns):
            writer.made.strict = place.source.name
            return test.body + writer.margin
        if formula.is_affine and all(each.is_integer() for each in formula.addends.values()):
            return test.body + (math.floor(formula.constant) + 1 - formula.constant)
        return test.body + tolerances.SAFE_MARGIN

    def _binary(self, boolean: Any, place: Place) -> Any:
        if boolean.fixed:
            return int(bool(boolean.value))
        if has_binary(boolean):
            return boolean.get_associated_binary()
        if id(boolean) not in self._binaries:
            writer = self._writer
            owners = (k for k in range(1, len(writer.found.levels)) if writer.owns(k, boolean))
            level = next(owners, 0)
            binary = writer.variable(place._replace(level=level), name=boolean.name)
            self._binaries[id(boolean)] = binary
            writer.made.booleans.append((boolean, binary))
        return self._binaries[id(boolean)]


def _equal(first: Any, second: Any) -> list[Test]:
    return [Test(first - second), Test(second - first)]
