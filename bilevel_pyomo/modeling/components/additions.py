"""The variables and rows that stand in for a model's components. The model is not changed.

A row that holds only while a 0-1 *flag* is 1 gets the M that the bounds prove. Without one, it is
multiplied by the flag, so no M is ever invented.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyomo.core import Binary, Reals, Var
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions

from ...core import tolerances
from ...core.errors import NotApplicableError
from ...core.nonlinear.formula import Formula
from ...core.nonlinear.intervals import Interval, span
from ...presolve.nonlinear.domains import restrictions
from ..expressions import variable_bounds
from ..formulas import formula_of
from ..survey import Survey

Values = dict[int, float]
"""The values of variables, by their ids. Formulas here have those ids as their columns."""
Bounds = tuple[dict[int, Interval], dict[int, Interval]]
"""Bounds by id that hold in the whole model, and those that hold for every response."""


class Place(NamedTuple):
    """The number of a level, and the user's component that something is made for."""

    level: int
    source: Any


class AddedRow(NamedTuple):
    place: Place
    interval: tuple[Any, Any, Any]
    name: str


@dataclass
class Additions:
    """What reading needs beside the model's own rows.

    `rewrites` has new expressions by the id of a constraint or an objective, and None for one that
    is not to be read. `definitions` work out the added variables from the user's, in order.
    `booleans` pairs each Boolean that has no binary with one. `fillers` run after loading.
    """

    variables: list[Any] = field(default_factory=list)
    level_of: dict[int, int] = field(default_factory=dict)
    rows: list[AddedRow] = field(default_factory=list)
    rewrites: dict[int, Any] = field(default_factory=dict)
    replaced: list[Any] = field(default_factory=list)
    definitions: list[Callable[[Values], None]] = field(default_factory=list)
    booleans: list[tuple[Any, Any]] = field(default_factory=list)
    fillers: list[Callable[[], None]] = field(default_factory=list)
    lacks_bounds: bool = False
    strict: str | None = None
    """A component with a strict inequality on continuous variables."""


class Writer:
    """Adds variables and rows. `margin` is by how much a strict inequality must hold."""

    def __init__(self, found: Survey, bounds: Bounds, margin: float) -> None:
        self.found, self.made, self.margin, self._bounds = found, Additions(), margin, bounds
        self.parameters = {key: v for level in found.levels for key, v in level.parameters.items()}
        self._known: dict[int, Any] = {}
        self._counts: dict[int, int] = {}
        self._listed = [_listed(level.block) for level in found.levels]

    def decided(self, expression: Any) -> Any:
        """The expression with the leader's variables for the parameters that it decides."""
        return replace_expressions(expression, self.parameters) if self.parameters else expression

    def formula(self, expression: Any, place: Place) -> Formula:
        held = {id(each): each for each in identify_variables(expression, include_fixed=False)}
        self._known |= held
        return formula_of(expression, place.source.name, {key: key for key in held})

    def variable_of(self, column: int) -> Any:
        return self._known[column]

    def range_of(self, expression: Any, place: Place) -> Interval:
        formula = self.formula(expression, place)
        return span(formula, self._box(formula, place.level))

    def owns(self, level: int, variable: Any) -> bool:
        """Whether a follower owns a variable or a Boolean that it uses."""
        if id(variable) in self.made.level_of:
            return self.made.level_of[id(variable)] == level
        follower = self.found.levels[level]
        is_listed = id(variable) in self._listed[level]
        if follower.block.follower_settings.fixed is not None:
            return not is_listed and all(variable is not v for v in self.parameters.values())
        return is_listed or self.found.level_at(variable.parent_block()) is follower

    def home(self, expression: Any, place: Place) -> Place:
        """The leader computes what a follower cannot influence, which keeps that one continuous."""
        held = list(identify_variables(expression, include_fixed=False))
        return place if any(self.is_moved(each) for each in held) else place._replace(level=0)

    def is_moved(self, variable: Any, by_pessimist: bool = False) -> bool:
        """Whether some follower owns the variable."""
        return any(
            self.owns(number, variable)
            for number, level in enumerate(self.found.levels[1:], 1)
            if not by_pessimist or level.block.follower_settings.tie_break == "pessimistic"
        )

    def is_at_mercy(self, expression: Any, place: Place) -> bool:
        """Whether the leader's expression depends on the ties of a pessimistic follower."""
        held = identify_variables(expression, include_fixed=False)
        return place.level == 0 and any(self.is_moved(each, by_pessimist=True) for each in held)

    def variable(self, place: Place, ends: Interval | None = None, name: str = "") -> Any:
        """A continuous variable between these ends, or else a binary."""
        bounds = None if ends is None else [each if math.isfinite(each) else None for each in ends]
        made = Var(domain=Binary if ends is None else Reals, name=name or self._name(place))
        made.construct()
        if bounds:
            made.bounds = bounds
        self.made.variables.append(made)
        self.made.level_of[id(made)] = place.level
        return made

    def define(self, variable: Any, value: Callable[[Values], float]) -> None:
        self.made.definitions.append(lambda values: values.update({id(variable): value(values)}))

    def row(self, place: Place, lower: Any, body: Any, upper: Any) -> None:
        self.made.rows.append(AddedRow(place, (lower, body, upper), self._name(place)))

    def require_if(self, flag: Any, body: Any, place: Place) -> None:
        """Require `body <= 0` while the flag is 1. The flag may be the number 1."""
        if isinstance(flag, int):
            self.row(place, None, body, 0)
            return
        if self.is_at_mercy(body, place):
            raise NotApplicableError(
                f"{place.source.name} makes a choice that depends on a pessimistic follower's"
                " variables, and one choice cannot serve all of its ties. Write it without one."
            )
        formula = self.formula(body, place)
        box = self._box(formula, place.level)
        for each in restrictions(formula):
            if not each.holds_within(span(each.argument, box)):
                raise NotApplicableError(
                    f"{place.source.name} holds a log, a root or a quotient that has no value for"
                    " some values of its variables. It needs one even where its case does not"
                    " apply. Bound them away from those values, or use a copy that is so bounded."
                )
        most = span(formula, box)[1]
        if most > tolerances.LARGEST_FACTOR:
            self.made.lacks_bounds = True
            self.row(place, None, flag * body, 0)
        elif most > 0:
            self.row(place, None, body + most * flag, most)

    def _name(self, place: Place) -> str:
        count = self._counts[id(place.source)] = self._counts.get(id(place.source), 0) + 1
        return f"{place.source.name}.{count}"

    def _box(self, formula: Formula, level: int) -> tuple[Values, Values]:
        proved, box = self._bounds[level > 0], (Values(), Values())
        for key in formula.columns:
            variable = self._known[key]
            own = variable_bounds(variable)
            is_decided = [
                any(id(each) in self.parameters for each in identify_mutable_parameters(bound))
                for bound in (variable.lower, variable.upper)
            ]
            ends = proved.get(key, (-math.inf, math.inf))
            box[0][key] = ends[0] if is_decided[0] else max(ends[0], own[0])
            box[1][key] = ends[1] if is_decided[1] else min(ends[1], own[1])
        return box


def _listed(block: Any) -> set[int]:
    """The ids of what a follower lists in `variables=` or `fixed=`."""
    settings = None if block is None else block.follower_settings
    components = [] if settings is None else settings.fixed or settings.variables
    return {id(each) for c in components for each in (c.values() if c.is_indexed() else [c])}
