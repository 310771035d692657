"""Multiply out a Pyomo expression, and keep the size of each number (see `core.rounding`)."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    identify_variables,
    native_types,
    value,
)
from pyomo.repn import generate_standard_repn

from ..core import tolerances
from ..core.errors import ModelError, NotApplicableError
from ..core.rounding import denoised

_SUMS = LinearExpression, SumExpression
_UNUSABLE = ValueError, TypeError, ArithmeticError

_Polynomial = dict[tuple[int, ...], tuple[float, float]]
"""A coefficient and its size for the ids of each term's variables: none, one or two."""


class Terms:
    """Holds a constant, and `coefficients` for `variables` and then for `pairs` of variables.

    `size` is the constant's. A variable may be listed twice. `absent` includes the variables that
    are fixed or have a zero coefficient. `nonlinear` is Pyomo's standard form, if that has a rest
    which is not quadratic. If some of the constant's terms are computed numbers and no short
    decimals, `parts` has the sum of the others, the sum of those, and the size of the latter.
    """

    pairs: Sequence[tuple[Any, Any]] = ()
    absent: Sequence[Any] = ()
    nonlinear: Any = None
    parts: tuple[float, float, float] | None = None

    def __init__(
        self, constant: float, size: float, variables: list[Any], coefficients: list[float]
    ) -> None:
        self.constant, self.size = constant, size
        self.variables, self.coefficients = variables, coefficients


def evaluated(expression: Any, name: str) -> Terms:
    """Return an expression's terms, with parameters and fixed variables folded in."""
    if expression is None:
        raise ModelError(f"{name} has no expression.")
    try:
        terms = _plain_sum(expression) or _any_expression(expression)
        if math.isfinite(terms.constant):
            return terms
        cause = f"its constant term is {terms.constant}"
    except _UNUSABLE as error:
        cause = str(error).partition("\n")[0]
        for variable in identify_variables(expression):
            if variable.fixed and variable.value is None:
                cause = f"{variable.name} is fixed without a value"
    raise ModelError(f"{name} cannot be evaluated: {cause}. Give all its data finite values.")


def restored(number: float, size: float) -> float:
    """Apply `denoised` to one number."""
    if size <= abs(number):
        return number
    return float(denoised(np.array([number], dtype=float), np.array([size], dtype=float))[0])


def fixed_value(variable: Any) -> float:
    """Return a fixed variable's value. A solver's 1e-8 for a binary would leak through a big M."""
    number = float(variable.value)
    if not number.is_integer() and math.isfinite(number) and variable.is_integer():
        whole = float(round(number))
        return whole if abs(number - whole) <= tolerances.FEASIBILITY else number
    return number


def _plain_sum(expression: Any) -> Terms | None:
    """Read the usual case, several times faster than a general walk. None for anything else."""
    pending, constant, size = [(1.0, expression)], 0.0, 0.0
    variables, values = [], []
    while pending:
        sign, node = pending.pop()
        for term in node.args if node.__class__ in _SUMS else (node,):
            kind, factor = term.__class__, sign
            if kind is MonomialTermExpression and term.args[0].__class__ in (int, float):
                factor, term = sign * term.args[0], term.args[1]
            elif kind in (int, float):
                constant += sign * term
                size += abs(term)
                continue
            elif kind in _SUMS or kind is NegationExpression:
                pending.append((sign, term) if kind in _SUMS else (-sign, term.args[0]))
                continue
            if not isinstance(term, VarData) or term.fixed or not factor:
                return None
            variables.append(term)
            values.append(factor)
    return Terms(constant, size, variables, values)


def _any_expression(expression: Any) -> Terms:
    # Pyomo's own walk words the error, or finds that the offending part has a zero factor.
    with suppress(_NotQuadratic, *_UNUSABLE):
        terms = _Expansion().terms(expression)
        if math.isfinite(terms.constant):
            return terms
    form = generate_standard_repn(expression)
    coefficients = [*form.linear_coefs, *form.quadratic_coefs]
    terms = Terms(form.constant, abs(form.constant), list(form.linear_vars), coefficients)
    terms.pairs, terms.absent = form.quadratic_vars, list(identify_variables(expression))
    terms.nonlinear = None if form.nonlinear_expr is None else form
    return terms


class _NotQuadratic(Exception):
    """Ends an expansion."""


