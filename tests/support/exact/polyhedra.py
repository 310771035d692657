"""A simplex dictionary in whole numbers, which can be cut down to its faces."""

import copy
import math
from fractions import Fraction

_GOAL = ""


class UnboundedError(Exception):
    pass


class Polyhedron:
    """Each variable (a name) and each slack (a number) is an affine form in the columns.

    A form is [denominator, constant, coefficients...]. A column is a slack, or a variable that no
    slack depends on. Setting all columns to zero gives a feasible point. Once a method has returned
    False or None for "empty", the object is of no further use.
    """

    def __init__(self, names):
        self.names = list(names)
        self.columns = [None, None, *self.names]
        self.slacks = []
        self.forms = {
            name: [1, 0, *(int(name == other) for other in self.names)] for name in self.names
        }

    def copy(self):
        twin = copy.copy(self)
        twin.columns, twin.slacks, twin.forms = self.columns[:], self.slacks[:], dict(self.forms)
        return twin

    def add(self, slack):
        """Require a linear polynomial to be at least zero. Returns its label, or None if empty."""
        label = len(self.slacks)
        self.forms[label] = self._form(slack)
        free = self._free_column(label)
        if free:
            self._pivot(label, free)
        elif not self._climb(label, to_zero=True):
            return None
        self.slacks.append(label)
        return label

    def require(self, relation):
        label = self.add(relation.slacks()[0])
        return label is not None and (relation.sense != "==" or self.tighten(label))

    def tighten(self, label):
        """Keep the face on which this slack is zero. Returns whether there is one."""
        if label not in self.columns:
            denominator, *rest = self.forms[label]
            self.forms[label] = [denominator, *(-a for a in rest)]
            if not self._climb(label, to_zero=True):
                return False
        if label not in self.columns:
            column = next((k for k, a in enumerate(self.forms[label]) if k > 1 and a), None)
            if column is None:
                return True
            self._pivot(label, column)
        self.drop(self.columns.index(label))
        return True

    def face(self, label):
        twin = self.copy()
        return twin if twin.tighten(label) else None

    def drop(self, column):
        del self.columns[column]
        self.forms = {key: form[:column] + form[column + 1 :] for key, form in self.forms.items()}

    def vanishing(self):
        """The slacks that are zero on the whole affine space. They identify a face."""
        return frozenset(label for label in self.slacks if not any(self.forms[label][1:]))

    def descend(self, cost):
        """Move to a point with the least linear cost, and return that cost."""
        return self.descend_form(self._form(cost))

    def descend_form(self, form):
        self.forms[_GOAL] = [form[0], *(-a for a in form[1:])]
        try:
            if self._free_column(_GOAL):
                raise UnboundedError
            self._climb(_GOAL, to_zero=False)
            return -Fraction(self.forms[_GOAL][1], self.forms[_GOAL][0])
        finally:
            del self.forms[_GOAL]

    def value(self, label, steps=()):
        """With the columns at `steps`, or at zero."""
        denominator, constant, *rest = self.forms[label]
        return Fraction(constant + sum(a * t for a, t in zip(rest, steps, strict=False) if a)) / (
            denominator
        )

    def point(self, steps=()):
        return {name: self.value(name, steps) for name in self.names}

    def _form(self, poly):
        scale, terms = poly.whole()
        constant = terms.pop((), 0)
        common = math.lcm(*(self.forms[name][0] for (name,) in terms))
        total = [0, constant * common] + [0] * (len(self.columns) - 2)
        for (name,), coefficient in terms.items():
            form = self.forms[name]
            factor = coefficient * (common // form[0])
            total = [a + factor * b for a, b in zip(total, form, strict=True)]
        total[0] = scale * common
        return total

    def _free_column(self, label):
        form = self.forms[label]
        return next((k for k, c in enumerate(self.columns) if isinstance(c, str) and form[k]), None)

    def _climb(self, label, to_zero):
        """Raise a form by Bland's rule, to its maximum or only to zero."""
        while not (to_zero and self.forms[label][1] >= 0):
            form = self.forms[label]
            rising = [k for k in range(2, len(form)) if form[k] > 0]
            if not rising:
                return False
            column = min(rising, key=self.columns.__getitem__)
            leaving, room, rate = (label, -form[1], form[column]) if to_zero else (None, 1, 0)
            for other in self.slacks:
                row = self.forms[other]
                if row[column] < 0 and row[1] * rate < room * -row[column]:
                    leaving, room, rate = other, row[1], -row[column]
            if leaving is None:
                raise UnboundedError
            self._pivot(leaving, column)
        return True

    def _pivot(self, label, column):
        row = self.forms[label]
        pivot = row[column]
        for key, form in self.forms.items():
            if factor := form[column]:
                new = [b * pivot - factor * a for a, b in zip(row, form, strict=True)]
                new[0], new[column] = form[0] * pivot, factor * row[0]
                divisor = math.gcd(*new) if pivot > 0 else -math.gcd(*new)
                self.forms[key] = [a // divisor for a in new]
        self.columns[column] = label
