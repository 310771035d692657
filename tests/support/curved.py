"""Random nonlinear models with one decision, and their optima from scans that share no code.

Each function returns the model, and the leader's cost as a function of the decision, which it works
out from a closed form or from all of the follower's choices.
"""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

import bilevel_pyomo as bp


def _start(lower, upper, domain=pyo.Reals, **settings):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(lower, upper), domain=domain)
    m.f = bp.LowerLevel(**settings)
    return m, m.f


def _numbers(rng, low, high, size=None):
    return np.round(rng.uniform(low, high, size), 2).tolist()


def lasting_products():
    """A quadratic model whose products cannot be made linear. Its optimum is 21."""
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(1, 9))
    m.f = bp.LowerLevel()
    m.f.y = pyo.Var(bounds=(0, 9))
    m.f.o = pyo.Objective(expr=(m.f.y - m.x) ** 2)
    m.c = pyo.Constraint(expr=m.x * m.z >= 7)
    m.o = pyo.Objective(expr=m.f.y**2 + m.z**2 + m.z * m.f.y)
    return m


def utilities(rng):
    """Consumers with log and root utilities, at one price."""
    logs, roots, cost = _numbers(rng, 20, 90, 2), _numbers(rng, 10, 40), _numbers(rng, 2, 6)
    m, f = _start(1, 40)
    f.y = pyo.Var(range(3), bounds=(0, 12))
    utility = sum(a * pyo.log(1 + f.y[k]) for k, a in enumerate(logs)) + roots * pyo.sqrt(f.y[2])
    f.gain = pyo.Objective(expr=utility - m.x * sum(f.y.values()), sense=pyo.maximize)
    m.cost = pyo.Objective(expr=(cost - m.x) * sum(f.y.values()))
    return (
        m,
        lambda x: (
            (cost - x) * np.clip([*(a / x - 1 for a in logs), (roots / 2 / x) ** 2], 0, 12).sum()
        ),
    )


def congestion(rng):
    """A toll on one of two roads with BPR travel times, for thousands of trips."""
    free, sizes, trips = _numbers(rng, 8, 20, 2), _numbers(rng, 1500, 3000, 2), 5200

    def time(k, flow):
        return free[k] * (1 + 0.15 * (flow / sizes[k]) ** 4)

    def cost(x):
        def excess(flow):
            return time(0, flow) + x - time(1, trips - flow)

        flow = brentq(excess, 0, trips) if excess(0) < 0 else 0
        return flow * time(0, flow) + (trips - flow) * time(1, trips - flow) - 0.3 * x * flow

    m, f = _start(0, 15)
    v = f.v = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    f.trips = pyo.Constraint(expr=v[0] + v[1] == trips)
    areas = (free[k] * (v[k] + 0.03 * sizes[k] * (v[k] / sizes[k]) ** 5) for k in v)
    f.cost = pyo.Objective(expr=sum(areas) + m.x * v[0])
    m.cost = pyo.Objective(expr=sum(v[k] * time(k, v[k]) for k in v) - 0.3 * m.x * v[0])
    return m, cost


def ball(rng):
    """A linear cost over a ball whose radius the leader sets, written in one of three ways."""
    slopes, aim = np.array(_numbers(rng, -9, 9, 3)), _numbers(rng, -2, 2, 3)
    m, f = _start(0.2, 4)
    f.y = pyo.Var(range(3))
    squares = sum(each**2 for each in f.y.values())
    ways = squares <= m.x**2, pyo.sqrt(squares) <= m.x, squares / m.x <= m.x
    f.ball = pyo.Constraint(expr=ways[rng.integers(3)])
    f.cost = pyo.Objective(expr=sum(float(c) * f.y[k] for k, c in enumerate(slopes)))
    m.cost = pyo.Objective(expr=sum((f.y[k] - aim[k]) ** 2 for k in f.y) + pyo.sin(2 * m.x))
    unit = -slopes / np.linalg.norm(slopes)
    return m, lambda x: ((x * unit - aim) ** 2).sum() + math.sin(2 * x)


