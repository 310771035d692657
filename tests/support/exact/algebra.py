"""Polynomials over named symbols, with exact coefficients."""

import math
from fractions import Fraction
from typing import NamedTuple


class Poly:
    """`terms` maps a sorted tuple of names to its coefficient; the empty tuple is the constant."""

    __slots__ = ("terms",)

    def __init__(self, terms=()):
        self.terms = {}
        for names, coefficient in terms:
            known = self.terms.get(names)
            self.terms[names] = coefficient if known is None else known + coefficient
        self.terms = {names: value for names, value in self.terms.items() if value}

    def __add__(self, other):
        return Poly([*self.terms.items(), *as_poly(other).terms.items()])

    def __mul__(self, other):
        return Poly(
            (tuple(sorted(left + right)), a * b)
            for left, a in self.terms.items()
            for right, b in as_poly(other).terms.items()
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return Poly((names, -coefficient) for names, coefficient in self.terms.items())

    def __sub__(self, other):
        return self + -as_poly(other)

    def __rsub__(self, other):
        return -self + other

    def __le__(self, other):
        return Relation(self - other, "<=")

    def __ge__(self, other):
        return Relation(self - other, ">=")

    def equals(self, other):
        return Relation(self - other, "==")

    @property
    def constant(self):
        return self.terms.get((), Fraction(0))

    @property
    def names(self):
        return {name for names in self.terms for name in names}

    @property
    def degree(self):
        return max(map(len, self.terms), default=0)

    def at(self, values):
        """What is left once the symbols in `values` are replaced."""
        terms = []
        for names, coefficient in self.terms.items():
            left = ()
            for name in names:
                if name not in values:
                    left += (name,)
                elif values[name] != 1:
                    coefficient = values[name] and coefficient * values[name]
            if coefficient:
                terms.append((left, coefficient))
        return Poly(terms)

    def value(self, values):
        rest = self.at(values)
        assert not rest.degree, f"no value for {rest.names}"
        return rest.constant

    def size(self, values):
        """The sum of the absolute terms."""
        return sum(abs(c * math.prod(values[n] for n in names)) for names, c in self.terms.items())

    def derivative(self, name):
        return Poly(
            (names[:k] + names[k + 1 :], coefficient)
            for names, coefficient in self.terms.items()
            for k, other in enumerate(names)
            if other == name
        )

    def whole(self):
        """A positive denominator, and the terms multiplied by it."""
        scale = math.lcm(*(c.denominator for c in self.terms.values()))
        return scale, {n: c.numerator * (scale // c.denominator) for n, c in self.terms.items()}

    def __str__(self):
        parts = []
        for names, coefficient in self.terms.items():
            factor = [] if names and abs(coefficient) == 1 else [text(abs(coefficient))]
            parts.append(("- " if coefficient < 0 else "+ ") + "*".join([*factor, *names]))
        return " ".join(parts).removeprefix("+ ") or "0"


class Relation(NamedTuple):
    """`body` compared with zero."""

    body: Poly
    sense: str

    def at(self, values):
        return Relation(self.body.at(values), self.sense)

    def slacks(self):
        """The polynomials that must not be negative."""
        return [-self.body] * (self.sense != ">=") + [self.body] * (self.sense != "<=")


def symbol(name):
    return Poly([((name,), Fraction(1))])


def exact(number):
    """Text keeps its decimal value. A float would not, so it is refused."""
    if isinstance(number, float):
        raise TypeError(f"write {number!r} as a string or a Fraction")
    return Fraction(number)


def as_poly(item):
    return item if isinstance(item, Poly) else Poly([((), exact(item))])


def text(number):
    return repr(float(number)).removesuffix(".0")
