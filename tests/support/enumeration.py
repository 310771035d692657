"""Small bilevel problems, solved by brute force. Shares no code with the package, and no solver.

For fixed integers, the bilevel feasible points form faces of a polytope, provided that the linking
variables are integer or the follower is continuous. So it is enough to try every vertex.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

import bilevel_pyomo as bp

TOLERANCE = 1e-9


@dataclass
class Spec:
    """Both levels minimise. All bounds are finite. A row is `low <= matrix @ v <= high`."""

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    follows: np.ndarray
    matrix: np.ndarray
    low: np.ndarray
    high: np.ndarray
    follower_row: np.ndarray
    leader_cost: np.ndarray
    follower_cost: np.ndarray


def optimum(spec):
    """The leader's optimal value, or None if no point is bilevel feasible."""
    points = corners(spec, np.ones(len(spec.low), bool), spec.lower, spec.upper)
    for point in points[np.argsort(points @ spec.leader_cost, kind="stable")]:
        if spec.follower_cost @ point <= follower_optimum(spec, point) + TOLERANCE:
            return float(spec.leader_cost @ point)
    return None


def pessimistic_optimum(spec):
    """For an integer leader. The worst of a linear function over a face is at a vertex."""
    best, ranges = (
        None,
        zip(spec.lower, np.where(spec.follows, spec.lower, spec.upper), strict=True),
    )
    for decision in itertools.product(*(np.arange(low, high + 0.5) for low, high in ranges)):
        points = responses(spec, np.array(decision))
        values = points @ spec.follower_cost
        points = points[values <= values.min(initial=np.inf) + TOLERANCE]
        activity = points @ spec.matrix.T
        if (
            len(points)
            and ((activity >= spec.low - TOLERANCE) & (activity <= spec.high + TOLERANCE)).all()
        ):
            worst = float((points @ spec.leader_cost).max())
            best = worst if best is None else min(best, worst)
    return best


def infimum(spec):
    """For a leader whose only open variable is the first, a continuous one, x.

    The leader's best value is linear in x between the vertices' x and the places where two
    responses tie. Returns its least value near those places, and at them; None for no point.
    """

    def at(x):
        return replace(spec, lower=np.append(x, spec.lower[1:]), upper=np.append(x, spec.upper[1:]))

    def follower_optima(x):
        points, optima = corners(spec, spec.follower_row, at(x).lower, at(x).upper), {}
        for point, value in zip(points, points @ spec.follower_cost, strict=True):
            key = point[spec.integer].tobytes()
            optima[key] = min(value, optima.get(key, np.inf))
        return optima

    every_row = np.ones(len(spec.low), bool)
    found = [corners(spec, rows, spec.lower, spec.upper) for rows in (every_row, spec.follower_row)]
    places = list(np.unique(np.vstack(found)[:, 0].round(12)))
    for left, right in itertools.pairwise(places.copy()):
        first, second = left + (right - left) / 3, right - (right - left) / 3
        one, other = follower_optima(first), follower_optima(second)
        lines = {
            (one[key], (other[key] - one[key]) / (second - first)) for key in one.keys() & other
        }
        for (a, slope), (b, other_slope) in itertools.combinations(lines, 2):
            if abs(slope - other_slope) > 1e-6:
                tie = first + (b - a) / (slope - other_slope)
                is_lowest = all(
                    a + slope * (tie - first) <= c + rate * (tie - first) + 1e-7
                    for c, rate in lines
                )
                places += [tie] * int(left < tie < right and is_lowest)

    def best(xs):
        values = (optimum(at(x)) for x in xs if spec.lower[0] <= x <= spec.upper[0])
        return min((value for value in values if value is not None), default=None)

    return best(np.add.outer(places, [-1e-7, 0, 1e-7]).ravel()), best(places)


def assert_approaches(spec, **arguments):
    """Within the default epsilon of the infimum, and optimal exactly if a point reaches it."""
    model, (near, reached) = to_model(spec), infimum(spec)
    result = bp.solve(model, time_limit=60, **arguments)
    if near is None:
        assert result.status == "infeasible", str(result)
        return result
    assert abs(result.bound - near) <= 2e-5, str(result)
    assert result.bound <= result.objective <= result.bound + 1e-4, str(result)
    if reached is not None and reached <= near + 2e-5:
        assert result.status == "optimal", str(result)
    else:
        assert result.status == ("optimal" if result.gap <= 1e-6 else "feasible"), str(result)
    assert bp.verify(model)
    return result


