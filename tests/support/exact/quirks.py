"""What real models pick up on the way. Each is switched on its own, in any family."""

import math
from dataclasses import replace
from fractions import Fraction

from .algebra import Poly, Relation, symbol
from .draft import CENT
from .model import LEADER, PARAM


def add_quirks(d):
    for quirk, probability in (
        (_ignore_leader, 0.06),
        (_tight_row, 0.25),
        (_fix_variable, 0.15),
        (_fixed_amounts, 0.15),
        (_constants, 0.3),
        (_stray, 0.3),
        (_stray, 0.04),
    ):
        if d.chance(probability):
            quirk(d)


def _ignore_leader(d):
    values = {v.name: d.typical[v.name] for v in d.model().decided_by(LEADER)}
    rows = [r if r.owner == LEADER else replace(r, relation=r.relation.at(values)) for r in d.rows]
    if all(row.relation.body.degree for row in rows):
        d.rows = rows
        for owner in d.model().followers:
            d.goals[owner] = replace(d.goals[owner], body=d.goals[owner].body.at(values))


def _tight_row(d):
    """A row that meets a bound exactly, though perhaps not in floats."""
    model = d.model()
    owner, rate = d.rng.choice(list(d.goals)), d.number(d.rng.choice([0.01, 0.1, 1]))
    own = model.decided_by(owner)
    if owner != LEADER and d.room > 0 and not all(v.integer for v in own) and d.chance(0.6):
        top = d.number(min(d.quantity * d.rng.choice([1, 1e3, 1e5]), 1e9))
        contract = d.real(owner, top)
        d.row(owner, rate * contract >= rate * top)
        d.pay(owner, d.number(d.price) * contract)
        d.pay(LEADER, d.weighted([contract], d.money / top, positive=0.5))
    elif bounded := [v for v in own if v.upper is not None and v.upper != 10**9]:
        variable = d.rng.choice(bounded)
        body, side = rate * symbol(variable.name), rate * variable.upper
        d.row(owner, body >= side if d.chance(0.5) else body <= side)


def _fix_variable(d):
    model = d.model()
    # Fixing a source could leave a price unbounded.
    owners = [LEADER] if any(v.dual_of for v in model.variables) else list(d.goals)
    own = model.decided_by(d.rng.choice(owners))
    if len(own) > 1:
        variable = d.rng.choice(own)
        value = d.typical[variable.name] if d.chance(0.7) else variable.lower
        d.variables[variable.name] = replace(variable, fixed=Fraction(value))


def _fixed_amounts(d):
    """Large figures that make up a whole row, or cancel in one."""
    first, second = d.cents(1e9), d.cents(1e9)
    # Beside a small term, the roundoff of such a sum would be data.
    sizes = {name: 1 if v.integer else d.typical[name] or 0 for name, v in d.variables.items()}
    large = [
        row
        for row in d.rows
        if all(Poly([term]).size(sizes) >= 10**4 for term in row.relation.body.terms.items())
    ]
    unfixed = [row for row in d.rows if not _holds_amount(d, row.relation.body)]
    if large and d.chance(0.6):
        row = d.rng.choice(large)
        extra = d.amount(LEADER, first) + d.amount(LEADER, second) - (first + second)
        _extend(d, row, extra)
    elif unfixed and d.chance(0.3):
        _extend(d, d.rng.choice(unfixed), d.amount(LEADER, first) - d.amount(LEADER, first))
    else:
        owner, rate = d.rng.choice(list(d.goals)), d.rate() if d.chance(0.4) else 1
        body = rate * d.amount(owner, first) + d.amount(LEADER, second) - (rate * first + second)
        d.row(owner, Relation(body, d.rng.choice(["<=", ">=", "=="])))


def _constants(d):
    for owner in list(d.goals):
        if d.chance(0.7):
            d.pay(owner, d.sign() * d.cents(d.rng.choice([1e2, 1e2, 1e4, 1e6, 1e9])))


def _stray(d):
    """A tiny coefficient where a zero was meant. It leaves the model in its class."""
    model, place = d.model(), d.rng.choice([*d.rows, *d.rows, *d.goals])
    owner, body = _owner_and_body(d, place)
    seen = [v for other in d.goals for v in model.decided_by(other)]
    if owner != LEADER:
        is_convex = not (d.pessimistic or any(v.integer and v.owner != LEADER for v in seen))
        seen = model.decided_by(owner)
        seen += [v for v in model.decided_by(LEADER) if v.integer or is_convex]
    if absent := [v.name for v in seen if v.name not in body.names]:
        name = f"stray{len(d.strays)}"
        size = Fraction(d.rng.choice([1, 1, 2, 5]), 10 ** d.rng.randint(7, 16))
        d.strays[name] = d.rng.choice(
            [size, size, size, Fraction(1, 10**6), Fraction(repr(math.sin(math.pi)))]
        )
        _extend(d, place, d.sign() * symbol(name) * symbol(d.rng.choice(absent)))


def add_param(d):
    """Make one side or linear coefficient mutable. Returns a nearby value for it, or None."""
    spots = [
        (place, names, value)
        for place in [*d.rows, *d.goals]
        for names, value in _owner_and_body(d, place)[1].terms.items()
        if abs(value) != 1 and (len(names) == 1 or not (names or place in list(d.goals)))
        # A large side that cancels fixed amounts cannot move by a percent.
        if not _holds_amount(d, _owner_and_body(d, place)[1])
    ]
    if not spots:
        return None
    place, names, value = d.rng.choice(spots)
    d.param, term = abs(value), Poly([(names, value)])
    _extend(d, place, term * (1 / Fraction(d.param)) * symbol(PARAM) - term)
    is_whole = all(v.integer or v.fixed is not None for v in d.variables.values())
    if is_whole and d.param > 10:
        return d.param + d.sign() * (CENT if d.chance(0.5) else d.cents(d.param, 0.002, 0.03))
    step = d.rng.randint(1, 9) * Fraction(10) ** (math.floor(math.log10(d.param)) - 2)
    return d.param + d.sign() * step


def _holds_amount(d, body):
    return any(d.variables[name].fixed for name in body.names - d.strays.keys())


def _owner_and_body(d, place):
    """A place is a row, or the owner of an objective."""
    if isinstance(place, str):
        return place, d.goals[place].body
    return place.owner, place.relation.body


def _extend(d, place, extra):
    if isinstance(place, str):
        d.goals[place] = replace(d.goals[place], body=d.goals[place].body + extra)
    else:
        relation = Relation(place.relation.body + extra, place.relation.sense)
        d.rows[d.rows.index(place)] = replace(place, relation=relation)
