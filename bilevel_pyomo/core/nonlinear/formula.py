"""Formulas over columns, in a normal form in which like terms and like factors are joined.

A product of sums is not multiplied out, because that would hide its convexity and cost digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .. import tolerances

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "norm": math.sqrt,
}


class Formula:
    """A function of the `columns`. It never changes, and equal formulas compare equal."""

    __slots__ = ("_hash", "_key", "columns")

    def __init__(self, key: Any, columns: frozenset[int]) -> None:
        self._key, self._hash, self.columns = key, hash(key), columns

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is type(self) and self._key == other._key)

    def __add__(self, other: Formula | float) -> Formula:
        return weighted([(1.0, self), (1.0, as_formula(other))])

    def __sub__(self, other: Formula | float) -> Formula:
        return weighted([(1.0, self), (-1.0, as_formula(other))])

    def __neg__(self) -> Formula:
        return weighted([(-1.0, self)])

    def __mul__(self, other: Formula | float) -> Formula:
        return product([self, as_formula(other)])

    def __pow__(self, exponent: float) -> Formula:
        return power(self, exponent)

    @property
    def children(self) -> Iterable[Formula]:
        return ()

    @property
    def addends(self) -> Mapping[Formula, float]:
        """The terms other than the constant, with their coefficients."""
        return {self: 1.0}

    @property
    def constant(self) -> float:
        return 0.0

    @property
    def is_affine(self) -> bool:
        return all(isinstance(term, Column) for term in self.addends)

    def at(self, point: Any) -> float:
        """The value at a point, which is NaN outside the formula's domain."""
        raise NotImplementedError

    def size_at(self, point: Any) -> float:
        """The sum of the magnitudes of the terms."""
        terms = (abs(factor * term.at(point)) for term, factor in self.addends.items())
        return abs(self.constant) + sum(terms)

    def nodes(self) -> Iterator[Formula]:
        """The formula and everything inside it."""
        yield self
        for child in self.children:
            yield from child.nodes()

    def mapped(self, change: Callable[[Formula], Formula]) -> Formula:
        """The same operation on the changed children."""
        return self

    def replacing(self, values: Mapping[int, Formula | float]) -> Formula:
        """The formula with some columns replaced."""
        if isinstance(self, Column):
            return as_formula(values.get(self.index, self))
        if not any(column in values for column in self.columns):
            return self
        return self.mapped(lambda child: child.replacing(values))


