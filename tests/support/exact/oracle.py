"""The exact optimum of a small bilevel model. Shares no code with the package, and no solver.

Integers are enumerated, after which every row must be linear. Continuous optimistic followers are
replaced by their optimality conditions. The others are solved at each decision.
"""

import itertools
import math
import operator
from dataclasses import dataclass
from fractions import Fraction

from .algebra import symbol, text
from .model import LEADER
from .polyhedra import Polyhedron, UnboundedError
from .search import minimise


@dataclass(frozen=True)
class Optimum:
    """In the leader's own sense. If it is not `attained`, `point` is only bilevel feasible."""

    value: Fraction
    point: dict[str, Fraction]
    attained: bool = True

    def __str__(self):
        point = ", ".join(f"{name} = {text(value)}" for name, value in self.point.items())
        return f"{text(self.value)} {'at' if self.attained else 'not attained; feasible:'} {point}"


def optimum(model, route=None):
    """None if the model is infeasible. Raises `UnboundedError` if the leader has no optimum."""
    constants = model.constants
    plain = model.at(constants)
    found = (route or _route(plain))(plain)
    if found is None:
        return None
    cost, point, *attained = found
    point = {v.name: Fraction((point | constants)[v.name]) for v in model.variables}
    return Optimum(model.goals[LEADER].sign * cost, point, *attained)


def _route(model):
    followers = [v for owner in model.followers for v in model.decided_by(owner)]
    if not model.pessimistic and not any(v.integer for v in followers):
        return by_conditions
    seen = {name for o in model.followers for r in model.relations(o) for name in r.body.names}
    if any(v.name in seen for v in _reals(model.decided_by(LEADER))):
        return by_intervals
    return by_responses


def by_conditions(model):
    """For continuous convex followers, which may depend on each other and lend their duals."""
    leader, best = model.decided_by(LEADER), None
    reals = _reals([v for owner in model.goals for v in model.decided_by(owner)])
    duals = {(v.owner, v.dual_of): v for v in model.variables if v.dual_of}
    relations, pairs, multipliers = model.relations(LEADER) + _bounds(_reals(leader)), [], []
    for owner in model.followers:
        own, goal = model.decided_by(owner), model.goals[owner]
        rows = [(row.name, row.relation) for row in model.rows if row.owner == owner]
        lagrangian = goal.body
        for name, relation in [*rows, *enumerate(_bounds(own))]:
            # A dual is the rate at which the follower's objective grows with the right side.
            declared = duals.get((owner, name))
            multipliers.append(declared.name if declared else f"{owner}.{name}")
            dual = symbol(multipliers[-1])
            lagrangian -= dual * relation.body
            if declared:
                relations += _bounds([declared])
                relations += [] if declared.fixed is None else [dual.equals(declared.fixed)]
            if relation.sense == "==":
                relations.append(relation)
            else:
                sign = goal.sign if relation.sense == ">=" else -goal.sign
                pairs.append((relation.slacks()[0], sign * dual))
        relations += [lagrangian.derivative(v.name).equals(0) for v in own]
    names, cost = [v.name for v in reals] + multipliers, model.goals[LEADER].cost
    for decision in _whole_points(leader, model.relations(LEADER)):
        region = Polyhedron(names)
        labels = _add_pairs(region, pairs, decision)
        if labels is not None and all(region.require(r.at(decision)) for r in relations):
            found = minimise(region, cost.at(decision), labels, best and best[0])
            best = (found[0], found[1] | decision) if found else best
    return best


def _add_pairs(region, pairs, decision):
    labels = []
    for slack in itertools.chain(*pairs):
        labels.append(region.add(slack.at(decision)))
        if labels[-1] is None:
            return None
    return list(zip(labels[::2], labels[1::2], strict=True))


def by_responses(model):
    """For independent linear followers that see only integer decisions."""
    leader, best = model.decided_by(LEADER), None
    reals = _reals([v for owner in model.goals for v in model.decided_by(owner)])
    assert not (model.pessimistic and _reals(leader)), "a pessimist needs an integer leader"
    for decision in _whole_points(leader, model.relations(LEADER)):
        now, pieces = model.at(decision), []
        for parts in itertools.product(*(_responses(now, owner) for owner in model.followers)):
            values = {name: value for part, _ in parts for name, value in part.items()}
            region = _region(reals, [relation for _, rest in parts for relation in rest])
            rows = [relation.at(values) for relation in now.relations(LEADER)]
            pieces.append((decision | values, region, rows, now.goals[LEADER].cost.at(values)))
        found = _worst(pieces) if model.pessimistic else _best(pieces)
        if found and (best is None or found[0] < best[0]):
            best = found
    return best


