"""A bilevel model with exact data, and its Pyomo twin in floats."""

import math
import operator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import pyomo.environ as pyo

import bilevel_pyomo as bp

from .algebra import Poly, Relation, text

LEADER = "leader"
PARAM = "param"
_COMPARE = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


@dataclass(frozen=True)
class Variable:
    """A bound of None is infinite. With `dual_of`, it is the dual of the row of that name."""

    name: str
    owner: str
    lower: Fraction | None = Fraction(0)
    upper: Fraction | None = None
    integer: bool = False
    fixed: Fraction | None = None
    dual_of: str | None = None


@dataclass(frozen=True)
class Row:
    name: str
    owner: str
    relation: Relation


@dataclass(frozen=True)
class Goal:
    body: Poly
    maximise: bool = False

    @property
    def sign(self):
        return -1 if self.maximise else 1

    @property
    def cost(self):
        return -self.body if self.maximise else self.body


@dataclass(frozen=True)
class Model:
    """`goals` is keyed by owner. Besides variables, terms may hold `PARAM` and named `strays`."""

    variables: tuple[Variable, ...]
    rows: tuple[Row, ...]
    goals: dict[str, Goal]
    pessimistic: bool = False
    param: Fraction | None = None
    strays: dict[str, Fraction] = field(default_factory=dict)

    @property
    def followers(self):
        return [owner for owner in self.goals if owner != LEADER]

    @property
    def constants(self):
        """The value of every symbol that nobody decides."""
        fixed = {v.name: v.fixed for v in self.variables if v.fixed is not None}
        return fixed | self.strays | ({} if self.param is None else {PARAM: self.param})

    def decided_by(self, owner):
        return [v for v in self.variables if v.owner == owner and v.fixed is None and not v.dual_of]

    def relations(self, owner):
        return [row.relation for row in self.rows if row.owner == owner]

    def at(self, values):
        """The same variables, with `values` put into the rows and goals."""
        return replace(
            self,
            rows=tuple(replace(row, relation=row.relation.at(values)) for row in self.rows),
            goals={owner: replace(g, body=g.body.at(values)) for owner, g in self.goals.items()},
        )

    def to_pyomo(self):
        model = pyo.ConcreteModel()
        blocks = {LEADER: model}
        for owner in self.followers:
            tie_break = "pessimistic" if self.pessimistic else "optimistic"
            blocks[owner] = bp.LowerLevel(tie_break=tie_break)
            model.add_component(owner, blocks[owner])
        symbols = {name: float(value) for name, value in self.strays.items()}
        if self.param is not None:
            symbols[PARAM] = pyo.Param(initialize=float(self.param), mutable=True)
            model.add_component(PARAM, symbols[PARAM])

        def declare(variable, component):
            symbols[variable.name] = component
            component.setlb(None if variable.lower is None else float(variable.lower))
            component.setub(None if variable.upper is None else float(variable.upper))
            if variable.fixed is not None:
                component.fix(float(variable.fixed))

        def expression(poly):
            return sum(
                math.prod((symbols[name] for name in names), start=float(coefficient))
                for names, coefficient in poly.terms.items()
            )

        def add_rows(owner):
            for row in (row for row in self.rows if row.owner == owner):
                body, side = self._sides(row)
                relation = _COMPARE[row.relation.sense](expression(body), expression(side))
                blocks[owner].add_component(row.name, pyo.Constraint(expr=relation))

        for variable in (v for v in self.variables if not v.dual_of):
            component = pyo.Var(domain=pyo.Integers if variable.integer else pyo.Reals)
            blocks[variable.owner].add_component(variable.name, component)
            declare(variable, component)
        for owner in self.followers:
            add_rows(owner)
        for variable in (v for v in self.variables if v.dual_of):
            declare(variable, component_of(model, variable))
        add_rows(LEADER)
        for owner, goal in self.goals.items():
            sense = pyo.maximize if goal.maximise else pyo.minimize
            blocks[owner].goal = pyo.Objective(expr=expression(goal.body), sense=sense)
        return model

    def _sides(self, row):
        """Every variable goes to the left, which settles the sign of the row's dual."""
        body, variables = row.relation.body, {v.name for v in self.variables}
        left = Poly(term for term in body.terms.items() if variables.intersection(term[0]))
        return left, left - body

    def __str__(self):
        lines = [f"{name} = {text(value)}" for name, value in self.strays.items()]
        if self.param is not None:
            lines.append(f"{PARAM} = {text(self.param)} (mutable)")
        for owner, goal in self.goals.items():
            lines.append(owner + " (pessimistic)" * (self.pessimistic and owner != LEADER))
            lines += [f"  {_describe(v)}" for v in self.variables if v.owner == owner]
            lines.append(f"  {'max' if goal.maximise else 'min'} {goal.body}")
            for row in (row for row in self.rows if row.owner == owner):
                body, side = self._sides(row)
                lines.append(f"  {row.name}: {body} {row.relation.sense} {side}")
        return "\n".join(lines)


def component_of(pyomo_model, variable):
    block = pyomo_model if variable.owner == LEADER else pyomo_model.component(variable.owner)
    if variable.dual_of:
        return block.dual_of(block.component(variable.dual_of))
    return block.component(variable.name)


def _describe(variable):
    lower = "-inf" if variable.lower is None else text(variable.lower)
    upper = "inf" if variable.upper is None else text(variable.upper)
    words = [f"{variable.name} in [{lower}, {upper}]"] + ["integer"] * variable.integer
    if variable.dual_of:
        words.append(f"dual of {variable.dual_of}")
    if variable.fixed is not None:
        words.append(f"fixed at {text(variable.fixed)}")
    return ", ".join(words)