class _Expansion:
    """Multiplies out one expression."""

    def __init__(self) -> None:
        self._variables: dict[int, Any] = {}

    def terms(self, expression: Any) -> Terms:
        computed: list[float] = []
        polynomial, known = self._expand(expression, computed), self._variables
        terms = Terms(*polynomial.pop((), (0.0, 0.0)), [], [])
        if computed:
            terms.parts = terms.constant, math.fsum(computed), sum(map(abs, computed))
            terms.constant, terms.size = (
                terms.constant + terms.parts[1],
                terms.size + terms.parts[2],
            )
        pairs, products = [], []
        for key, (number, size) in polynomial.items():
            if not (number := restored(number, size)):
                continue
            if len(key) == 1:
                terms.variables.append(known[key[0]])
                terms.coefficients.append(number)
            else:
                pairs.append((known[key[0]], known[key[1]]))
                products.append(number)
        terms.coefficients += products
        terms.pairs = pairs
        if len(terms.variables) < len(known):
            present = set(map(id, terms.variables)).union(*(map(id, pair) for pair in pairs))
            terms.absent = [each for key, each in known.items() if key not in present]
        return terms

    def _expand(self, expression: Any, computed: list[float] | None = None) -> _Polynomial:
        """Multiply out an expression.

        Constant terms that are no short decimals go to `computed`, if that is given.
        """
        total: _Polynomial = {}
        pending = [(expression, 1.0, 1.0)]
        while pending:
            node, factor, size = pending.pop()
            if node.__class__ is MonomialTermExpression and (number := self._leaf(node.args[0])):
                node, factor, size = node.args[1], factor * number, size * abs(number)
            if isinstance(node, VarData) and not node.fixed:
                self._variables[id(node)] = node
                _add(total, (id(node),), factor, size)
            elif (number := self._leaf(node)) is not None:
                if computed is None or float(f"{number:.14g}") == number:
                    _add(total, (), factor * number, size * abs(number))
                else:
                    computed.append(factor * number)
            elif isinstance(node, SumExpression):
                pending += [(term, factor, size) for term in reversed(node.args)]
            elif isinstance(node, NegationExpression):
                pending.append((node.args[0], -factor, size))
            elif node.is_named_expression_type():
                if node.expr is None:
                    raise ModelError(f"{node.name} is used but has no expression. Give it one.")
                pending.append((node.expr, factor, size))
            else:
                scale, rest = self._factors(node)
                if rest is not None and scale.keys() <= {()}:
                    pending.append((rest, *_times((factor, size), scale.get((), (0.0, 0.0)))))
                    continue
                whole = scale if rest is None else _product(scale, self._factor(rest))
                for key, each in whole.items():
                    _add(total, key, *_times((factor, size), each))
        return total

    def _leaf(self, node: Any) -> float | None:
        """Return the value of a number, a parameter or a fixed variable; None for an operation."""
        if node.__class__ in native_types:
            return float(node)
        if isinstance(node, ParamData):
            return float(node())
        if node.is_expression_type():
            return None
        if isinstance(node, VarData):
            self._variables[id(node)] = node
            return fixed_value(node)
        if node.is_potentially_variable():
            raise NotApplicableError(
                f"{node.name} is a {node.ctype.__name__} in an expression, which is not supported."
                " Expand it first, for example with core.expand_connectors."
            )
        return float(value(node))

    def _factor(self, node: Any) -> _Polynomial:
        """Expand a factor, and restore its numbers while they are still short decimals."""
        if not isinstance(node, VarData) and (number := self._leaf(node)) is not None:
            return {(): (number, abs(number))}
        factor = {}
        for key, (blurred, size) in self._expand(node).items():
            if number := restored(blurred, size):
                is_exact = number != blurred or number.is_integer()
                factor[key] = number, abs(number) if is_exact else size
        return factor

    def _factors(self, node: Any) -> tuple[_Polynomial, Any]:
        """Write an operation as a polynomial, times an expression unless that is None."""
        if isinstance(node, ProductExpression):
            first, second = node.args
            # With the data as the factor, a long chain of products needs no recursion.
            if second.__class__ in native_types or not second.is_potentially_variable():
                first, second = second, first
            return self._factor(first), second
        if isinstance(node, DivisionExpression):
            divisor = self._factor(node.args[1])
            if divisor.keys() != {()}:
                raise _NotQuadratic
            number, size = divisor[()]
            return {(): (1 / number, size / abs(number) / abs(number))}, node.args[0]
        if isinstance(node, PowExpression) and self._factor(node.args[1]) == {(): (2.0, 2.0)}:
            base = self._factor(node.args[0])
            return _product(base, base), None
        form = generate_standard_repn(node)
        if form.nonlinear_expr is not None:
            raise _NotQuadratic
        self._variables.update((id(each), each) for each in identify_variables(node))
        keys = [(), *((id(each),) for each in form.linear_vars)]
        keys += [(id(first), id(second)) for first, second in form.quadratic_vars]
        numbers = map(float, [form.constant, *form.linear_coefs, *form.quadratic_coefs])
        return {key: (each, abs(each)) for key, each in zip(keys, numbers, strict=True)}, None


def _add(total: _Polynomial, key: tuple[int, ...], number: float, size: float) -> None:
    if len(key) == 2 and key not in total and key[::-1] in total:
        key = key[::-1]
    before = total.get(key)
    total[key] = (number, size) if before is None else (before[0] + number, before[1] + size)


def _times(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """Multiply two numbers with sizes. Each one's error grows by the other's value, not size."""
    return first[0] * second[0], max(first[1] * abs(second[0]), second[1] * abs(first[0]))


def _product(first: _Polynomial, second: _Polynomial) -> _Polynomial:
    total: _Polynomial = {}
    for left, one in first.items():
        for right, other in second.items():
            if len(left + right) > 2:
                raise _NotQuadratic
            _add(total, left + right, *_times(one, other))
    return total