def _best(pieces):
    best = None
    for values, region, rows, cost in pieces:
        if region and all(map(region.require, rows)):
            found = minimise(region, cost, cutoff=best and best[0])
            best = (found[0], found[1] | values) if found else best
    return best


def _worst(pieces):
    """None if some optimal response breaks a leader's row, or costs it without limit."""
    found = []
    try:
        for values, region, rows, cost in pieces:
            if any(region.descend(slack) < 0 for row in rows for slack in row.slacks()):
                return None
            found.append((-region.descend(-cost), region.point() | values))
    except UnboundedError:
        return None
    return max(found, key=operator.itemgetter(0), default=None)


def _responses(model, owner):
    """Each optimal integer part, with the rows that keep the continuous part optimal."""
    own, rows, cost = model.decided_by(owner), model.relations(owner), model.goals[owner].cost
    reals, found = _reals(own), []
    if not reals:
        weights = _weights(cost, [v.name for v in own])[1]
        for values in _whole_points(own, rows):
            found.append((sum(map(operator.mul, weights, values.values())), values, []))
    else:
        for values in _whole_points(own, rows):
            rest, left = [row.at(values) for row in rows], cost.at(values)
            if region := _region(reals, rest):
                try:
                    least = region.descend(left)
                except UnboundedError:
                    return []
                found.append((least, values, [*rest, left <= least]))
    least = min((value for value, _, _ in found), default=None)
    return [(values, rest) for value, values, rest in found if value == least]


def by_intervals(model):
    """For one continuous decision and a pure integer follower whose costs do not depend on it.

    Between the places at which some row changes its mind on some response, nothing else changes.
    """
    (x,), (owner,) = model.decided_by(LEADER), model.followers
    own, cost = model.decided_by(owner), model.goals[LEADER].cost
    assert not (_reals(own) or model.pessimistic or x.integer) and cost.degree < 2
    responses, places = [], set()
    for values in _whole_points(own, model.relations(owner)):
        if allowed := _interval(x, model.relations(owner), values, x.lower, x.upper):
            welcome = _interval(x, model.relations(LEADER), values, *allowed)
            responses.append((model.goals[owner].cost.value(values), allowed, welcome, values))
            places.update(allowed, welcome or ())
    responses.sort(key=operator.itemgetter(0))
    places, found = sorted(places), []
    for left, right in [*zip(places, places, strict=True), *itertools.pairwise(places)]:
        middle, least = Fraction(left + right) / 2, None
        for value, allowed, welcome, values in responses:
            if least is not None and value > least:
                break
            if allowed[0] <= middle <= allowed[1]:
                least = value
                if welcome and welcome[0] <= middle <= welcome[1]:
                    ends = [cost.value(values | {x.name: end}) for end in (left, right)]
                    found.append((min(ends), values | {x.name: middle}, ends[0] == ends[1]))
    return min(found, key=lambda item: (item[0], not item[2]), default=None)


def _interval(x, relations, values, lower, upper):
    for slack in (slack for relation in relations for slack in relation.at(values).slacks()):
        slope = slack.terms.get((x.name,), 0)
        if slope > 0:
            lower = max(lower, -slack.constant / slope)
        elif slope < 0:
            upper = min(upper, -slack.constant / slope)
        elif slack.constant < 0:
            return None
    return (lower, upper) if lower <= upper else None


def _whole_points(variables, relations):
    """The values of the integer variables that pass the linear rows holding nothing else."""
    integers = [v for v in variables if v.integer]
    names = [v.name for v in integers]
    tests = [
        _weights(slack, names)
        for relation in relations
        if relation.body.degree < 2 and relation.body.names <= set(names)
        for slack in relation.slacks()
    ]
    ranges = (range(math.ceil(v.lower), math.floor(v.upper) + 1) for v in integers)
    for values in itertools.product(*ranges):
        if all(constant + sum(map(operator.mul, row, values)) >= 0 for constant, row in tests):
            yield dict(zip(names, values, strict=True))


def _weights(poly, names):
    assert poly.degree < 2
    terms = poly.whole()[1]
    return terms.get((), 0), [terms.get((name,), 0) for name in names]


def _reals(variables):
    return [v for v in variables if not v.integer]


def _bounds(variables):
    lower = [symbol(v.name) >= v.lower for v in variables if v.lower is not None]
    return lower + [symbol(v.name) <= v.upper for v in variables if v.upper is not None]


def _region(variables, relations):
    region = Polyhedron(v.name for v in variables)
    return region if all(map(region.require, [*_bounds(variables), *relations])) else None
