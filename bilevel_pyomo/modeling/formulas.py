"""Pyomo's nonlinear expressions as formulas, and back."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
    native_types,
)

from ..core.clock import checkpoint
from ..core.errors import ModelError, NotApplicableError
from ..core.nonlinear.calculus import Translator
from ..core.nonlinear.formula import Column, Formula, as_formula, call, total
from .terms import fixed_value

_BASIC = "exp", "log", "sin", "cos"
_DERIVED: dict[str, Callable[[Formula], Formula]] = {
    "sqrt": lambda a: a**0.5,
    "abs": lambda a: (a**2) ** 0.5,
    "log10": lambda a: call("log", a) * (1 / math.log(10)),
    "tan": lambda a: call("sin", a) * call("cos", a) ** -1,
    "sinh": lambda a: (call("exp", a) - call("exp", -a)) * 0.5,
    "cosh": lambda a: (call("exp", a) + call("exp", -a)) * 0.5,
    "tanh": lambda a: (call("exp", a * 2) + 1) ** -1 * -2 + 1,
}


def formula_of(expression: Any, name: str, column_of: dict[int, int]) -> Formula:
    """Read an expression. Parameters and fixed variables become numbers."""
    formula = _Converter(name, column_of).convert(expression)
    for node in formula.nodes():
        if not all(map(math.isfinite, (node.constant, *node.addends.values()))):
            raise ModelError(f"{name} cannot be evaluated. Give all its data finite values.")
    return formula


def translator(variables: list[Any]) -> Translator:
    """Makes Pyomo expressions of formulas over the columns that these variables stand for."""
    functions = {name: getattr(pyo, name) for name in _BASIC} | {"norm": pyo.sqrt}
    return Translator(variables.__getitem__, functions, pyo.quicksum)


class _Converter:
    def __init__(self, name: str, column_of: dict[int, int]) -> None:
        self._name, self._column_of = name, column_of

    def convert(self, node: Any) -> Formula:
        if isinstance(node, VarData):
            return (
                as_formula(fixed_value(node)) if node.fixed else Column(self._column_of[id(node)])
            )
        if node.__class__ in native_types or not node.is_potentially_variable():
            return as_formula(float(pyo.value(node)))
        if node.is_named_expression_type():
            return self.convert(node.expr)
        if isinstance(node, SumExpression):
            checkpoint()
            return total(map(self.convert, node.args))
        if isinstance(node, NegationExpression):
            return -self.convert(node.args[0])
        if isinstance(node, ProductExpression | DivisionExpression | PowExpression):
            return self._combined(node, *map(self.convert, node.args))
        if isinstance(node, UnaryFunctionExpression) and node.getname() in (*_BASIC, *_DERIVED):
            name, argument = node.getname(), self.convert(node.args[0])
            return call(name, argument) if name in _BASIC else _DERIVED[name](argument)
        if node.is_fixed():
            return as_formula(float(pyo.value(node)))
        raise NotApplicableError(
            f"{self._name} has the term {str(node)[:200]}, which is not supported. Write it with"
            f" products, quotients, powers and {', '.join((*_BASIC, *_DERIVED))}."
        )

    def _combined(self, node: Any, first: Formula, second: Formula) -> Formula:
        if isinstance(node, ProductExpression):
            return first * second
        if isinstance(node, DivisionExpression):
            return first * second**-1
        return (
            call("exp", second * call("log", first)) if second.columns else first**second.constant
        )
