"""Read the levels' objectives, constraints and bounds into rows over the ids of variables."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pyomo.core import Block, Var
from pyomo.core.expr import (
    identify_mutable_parameters,
    identify_variables,
    native_types,
    replace_expressions,
)
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ..core.clock import checkpoint, paced
from ..core.errors import ModelError
from .expressions import (
    Expressions,
    Names,
    Product,
    Sides,
    Term,
    has_numeric_bounds,
    misses,
    row_sides,
    variable_bounds,
)
from .survey import Level
from .terms import Terms, evaluated

if TYPE_CHECKING:
    from .components.additions import Additions


class HasCases(Exception):
    """Says that an expression holds `abs` or the like, which must first be written as rows."""


class BeyondQuadratic(Exception):
    """Says why the followers of a model do not fit into arrays."""


class Reader:
    """Collects rows. `constraints`, `sides` and `row_levels` have an entry for each of them.

    `used` holds, for each level, the ids of the variables in its rows and its objective. `absent`
    holds those that are in an expression without a term, being fixed or multiplied by zero, and
    `mentioned` their ids for each level.
    """

    def __init__(
        self, levels: list[Level], omits_terms: bool, additions: "Additions | None"
    ) -> None:
        self._additions, self._rewrites = additions, {} if additions is None else additions.rewrites
        self._levels, self._omits_terms = levels, omits_terms
        self.terms: list[Term] = []
        self.rows, self.objectives = Expressions(), Expressions()
        self.names = Names()
        self.constraints: list[Any] = []
        self.sides: list[Sides] = []
        self.row_levels: list[int] = []
        self.decided: list[int] = []
        self.omitted: list[Any] = []
        self.variables: dict[int, Any] = {}
        self.absent: dict[int, Any] = {}
        self.products: dict[frozenset[int], Product] = {}
        self.used: list[set[int]] = [set() for _ in levels]
        self.mentioned: list[set[int]] = [set() for _ in levels]
        self.parameters = {key: each for level in levels for key, each in level.parameters.items()}

    def read_levels(self, second_objective: Any) -> None:
        for number, level in enumerate(self._levels):
            objective = level.objective
            expression = self._rewrites.get(id(objective), objective.expr)
            self._read(self.objectives, number, expression, objective.name, objective)
            for constraint in level.constraints:
                if id(constraint) not in self._rewrites:
                    self._read_constraint(number, constraint)
                elif (interval := self._rewrites[id(constraint)]) is not None:
                    self._read_anew(number, interval, self.names.of(constraint), constraint)
        for place, interval, name in self._additions.rows if self._additions else ():
            source = place.source
            if isinstance(self._rewrites.get(id(source)), tuple):
                # A row that only defines a term has no share in the constraint's dual.
                source = Block(concrete=True, name=source.name)
            self._read_anew(place.level, interval, name, source)
        if second_objective is not None:
            name = "the second objective"
            self._read(self.objectives, 0, second_objective.expr, name, second_objective)

    def include(self, variables: Iterable[Any]) -> None:
        """Give these variables a column, whether or not a row holds them."""
        self.variables.update((id(each), each) for each in variables)

    def has_decided_bound(self, variable: Any) -> bool:
        return bool(self.parameters) and (
            self._is_decided(variable.lower) or self._is_decided(variable.upper)
        )

    def read_bounds(
        self, level_of: dict[int, int], declared: Iterable[Any]
    ) -> dict[int, tuple[float, float]]:
        """Return each column's bounds by id, and add rows for the limits that a column cannot hold.

        The `declared` variables count even if no expression holds them.
        """
        bounds: dict[int, tuple[float, float]] = {}
        read: set[int] = set()
        unread = {id(each): each for each in declared} | self.absent | self.variables
        while unread:
            read.update(unread)
            for key, variable in paced(unread.items()):
                level = level_of.get(key, 0)
                if self.has_decided_bound(variable):
                    self._read_decided_bounds(variable, level)
                    bounds[key] = -math.inf, math.inf
                elif key in self.variables or key in self.absent or has_numeric_bounds(variable):
                    bounds[key] = variable_bounds(variable)
                else:
                    # It is read after all if a decided bound brings it in.
                    read.discard(key)
                    continue
                if variable.fixed or key not in self.variables:
                    self._check_value_exists(variable, level, bounds[key])
                # Of the fixed variables, only a dual has a column.
                if variable.fixed and key in self.variables:
                    value = evaluated(variable, variable.name).constant
                    bounds[key] = value, value
            # The rows of decided bounds may bring in more variables.
            known = self.absent | self.variables if self.parameters else {}
            unread = {key: each for key, each in known.items() if key not in read}
        return bounds

    def _read_anew(self, level: int, interval: tuple[Any, ...], name: str, source: Any) -> None:
        """Read a row that the model does not hold in this form."""
        first_row = len(self.sides)
        self._read_interval(level, interval, name, source)
        self.decided += range(first_row, len(self.sides))

    def _read_constraint(self, level: int, constraint: Any) -> None:
        name = self.names.of(constraint)
        try:
            interval = constraint.to_bounded_expression()
        except ValueError:
            raise ModelError(f"{name} has a variable in one of its two sides. Split it.") from None
        except AttributeError:
            # A row of a MatrixConstraint has no relational expression.
            interval = constraint.lower, constraint.body, constraint.upper
        self._read_interval(level, interval, name, constraint)

    def _read_interval(self, level: int, interval: tuple[Any, ...], name: str, source: Any) -> None:
        lower, body, upper = interval
        first_row = len(self.sides)
        if not (self._is_decided(lower) or self._is_decided(upper)):
            self._add_row(level, body, row_sides(lower, upper, name), name, source)
        elif lower is upper:
            self._add_row(level, body - upper, row_sides(0, 0, name), name, source)
        else:
            both = lower is not None and upper is not None
            for side, label in ((lower, ".lower"), (upper, ".upper")):
                if side is not None:
                    # A side that is data stays a side, where it may be infinite.
                    row, limit = (body - side, 0) if self._is_decided(side) else (body, side)
                    low, high = (limit, None) if label == ".lower" else (None, limit)
                    sides = row_sides(low, high, name)
                    self._add_row(level, row, sides, name + label * both, source)
        if self.parameters and (source.ctype is Var or any(map(self._is_decided, interval))):
            self.decided += range(first_row, len(self.sides))

    def _read_decided_bounds(self, variable: Any, level: int) -> None:
        for bound, label, extreme in (
            (variable.lower, "lb", MaxExpression),
            (variable.upper, "ub", MinExpression),
        ):
            for number, part in enumerate(_parts(bound, extreme)):
                interval = (part, variable, None) if label == "lb" else (None, variable, part)
                name = f"{variable.name}.{label}{number or ''}"
                self._read_interval(level, interval, name, variable)

    def _check_value_exists(self, variable: Any, level: int, bounds: tuple[float, float]) -> None:
        """Add a row that cannot hold, if a variable without a column can take no value."""
        for label, miss in zip(("bounds", "domain"), misses(variable, *bounds), strict=True):
            if miss:
                name = f"{variable.name}.{label}"
                self.decided.append(len(self.sides))
                self._add_row(level, miss, row_sides(None, 0, name), name, variable)
                return

    def _is_decided(self, expression: Any) -> bool:
        return bool(self.parameters) and any(
            id(param) in self.parameters for param in identify_mutable_parameters(expression)
        )

    def _add_row(self, level: int, body: Any, sides: Sides, name: str, source: Any) -> None:
        is_read = self._read(self.rows, level, body, name, source)
        self.sides.append(sides if is_read else row_sides(None, None, name))
        self.row_levels.append(level)
        self.constraints.append(source)

    def _read(self, into: Expressions, level: int, expression: Any, name: str, source: Any) -> bool:
        """Read an expression into a new row.

        One that is not quadratic becomes a term. If those are omitted, it leaves an empty row.
        """
        original = expression
        if self.parameters and expression is not None:
            expression = replace_expressions(expression, self.parameters)
        terms = self._evaluated(expression, name)
        identities = self._register(level, terms.variables)
        for variable in terms.absent:
            self.absent[id(variable)] = variable
            self.mentioned[level].add(id(variable))
        if terms.nonlinear is not None and not self._omits_terms:
            self._register(level, list(identify_variables(expression, include_fixed=False)))
            self.terms.append(Term(expression, name))
            into.add(name, [id(self.terms[-1])], Terms(0.0, 0.0, [], [1.0]))
            return True
        for pair in terms.pairs:
            key = frozenset(self._register(level, pair))
            identities.append(id(self.products.setdefault(key, Product(*pair))))
        if terms.nonlinear is None:
            into.add(name, identities, terms)
            return True
        if level or self._is_decided(original) or self._additions is not None:
            raise BeyondQuadratic(f"{name} is neither linear nor quadratic")
        self._register(level, terms.nonlinear.nonlinear_vars)
        self.omitted.append(source)
        into.add(name, [], Terms(0.0, 0.0, [], []))
        return False

    def _evaluated(self, expression: Any, name: str) -> Terms:
        """Raise `HasCases` for an expression that Pyomo finds nonlinear, or cannot read at all."""
        try:
            terms = evaluated(expression, name)
        except ModelError:
            self._check_cases(expression)
            raise
        if terms.nonlinear is not None:
            self._check_cases(expression)
        return terms

    def _check_cases(self, expression: Any) -> None:
        from .components.functions import has_cases  # A linear model never gets here.

        if self._additions is None and has_cases(expression):
            raise HasCases

    def _register(self, level: int, variables: Any) -> list[int]:
        identities = list(map(id, variables))
        self.variables.update(zip(identities, variables, strict=True))
        checkpoint()
        self.used[level].update(identities)
        return identities


def _parts(bound: Any, extreme: Any) -> list[Any]:
    """Take apart a bound from both a domain and a parameter, which is their max or min."""
    if isinstance(bound, extreme):
        return [part for each in bound.args for part in _parts(each, extreme)]
    is_open = bound is None or (bound.__class__ in native_types and math.isinf(bound))
    return [] if is_open else [bound]