def shadow_price(rng):
    """The leader sells a resource at its dual."""
    weights, cost = _numbers(rng, 5, 30, 2), _numbers(rng, 0.5, 2)
    m, f = _start(0.5, 20)
    f.y = pyo.Var(range(2), bounds=(-0.9, None))
    f.share = pyo.Constraint(expr=f.y[0] + f.y[1] <= m.x)
    gains = (w * pyo.log(1 + f.y[k]) for k, w in enumerate(weights))
    f.gain = pyo.Objective(expr=sum(gains), sense=pyo.maximize)
    m.cost = pyo.Objective(expr=(cost - f.dual_of(f.share)) * m.x)
    return m, lambda x: (cost - sum(weights) / (x + 2)) * x


def double_well(rng):
    """A follower with two local minima, between which the leader's tilt makes it jump."""
    a, b, aim = _numbers(rng, 1, 3), _numbers(rng, -1, 1), _numbers(rng, -1.5, 1.5)
    m, f = _start(-2, 2)
    y = f.y = pyo.Var(bounds=(-2, 2))
    f.cost = pyo.Objective(expr=y**4 - a * y**2 + (m.x + b) * y)
    m.cost = pyo.Objective(expr=(y - aim) ** 2 + 0.3 * (m.x - 0.4) ** 2)

    def cost(x):
        roots = np.roots([4, 0, -2 * a, x + b])
        best = min(roots[abs(roots.imag) < 1e-9].real, key=lambda y: y**4 - a * y**2 + (x + b) * y)
        return (best - aim) ** 2 + 0.3 * (x - 0.4) ** 2

    return m, cost


def _by_choices(choices, theirs, ours, sign=1):
    """The leader's cost among the cheapest choices: its best, or with the sign -1 its worst."""

    def cost(x):
        values = [(theirs(x, y), sign * ours(x, y)) for y in choices(x)]
        least = min(values, default=(0, 0))[0]
        return sign * min((b for a, b in values if a <= least + 1e-11), default=sign * math.inf)

    return cost


def appliances(rng, tie_break="optimistic"):
    """A price on 0-1 purchases under a knapsack row."""
    values, sizes = _numbers(rng, 5, 60, 5), _numbers(rng, 1, 6, 5)
    m, f = _start(0, 30, tie_break=tie_break)
    f.y = pyo.Var(range(5), domain=pyo.Binary)

    def load(y):
        return sum(size * y[k] for k, size in enumerate(sizes))

    def theirs(x, y):
        return x * load(y) - sum(value * y[k] for k, value in enumerate(values))

    def ours(x, y):
        return (2.5 - x) * load(y)

    f.fuse = pyo.Constraint(expr=load(f.y) <= 9.5)
    f.cost, m.cost = pyo.Objective(expr=theirs(m.x, f.y)), pyo.Objective(expr=ours(m.x, f.y))
    choices = [y for y in itertools.product((0, 1), repeat=5) if load(y) <= 9.5]
    return m, _by_choices(lambda _: choices, theirs, ours, 1 if tie_break == "optimistic" else -1)


def integer_levels(rng, tie_break="optimistic"):
    """Curved objectives and a curved row at both levels, all in integers."""
    a, b, c, d = _numbers(rng, 0.5, 3, 4)
    m, f = _start(0, 8, pyo.Integers, tie_break=tie_break)
    f.y = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 5))

    def theirs(x, y):
        return (y[0] + y[1] - x) ** 2 - round(a) * y[0] * y[1]

    def ours(x, y):
        return b * y[0] - c * y[1] ** 2 / (1 + x) + pyo.exp(0.2 * x)

    def room(x, y):
        return y[0] ** 2 + d * y[1] - 2.5 * x - 3

    f.room = pyo.Constraint(expr=room(m.x, f.y) <= 0)
    f.cost, m.cost = pyo.Objective(expr=theirs(m.x, f.y)), pyo.Objective(expr=ours(m.x, f.y))
    grid, sign = list(itertools.product(range(6), repeat=2)), 1 if tie_break == "optimistic" else -1
    return m, _by_choices(lambda x: [y for y in grid if room(x, y) <= 1e-9], theirs, ours, sign)


