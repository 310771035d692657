"""`abs`, `max`, `min`, `Expr_if`, `count_if` and piecewise functions inside an expression.

The *pressure* on an expression is 1 if its level would like it smaller, -1 if larger, and 0 if that
is not known. Under pressure 1 a maximum needs only its epigraph, and so no binary.
"""

import math
from typing import Any

import numpy as np
from pyomo.core.expr import logical_expr, native_types
from pyomo.core.expr import numeric_expr as numeric

from .additions import Place, Values, Writer
from .logic import Logic

_RISING = "exp", "log", "log10", "sqrt"
_PIECEWISE = "PiecewiseLinearExpression"


def has_cases(node: Any) -> bool:
    """Whether the expression holds one of the functions that are rewritten here."""
    if node.__class__ in native_types or not node.is_expression_type():
        return False
    if isinstance(node, numeric.LinearExpression):
        return False
    return _is_by_cases(node) or any(map(has_cases, node.args))


def _is_by_cases(node: Any) -> bool:
    kinds = (numeric.AbsExpression, numeric.MaxExpression, numeric.MinExpression)
    kinds += (numeric.Expr_ifExpression, logical_expr.CountIfExpression)  # type: ignore[assignment]
    return (isinstance(node, kinds) or type(node).__name__ == _PIECEWISE) and not node.is_fixed()


class Functions:
    """Replaces each such function by a variable."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self.logic = writer, Logic(writer, self.rewritten)

    def rewritten(self, node: Any, pressure: int, place: Place) -> Any:
        if not has_cases(node):
            return node
        if node.is_named_expression_type():
            return self.rewritten(node.expr, pressure, place)
        if _is_by_cases(node):
            home = self._writer.home(node, place)
            return self._replaced(node, pressure * (home == place), home)
        signs = zip(node.args, self._slopes(node, place), strict=True)
        parts = [self.rewritten(each, pressure * sign, place) for each, sign in signs]
        return (
            sum(parts)
            if isinstance(node, numeric.SumExpression)
            else node.create_node_with_local_data(tuple(parts))
        )

    def _slopes(self, node: Any, place: Place) -> list[int]:
        """For each argument, 1 or -1 if the operation is known to rise or fall with it."""

        def sign(other: Any) -> int:
            low, high = (-1.0, 1.0) if has_cases(other) else self._writer.range_of(other, place)
            return 1 if low >= 0 else -1 if high <= 0 else 0

        first, last = node.args[0], node.args[-1]
        if isinstance(node, numeric.SumExpression) or node.getname() in _RISING:
            return [1] * node.nargs()
        if isinstance(node, numeric.NegationExpression):
            return [-1]
        if isinstance(node, numeric.ProductExpression | numeric.DivisionExpression):
            return [sign(last), sign(first) * isinstance(node, numeric.ProductExpression)]
        if isinstance(node, numeric.PowExpression) and isinstance(first, numeric.AbsExpression):
            return [sign(last), 0]
        return [0] * node.nargs()

    def _replaced(self, node: Any, pressure: int, place: Place) -> Any:
        if isinstance(node, numeric.AbsExpression):
            inner = self.rewritten(node.args[0], 0, place)
            low, high = self._writer.range_of(inner, place)
            if low >= 0 or high <= 0:
                return inner if low >= 0 else -inner
            # One variable of the leader's cannot follow all ties.
            if self._writer.is_at_mercy(inner, place):
                return abs(inner)
            return self._largest([inner, -inner], pressure, place, least=0.0)
        if isinstance(node, numeric.MaxExpression | numeric.MinExpression):
            sign = 1 if isinstance(node, numeric.MaxExpression) else -1
            inner_pressure = pressure * (sign * pressure > 0)
            terms = [sign * self.rewritten(each, inner_pressure, place) for each in node.args]
            return sign * self._largest(terms, sign * pressure, place)
        if isinstance(node, logical_expr.CountIfExpression):
            return sum(self.logic.truth(each, 0, place) for each in node.args)
        if isinstance(node, numeric.Expr_ifExpression):
            truth = self.logic.truth(node.args[0], 0, place)
            if isinstance(truth, int):
                return self.rewritten(node.args[2 - truth], pressure, place)
            cases = [self.rewritten(each, 0, place) for each in node.args[1:]]
            return self._chosen([truth, 1 - truth], cases, place)
        return self._piecewise(node, place)

    def _largest(
        self, terms: list[Any], pressure: int, place: Place, least: float = -math.inf
    ) -> Any:
        writer = self._writer
        lows, highs = zip(*(writer.range_of(each, place) for each in terms), strict=True)
        result = writer.variable(place, (max(least, *lows), max(highs)))
        formulas = [writer.formula(each, place) for each in terms]
        writer.define(result, lambda values: float(np.max([each.at(values) for each in formulas])))
        if pressure <= 0 or writer.is_at_mercy(sum(terms), place):
            self.logic.require_any([[result - each] for each in terms], 1, place)
        for each in terms:
            writer.row(place, None, each - result, 0)
        return result

    def _chosen(self, flags: list[Any], cases: list[Any], place: Place) -> Any:
        """The case whose flag is 1."""
        writer = self._writer
        lows, highs = zip(*(writer.range_of(each, place) for each in cases), strict=True)
        if lows == highs:
            return sum(flag * each for flag, each in zip(flags, lows, strict=True))
        result = writer.variable(place, (min(lows), max(highs)))
        pairs = [
            [writer.formula(e, place) for e in pair] for pair in zip(flags, cases, strict=True)
        ]

        def chosen(values: Values) -> float:
            return next(
                (case.at(values) for flag, case in pairs if flag.at(values) > 0.5), math.nan
            )

        writer.define(result, chosen)
        for flag, case in zip(flags, cases, strict=True):
            writer.require_if(flag, result - case, place)
            writer.require_if(flag, case - result, place)
        return result

    def _piecewise(self, node: Any, place: Place) -> Any:
        """A function of `pyomo.contrib.piecewise`: a linear function on each simplex."""
        function, writer = node.pw_linear_function, self._writer
        point = [self.rewritten(each, 0, place) for each in node.args]
        flags, insides = [writer.variable(place) for _ in function._simplices], []
        for flag, simplex in zip(flags, function._simplices, strict=True):
            corners = np.array([(*function._points[k], 1.0) for k in simplex], dtype=float)
            rows = np.linalg.inv(corners.T).tolist()
            weights = [sum(a * b for a, b in zip(row, [*point, 1], strict=True)) for row in rows]
            insides.append([writer.formula(each, place) for each in weights])
            for weight in weights:
                writer.require_if(flag, -weight, place)
        writer.row(place, 1, sum(flags), 1)

        def choose(values: Values) -> None:
            best = np.argmax([min(each.at(values) for each in weights) for weights in insides])
            values.update({id(flag): float(k == best) for k, flag in enumerate(flags)})

        writer.made.definitions.append(choose)
        return self._chosen(flags, [each(*point) for each in function._linear_functions], place)