class Column(Formula):
    """One column's value."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        self.index = self._key = self._hash = index = int(index)
        self.columns = frozenset((index,))

    def at(self, point: Any) -> float:
        return float(point[self.index])


class Sum(Formula):
    """A constant plus multiples of terms that are no sums. Make it with `weighted`."""

    __slots__ = ("_constant", "_terms")

    def __init__(self, constant: float, terms: dict[Formula, float]) -> None:
        self._constant, self._terms = constant, terms
        super().__init__((constant, frozenset(terms.items())), _columns_of(terms))

    @property
    def children(self) -> Iterable[Formula]:
        return self._terms

    @property
    def addends(self) -> Mapping[Formula, float]:
        return self._terms

    @property
    def constant(self) -> float:
        return self._constant

    def at(self, point: Any) -> float:
        return self._constant + sum(factor * term.at(point) for term, factor in self._terms.items())

    def mapped(self, change: Callable[[Formula], Formula]) -> Formula:
        terms = ((factor, change(term)) for term, factor in self._terms.items())
        return weighted(terms, self._constant)


class Monomial(Formula):
    """A product of bases, each raised to its exponent. Make it with `product` or `power`."""

    __slots__ = ("factors",)

    def __init__(self, factors: dict[Formula, float]) -> None:
        self.factors = factors
        super().__init__(frozenset(factors.items()), _columns_of(factors))

    @property
    def children(self) -> Iterable[Formula]:
        return self.factors

    def at(self, point: Any) -> float:
        return math.prod(_raised(base.at(point), each) for base, each in self.factors.items())

    def mapped(self, change: Callable[[Formula], Formula]) -> Formula:
        return product(power(change(base), each) for base, each in self.factors.items())


class Call(Formula):
    """`exp`, `log`, `sin` or `cos`, or `norm`: the square root of a sum of squares."""

    __slots__ = ("argument", "name")

    def __init__(self, name: str, argument: Formula) -> None:
        self.name, self.argument = name, argument
        super().__init__((name, argument), argument.columns)

    @property
    def children(self) -> Iterable[Formula]:
        return (self.argument,)

    def at(self, point: Any) -> float:
        return _applied(self.name, self.argument.at(point))

    def mapped(self, change: Callable[[Formula], Formula]) -> Formula:
        return call(self.name, change(self.argument))


def as_formula(value: Formula | float) -> Formula:
    return value if isinstance(value, Formula) else Sum(float(value) + 0.0, {})


def weighted(terms: Iterable[tuple[float, Formula]], constant: float = 0.0) -> Formula:
    """The sum of multiples of formulas. What is left where terms cancel is dropped."""
    entries, noise = dict[Formula, list[float]](), tolerances.RATIONAL
    for factor, formula in terms:
        constant += factor * formula.constant
        for term, own in formula.addends.items():
            entry, part = entries.setdefault(term, [0.0]), factor * own
            entry[0] = 0.0 if abs(entry[0] + part) <= noise * abs(part) else entry[0] + part
    joined = {term: float(factor) for term, (factor,) in entries.items() if factor}
    if constant == 0 and list(joined.values()) == [1.0]:
        return next(iter(joined))
    return Sum(float(constant) + 0.0, joined)


def total(formulas: Iterable[Formula]) -> Formula:
    return weighted((1.0, each) for each in formulas)


def product(formulas: Iterable[Formula]) -> Formula:
    scalar, joined = 1.0, dict[Formula, float]()
    for formula in formulas:
        factor, rest = _split(formula)
        scalar *= factor
        for base, exponent in factors_of(rest).items():
            joined[base] = joined.get(base, 0.0) + exponent
    # Exponents such as 2/3 - 1 + 1/3 are meant to cancel.
    whole = {base: _whole_if_near(each) for base, each in joined.items()}
    return weighted([(scalar, _monomial({base: each for base, each in whole.items() if each}))])


def multiplied_out(formula: Formula, factor: Formula) -> Formula:
    """The product, with each term of the formula multiplied alone."""
    terms = [(each, term * factor) for term, each in formula.addends.items()]
    return weighted([*terms, (formula.constant, factor)])


def power(formula: Formula, exponent: float) -> Formula:
    exponent = _whole_if_near(float(exponent))
    if exponent in (0, 1):
        return formula if exponent else as_formula(1.0)
    if not formula.columns:
        return as_formula(_raised(formula.constant, exponent))
    if exponent == 0.5 and squares_of(formula):
        return Call("norm", formula)
    factor, rest = _split(formula)
    if factor < 0 and not exponent.is_integer():
        return Monomial({formula: exponent})
    factors = factors_of(rest)
    # The root of a square is not the base, nor is that of a product the product of the roots.
    if not exponent.is_integer() and any(each.is_integer() for each in factors.values()):
        factors = {rest: 1.0}
    raised = _monomial({base: _whole_if_near(each * exponent) for base, each in factors.items()})
    return weighted([(_raised(factor, exponent), raised)])


def call(name: str, argument: Formula) -> Formula:
    if name == "norm":
        return power(argument, 0.5)
    return Call(name, argument) if argument.columns else as_formula(_applied(name, argument.at(())))


def factors_of(formula: Formula) -> dict[Formula, float]:
    """The bases and exponents of any formula. The number 1 has none."""
    if isinstance(formula, Monomial):
        return formula.factors
    return {} if not formula.columns and formula.constant == 1 else {formula: 1.0}


def squares_of(formula: Formula) -> list[Formula]:
    """The formulas whose squares add up to this one, if it is written as such a sum."""
    roots = [as_formula(math.sqrt(formula.constant))] if formula.constant > 0 else []
    for term, factor in formula.addends.items():
        factors = factors_of(term)
        if factor < 0 or formula.constant < 0 or set(factors.values()) != {2.0}:
            return []
        roots.append(product(factors) * math.sqrt(factor))
    return roots


def _split(formula: Formula) -> tuple[float, Formula]:
    """A number and a formula whose product this is."""
    if not formula.columns:
        return formula.constant, as_formula(1.0)
    if isinstance(formula, Sum) and formula.constant == 0 and len(formula.addends) == 1:
        ((term, factor),) = formula.addends.items()
        return factor, term
    return 1.0, formula


def _monomial(factors: dict[Formula, float]) -> Formula:
    if list(factors.values()) == [1.0]:
        return next(iter(factors))
    return Monomial(factors) if factors else as_formula(1.0)


def _columns_of(formulas: Iterable[Formula]) -> frozenset[int]:
    return frozenset().union(*(each.columns for each in formulas))


def _whole_if_near(number: float) -> float:
    return float(round(number)) if abs(number - round(number)) <= tolerances.NOISE else number


def _raised(base: float, exponent: float) -> float:
    if -tolerances.SOLVER <= base < 0 and not exponent.is_integer():
        base = 0.0
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        return math.nan


def _applied(name: str, argument: float) -> float:
    try:
        return _FUNCTIONS[name](argument)
    except (ValueError, OverflowError):
        return math.nan
