"""Derivatives of formulas, and their translation into another library's expressions."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Set
from typing import Any

from .formula import Call, Column, Formula, Monomial, as_formula, call, power, product, weighted

Gradient = dict[int, Formula]


def gradient(
    formula: Formula, own: Set[int], of_norm: Callable[[Call], Gradient] | None = None
) -> Gradient:
    """The derivatives in the `own` columns that are not zero. `of_norm` may give a subgradient."""
    if formula.columns.isdisjoint(own):
        return {}
    if isinstance(formula, Column):
        return {formula.index: as_formula(1.0)}
    if of_norm and isinstance(formula, Call) and formula.name == "norm":
        return of_norm(formula)
    parts: defaultdict[int, list[tuple[float, Formula]]] = defaultdict(list)
    for child in formula.children:
        if inner := gradient(child, own, of_norm):
            factor, slope = _slope(formula, child)
            for column, each in inner.items():
                if slope is not None and not each.columns:
                    parts[column].append((factor * each.constant, slope))
                else:
                    parts[column].append((factor, each if slope is None else slope * each))
    sums = ((column, weighted(parts[column])) for column in sorted(parts))
    return {column: each for column, each in sums if each.columns or each.constant}


def _slope(formula: Formula, child: Formula) -> tuple[float, Formula | None]:
    """The derivative of an operation in one child, as a number times a formula, if any."""
    if isinstance(formula, Monomial):
        powers = (power(base, each - (base is child)) for base, each in formula.factors.items())
        return formula.factors[child], product(powers)
    if not isinstance(formula, Call):
        return formula.addends[child], None
    match formula.name:
        case "exp":
            return 1.0, formula
        case "log":
            return 1.0, power(child, -1.0)
        case "norm":
            return 0.5, power(formula, -1.0)
    return (1.0, call("cos", child)) if formula.name == "sin" else (-1.0, call("sin", child))


class Translator:
    """Rebuilds formulas from objects with arithmetic. `functions` has one for each call."""

    def __init__(
        self,
        column: Callable[[int], Any],
        functions: Mapping[str, Callable[[Any], Any]],
        add: Callable[[list[Any]], Any],
    ) -> None:
        self._column, self._functions, self._add = column, functions, add
        self._known: dict[Formula, Any] = {}

    def __call__(self, formula: Formula) -> Any:
        if formula not in self._known:
            self._known[formula] = self._built(formula)
        return self._known[formula]

    def _built(self, formula: Formula) -> Any:
        if isinstance(formula, Column):
            return self._column(formula.index)
        if isinstance(formula, Call):
            return self._functions[formula.name](self(formula.argument))
        if isinstance(formula, Monomial):
            result = None
            for base, exponent in formula.factors.items():
                exponent = int(exponent) if exponent.is_integer() else exponent
                factor = self(base) if exponent == 1 else self(base) ** exponent
                result = factor if result is None else result * factor
            return result
        terms = [self(term) * each for term, each in formula.addends.items()]
        if not terms:
            return formula.constant
        return self._add(terms) + formula.constant if formula.constant else self._add(terms)
