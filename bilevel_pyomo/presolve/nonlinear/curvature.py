"""Prove that a formula is convex in some columns, at all values of the others within a box.

The rules are those of composition, eigenvalues for a quadratic form, and Gershgorin's test on an
interval Hessian. A formula that fails them may be convex all the same.
"""

from collections import defaultdict
from collections.abc import Set

import numpy as np

from ...core import tolerances
from ...core.nonlinear.calculus import gradient
from ...core.nonlinear.formula import (
    Call,
    Column,
    Formula,
    Monomial,
    Sum,
    factors_of,
    power,
    product,
    squares_of,
)
from ...core.nonlinear.intervals import Box, span
from .cones import form_matrix, quadratic_pair

_MOST_COLUMNS_FOR_HESSIAN = 60


def is_affine_in(formula: Formula, own: Set[int]) -> bool:
    if isinstance(formula, Column) or formula.columns.isdisjoint(own):
        return True
    if isinstance(formula, Monomial):
        (base, exponent), *others = _own_factors(formula, own).items()
        return exponent == 1 and not others and is_affine_in(base, own)
    return isinstance(formula, Sum) and all(is_affine_in(each, own) for each in formula.addends)


def is_convex(formula: Formula, own: Set[int], box: Box) -> bool:
    return _Prover(own, box).bends(formula, 1.0)


def without_outer_function(objective: Formula, box: Box) -> Formula:
    """An objective with the same minimisers, without a function that only flattens it."""
    if len(objective.addends) != 1:
        return objective
    ((term, factor),) = objective.addends.items()
    if isinstance(term, Call) and term.name == "exp":
        return term.argument * np.sign(factor)
    (base, exponent), *others = factors_of(term).items()
    if not others and exponent <= 2 and not base.is_affine and span(base, box)[0] >= 0:
        return base * np.sign(factor * exponent)
    if others or exponent <= 2:
        return objective
    is_even = exponent % 2 == 0
    if not is_even and not exponent.is_integer() and span(base, box)[0] < 0:
        return objective
    return power(base, 2.0 if is_even else 1.0) * np.sign(factor)


def _own_factors(term: Formula, own: Set[int]) -> dict[Formula, float]:
    return {base: p for base, p in factors_of(term).items() if not base.columns.isdisjoint(own)}


class _Prover:
    def __init__(self, own: Set[int], box: Box) -> None:
        self._own, self._box = own, box

    def bends(self, formula: Formula, sign: float) -> bool:
        """Whether the formula times the sign is convex."""
        if is_affine_in(formula, self._own):
            return True
        if isinstance(formula, Call):
            is_proved = self._call_bends(formula, sign)
        else:
            is_proved = self._sum_bends(formula, sign)
        return is_proved or self._hessian_bends(formula, sign)

    def _sum_bends(self, formula: Formula, sign: float) -> bool:
        forms: defaultdict[Formula, dict[tuple[int, int], float]] = defaultdict(dict)
        for term, factor in formula.addends.items():
            if is_affine_in(term, self._own):
                continue
            own = _own_factors(term, self._own)
            inner = product(power(*each) for each in own.items())
            weight = product(
                power(*each) for each in factors_of(term).items() if each[0] not in own
            )
            if (pair := quadratic_pair(inner)) is not None:
                forms[weight][pair] = sign * factor
                continue
            low, high = span(weight, self._box)
            wanted = np.sign(sign * factor) * (1.0 if low >= 0 else -1.0)
            if low < 0 < high or not self._product_bends(inner, wanted):
                return False
        return all(self._form_bends(weight, terms) for weight, terms in forms.items())

    def _form_bends(self, weight: Formula, terms: dict[tuple[int, int], float]) -> bool:
        low, high = span(weight, self._box)
        sign = 1.0 if low >= 0 else -1.0
        if low < 0 < high or any(i == j and sign * each < 0 for (i, j), each in terms.items()):
            return False
        if all(i == j for i, j in terms):
            return True
        matrix = sign * form_matrix(terms)[1]
        # With a unit diagonal, a large term cannot hide a small concave one.
        sizes = np.sqrt(np.maximum(matrix.diagonal(), tolerances.RATIONAL**2))
        return bool(np.linalg.eigvalsh(matrix / sizes / sizes[:, None])[0] >= -tolerances.ROUNDOFF)

    def _product_bends(self, term: Formula, sign: float) -> bool:
        if not isinstance(term, Monomial):
            return self.bends(term, sign)
        factors = term.factors
        if len(factors) == 1:
            is_proved = self._power_bends(*next(iter(factors.items())), sign)
        else:
            is_proved = self._mean_bends(factors, sign)
        return is_proved or self._hessian_bends(term, sign)

    def _power_bends(self, base: Formula, exponent: float, sign: float) -> bool:
        low, high = span(base, self._box)
        if exponent % 2 == 0 and exponent > 0 and is_affine_in(base, self._own):
            return sign > 0
        if high <= 0 and exponent.is_integer():
            base, sign = -base, sign * (-1.0) ** exponent
        elif low < 0 and exponent.is_integer():
            return False
        is_root = 0 < exponent < 1
        return (sign < 0) == is_root and self.bends(base, 1.0 if exponent > 1 else -1.0)

    def _mean_bends(self, factors: dict[Formula, float], sign: float) -> bool:
        """Geometric means are concave. Their inverses, and such terms as `u**2 / v`, are convex."""
        rising = {base: each for base, each in factors.items() if each > 0}
        exponents = sum(factors.values())
        for base, each in factors.items():
            is_even = sign > 0 and each > 0 and each % 2 == 0
            if not is_even and each.is_integer() and span(base, self._box)[0] < 0:
                return False
            if not (is_affine_in(base, self._own) or (sign * each < 0 and self.bends(base, -1.0))):
                return False
        if sign < 0:
            return len(rising) == len(factors) and exponents <= 1 + tolerances.NOISE
        return not rising or (len(rising) == 1 and exponents >= 1)

    def _call_bends(self, formula: Call, sign: float) -> bool:
        if formula.name == "norm":
            roots = squares_of(formula.argument)
            return sign > 0 and all(is_affine_in(each, self._own) for each in roots)
        wanted = {"exp": 1.0, "log": -1.0}.get(formula.name)
        return sign == wanted and self.bends(formula.argument, sign)

    def _hessian_bends(self, formula: Formula, sign: float) -> bool:
        if len(formula.columns.intersection(self._own)) > _MOST_COLUMNS_FOR_HESSIAN:
            return False
        # Across a pole or a kink, the second derivative says nothing.
        for node in formula.nodes():
            for base, exponent in _own_factors(node, self._own).items():
                low, high = span(base, self._box)
                if (exponent < 0 and low < 0 < high) or getattr(base, "name", "") == "norm":
                    return False
        for column, slope in gradient(formula, self._own).items():
            row = {
                j: span(each * sign, self._box) for j, each in gradient(slope, self._own).items()
            }
            if not row.pop(column, (0.0, 0.0))[0] >= sum(max(-a, b) for a, b in row.values()):
                return False
        return True