def bilevel_feasible_points(spec):
    points = corners(spec, np.ones(len(spec.low), bool), spec.lower, spec.upper)
    optima = [follower_optimum(spec, point) for point in points]
    return points[points @ spec.follower_cost <= np.add(optima, TOLERANCE)]


def follower_optimum(spec, point):
    known = vars(spec).setdefault("known", {})
    key = point[~spec.follows].round(9).tobytes()
    if key not in known:
        known[key] = (responses(spec, point) @ spec.follower_cost).min(initial=np.inf)
    return known[key]


def responses(spec, point):
    lower = np.where(spec.follows, spec.lower, point)
    return corners(spec, spec.follower_row, lower, np.where(spec.follows, spec.upper, point))


def corners(spec, rows, lower, upper):
    """Every integer assignment, with every vertex of what is left for the other variables."""
    free = ~spec.integer & (lower < upper)
    values = [
        np.arange(low, high + 0.5) if is_integer else [0.0 if is_free else low]
        for low, high, is_integer, is_free in zip(lower, upper, spec.integer, free, strict=True)
    ]
    grid = np.array(list(itertools.product(*values))).reshape(-1, len(lower))
    matrix = np.vstack([spec.matrix[rows], np.eye(len(lower))[free]])
    low = np.concatenate([spec.low[rows], lower[free]])
    high = np.concatenate([spec.high[rows], upper[free]])
    found = [grid[:0]]
    for tight in map(list, itertools.combinations(range(len(matrix)), int(free.sum()))):
        block = matrix[tight][:, free]
        if abs(np.linalg.det(block)) < 1e-9:
            continue
        ends = [{end for end in (low[row], high[row]) if np.isfinite(end)} for row in tight]
        for sides in itertools.product(*ends):
            points = grid.copy()
            points[:, free] = (np.array(sides) - grid @ matrix[tight].T) @ np.linalg.inv(block).T
            activity = points @ matrix.T
            inside = (activity >= low - TOLERANCE) & (activity <= high + TOLERANCE)
            found.append(points[inside.all(axis=1)])
    return np.vstack(found)


def to_model(spec, leader_factor=1.0, follower_factor=1.0, constant=0.0, tie_break="optimistic"):
    """A negative factor turns that level into a maximisation of the same thing."""
    model = pyo.ConcreteModel()
    model.upper, model.lower = bp.UpperLevel(), bp.LowerLevel(tie_break=tie_break)
    variables = []
    for j, follows in enumerate(spec.follows):
        variable = pyo.Var(
            domain=pyo.Integers if spec.integer[j] else pyo.Reals,
            bounds=(float(spec.lower[j]), float(spec.upper[j])),
        )
        (model.lower if follows else model.upper).add_component(f"v{j}", variable)
        variables.append(variable)

    def total(coefficients):
        return sum(float(a) * v for a, v in zip(coefficients, variables, strict=True) if a)

    for i, row in enumerate(spec.matrix):
        body = total(row) if row.any() else 0 * variables[0]
        low, high = (
            float(end) if np.isfinite(end) else None for end in (spec.low[i], spec.high[i])
        )
        block = model.lower if spec.follower_row[i] else model.upper
        relation = body == low if low == high else (low, body, high)
        block.add_component(f"r{i}", pyo.Constraint(expr=relation))
    for block, cost, factor in (
        (model.upper, spec.leader_cost, leader_factor),
        (model.lower, spec.follower_cost, follower_factor),
    ):
        sense = pyo.minimize if factor > 0 else pyo.maximize
        block.cost = pyo.Objective(expr=total(factor * cost) + constant, sense=sense)
    return model


def assert_solves(spec, model=None, to_user=lambda value: value, **arguments):
    result = bp.solve(to_model(spec) if model is None else model, time_limit=60, **arguments)
    expected = optimum(spec)
    if expected is None:
        assert result.status == "infeasible", str(result)
    else:
        scale = abs(to_user(1.0) - to_user(0.0))
        assert result.status == "optimal", str(result)
        assert abs(result.objective - to_user(expected)) <= 1e-5 * scale + 1e-14 * abs(to_user(0.0))
        assert result.gap <= 1e-6
    return result
