"""Write a model's disjunctions, logical, SOS and complementarity constraints as rows."""

import math
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, LogicalConstraint, Objective, SOSConstraint
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from ...core import tolerances
from ...core.clock import paced
from ...core.errors import ModelError, NotApplicableError
from ...core.nonlinear.formula import Formula
from ..survey import Survey
from .additions import Additions, Bounds, Place, Values, Writer
from .functions import Functions, has_cases
from .piecewise import relax_convex_pieces

_CONDITIONAL = Constraint, LogicalConstraint, SOSConstraint, Complementarity, Disjunct, Disjunction


def lowered(found: Survey, bounds: Bounds, margin: float) -> Additions:
    """What is made for a follower's component belongs to that follower."""
    return _Lowering(Writer(found, bounds, margin)).run()


class _Lowering:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._functions = writer, Functions(writer)
        self._bodies: dict[int, list[Formula]] = {}
        self._nested: dict[int, list[Any]] = {}

    def run(self) -> Additions:
        writer, made = self._writer, self._writer.made
        for number, level in enumerate(writer.found.levels):
            if number:
                relax_convex_pieces(
                    writer, number, [c for c in level.components if c.ctype is Block]
                )
            objective = level.objective
            if has_cases(expression := writer.decided(objective.expr)):
                pressure, place = 1 if objective.is_minimizing() else -1, Place(number, objective)
                made.rewrites[id(objective)] = self._functions.rewritten(
                    expression, pressure, place
                )
            for constraint in paced(level.constraints):
                if id(constraint) not in made.rewrites:
                    self._rewrite(Place(number, constraint))
            own = [
                c for c in level.components if c.ctype is not Block and id(c) not in made.rewrites
            ]
            for component in paced(own):
                self._lower(Place(number, component), 1)
            outer = [each for each in own if each.ctype is Disjunction]
            made.definitions.append(lambda values, outer=outer: self._choose(outer, True, values))  # type: ignore[misc]
        return made

    def _rewrite(self, place: Place) -> None:
        constraint = place.source
        if has_cases(self._writer.decided(constraint.body)):
            lower, body, upper = (
                constraint.lower,
                self._writer.decided(constraint.body),
                constraint.upper,
            )
            pressure = (upper is not None) - (lower is not None)
            body = self._functions.rewritten(body, pressure, place)
            self._writer.made.rewrites[id(constraint)] = lower, body, upper

    def _lower(self, place: Place, flag: Any) -> list[Any]:
        """Make a component hold while the flag is 1. A constraint's bodies are returned."""
        component, writer = place.source, self._writer
        writer.made.replaced.append(component)
        if component.ctype is Constraint:
            bodies = self._sides(component.lower, component.body, component.upper, place)
            for body in bodies:
                writer.require_if(flag, body, place)
            return bodies
        if component.ctype is LogicalConstraint:
            self._functions.logic.require(writer.decided(component.expr), flag, place)
        else:
            steps = {
                Disjunct: self._disjunct,
                Disjunction: self._disjunction,
                SOSConstraint: self._sos,
                Complementarity: self._complementarity,
            }
            steps[component.ctype](place, flag)
        return []

    def _sides(self, lower: Any, body: Any, upper: Any, place: Place) -> list[Any]:
        """The expressions that an interval keeps from being positive."""
        decided, pressure = self._writer.decided, (upper is not None) - (lower is not None)
        body = self._functions.rewritten(decided(body), pressure, place)
        ends = [(-1, lower), (1, upper)]
        ends = [(sign, end) for sign, end in ends if end is not None]
        return [
            sign * (body - decided(end))
            for sign, end in ends
            if not (isinstance(end, float) and math.isinf(end))
        ]

    def _disjunct(self, place: Place, _: Any) -> None:
        disjunct, bodies = place.source, []
        for objective in disjunct.component_data_objects(Objective, active=True):
            raise ModelError(f"The objective {objective.name} is inside a disjunct. Move it out.")
        members = list(disjunct.component_data_objects(_CONDITIONAL, active=True))
        for member in members:
            bodies += self._lower(place._replace(source=member), disjunct.binary_indicator_var)
        self._bodies[id(disjunct)] = [self._writer.formula(each, place) for each in bodies]
        self._nested[id(disjunct)] = [each for each in members if each.ctype is Disjunction]

    def _disjunction(self, place: Place, flag: Any) -> None:
        disjunction, writer = place.source, self._writer
        level = writer.found.levels[place.level]
        for each in disjunction.disjuncts:
            if (home := writer.found.level_at(each)) is not level:
                raise ModelError(
                    f"The disjunct {each.name} belongs to {home.title}, but {disjunction.name} to"
                    f" {level.title}. Declare the Disjunction and its disjuncts in one level."
                )
        indicators = [each.binary_indicator_var for each in disjunction.disjuncts]
        writer.row(place, 0, sum(indicators) - flag, 0 if disjunction.xor else None)
        for indicator in () if disjunction.xor or isinstance(flag, int) else indicators:
            writer.row(place, None, indicator - flag, 0)

    def _choose(self, disjunctions: list[Any], is_on: bool, values: Values) -> None:
        """Where indicators have no values, take the first disjunct that holds."""
        for disjuncts in (each.disjuncts for each in disjunctions):
            keys = [id(each.binary_indicator_var) for each in disjuncts]
            is_open = is_on and not any(values[key] == 1 for key in keys)
            for disjunct, key in zip(disjuncts, keys, strict=True):
                if math.isnan(values[key]):
                    values[key] = float(is_open and self._holds(disjunct, values))
                    is_open &= not values[key]
                self._choose(self._nested.get(id(disjunct), []), values[key] == 1, values)

    def _holds(self, disjunct: Any, values: Values) -> bool:
        key = id(disjunct)
        return (
            key in self._bodies
            and all(each.at(values) <= tolerances.FEASIBILITY for each in self._bodies[key])
            and all(
                any(self._holds(d, values) for d in each.disjuncts) for each in self._nested[key]
            )
        )

    def _sos(self, place: Place, flag: Any) -> None:
        """One window of `level` neighbours holds all the members that are not zero."""
        writer, size = self._writer, place.source.level
        members = [each for each, _ in sorted(place.source.get_items(), key=lambda item: item[1])]
        if len(members) <= size:
            return
        windows = [writer.variable(place) for _ in range(len(members) - size + 1)]
        writer.row(place, 0, sum(windows) - flag, 0)
        for k, member in enumerate(members):
            is_outside = flag - sum(windows[max(k - size + 1, 0) : k + 1])
            writer.require_if(is_outside, member, place)
            writer.require_if(is_outside, -member, place)
        formulas = [writer.formula(each, place) for each in (flag, *members)]

        def choose(values: Values) -> None:
            is_on, *sizes = (abs(each.at(values)) for each in formulas)
            best = np.argmax(np.convolve(sizes, np.ones(size), "valid"))
            values.update({id(each): is_on * (k == best) for k, each in enumerate(windows)})

        writer.made.definitions.append(choose)

    def _complementarity(self, place: Place, flag: Any) -> None:
        condition, writer = place.source, self._writer
        parts = [condition._canonical_expression(each) for each in condition._args]
        # An equality comes as its two sides.
        parts = [(p[0], p[1], p[0]) if len(p) == 2 else p for p in parts]
        parts = [
            (lower, self._functions.rewritten(writer.decided(body), 0, place), upper)
            for lower, body, upper in parts
        ]
        (free, few), (_, many) = sorted(
            ((p[1], self._sides(p[0], p[1], p[2], place)) for p in parts),
            key=lambda each: len(each[1]),
        )
        if len(few) + len(many) != 2:
            raise NotApplicableError(f"{condition.name} must have exactly two finite bounds.")
        for body in few + many:
            writer.require_if(flag, body, place)
        cases = [[-body] for body in few + many]
        if not few:
            cases = [[-many[0], -free], [-many[1], free], [free, -free]]
        self._functions.logic.require_any(cases, flag, place)