def commitment(rng):
    """A curved leader sets the demand of a follower with fixed costs, which jumps as it grows."""
    fixed, slopes, sizes = _numbers(rng, 20, 90, 3), _numbers(rng, 1, 9, 3), _numbers(rng, 8, 30, 3)
    harms, aim = _numbers(rng, -1, 3, 3), _numbers(rng, 5, 24)
    m, f = _start(1, 24)
    f.on, f.y = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(range(3), bounds=(0, None))
    f.size = pyo.Constraint(range(3), rule=lambda f, k: f.y[k] <= sizes[k] * f.on[k])
    f.demand = pyo.Constraint(expr=sum(f.y.values()) == m.x)

    def theirs(_, y):
        return sum(fixed[k] * y[3 + k] + slopes[k] * y[k] for k in range(3))

    def ours(x, y):
        return sum(harms[k] * y[k] for k in range(3)) + 0.05 * (x - aim) ** 2 + 9 * pyo.exp(-x / 5)

    def choices(x):
        for on in itertools.product((0, 1), repeat=3):
            y, left = [0.0] * 3, x
            for k in np.argsort(slopes):
                y[k] = min(left, sizes[k] * on[k])
                left -= y[k]
            if left <= 1e-12:
                yield [*y, *on]

    own = [*f.y.values(), *f.on.values()]
    f.cost, m.cost = pyo.Objective(expr=theirs(m.x, own)), pyo.Objective(expr=ours(m.x, own))
    return m, _by_choices(choices, theirs, ours)


def hostile_lp(rng):
    """A pessimistic LP with lasting ties, under a price and a side, at times coupled."""
    costs, priced = rng.choice([2.0, 3.5, 3.5], 4), rng.choice([0, 0, 1.0], 4)
    harms, sizes = np.array(_numbers(rng, -6, 6, 4)), _numbers(rng, 3, 7, 4)
    slope, cap = _numbers(rng, -4, 4), rng.choice([math.inf, 5.0, 3.0])
    m, f = _start(0, 4, tie_break="pessimistic")
    f.y = pyo.Var(range(4), bounds=lambda _, k: (0, sizes[k]))
    f.demand = pyo.Constraint(expr=sum(f.y.values()) == 5 + m.x)
    f.cost = pyo.Objective(expr=sum((costs[k] + priced[k] * m.x) * f.y[k] for k in f.y))
    m.cost = pyo.Objective(expr=slope * m.x + sum(harms[k] * f.y[k] for k in f.y))
    m.cap = pyo.Constraint(expr=f.y[0] <= cap)

    def cost(x):
        def filled(first):
            order = np.lexsort((-first, np.round(costs + priced * x, 12)))
            served = np.minimum(np.cumsum(np.array(sizes)[order]), 5 + x)
            return np.diff(served, prepend=0) @ first[order]

        return slope * x + filled(harms) if filled(np.eye(4)[0]) <= cap + 1e-12 else math.inf

    return m, cost


FAMILIES = {
    "utilities": utilities,
    "congestion": congestion,
    "ball": ball,
    "shadow_price": shadow_price,
    "double_well": double_well,
    "appliances": appliances,
    "hostile_appliances": lambda rng: appliances(rng, "pessimistic"),
    "integer_levels": integer_levels,
    "hostile_integer_levels": lambda rng: integer_levels(rng, "pessimistic"),
    "commitment": commitment,
    "hostile_lp": hostile_lp,
}


def infimum(model, cost):
    """Scan the decision, and zoom in on the best places, which finds the edge of a jump too."""
    lower, upper = model.x.bounds
    if model.x.is_integer():
        return min(map(cost, range(lower, upper + 1)))
    grid = np.linspace(lower, upper, 801)
    values, best = np.array(list(map(cost, grid))), math.inf
    is_dip = (values <= np.append(values[1:], math.inf)) & (
        values <= np.append(math.inf, values[:-1])
    )
    for centre in grid[is_dip][np.argsort(values[is_dip])[:5]]:
        for width in (grid[1] - grid[0]) * 0.1 ** np.arange(7):
            near = np.clip(centre + width * np.linspace(-1, 1, 21), lower, upper)
            centre = min(near, key=cost)
        best = min(best, cost(centre))
    return best
