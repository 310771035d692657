"""Random models with a binary leader, and their optima from SciPy's solver at every decision.

Each *plant* gives the followers. What the leader wants, its budget and its rows on the followers
are drawn apart from that, so that most models miss some reduction's conditions by one detail.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, LinearConstraint, milp

import bilevel_pyomo as bp

SWITCHES = 5
INF = np.inf


@dataclass
class Plant:
    """A follower. Each array has a first axis for the constant and then for each switch."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_integer: bool = False
    rows: list = field(default_factory=list)

    @staticmethod
    def of(cost, lower=0.0, upper=INF, is_integer=False):
        costs = np.vstack([cost, np.zeros((SWITCHES, len(cost)))])
        return Plant(costs, np.full(len(cost), lower), np.full(len(cost), upper), is_integer)

    def row(self, terms, lower=-INF, upper=INF, products=(), shifts=()):
        """`terms` and `shifts` are (place, factor), and `products` (switch, column, factor)."""
        matrix, shift = np.zeros(self.cost.shape), np.zeros(SWITCHES + 1)
        for switch, column, factor in [*((-1, *term) for term in terms), *products]:
            matrix[switch + 1, column] += factor
        for switch, factor in shifts:
            shift[switch + 1] += factor
        self.rows.append((matrix, shift, lower, upper))

    def at(self, weights):
        """The rows, for 1 and the switches' values."""
        matrix, shifts, lower, upper = map(np.array, zip(*self.rows, strict=True))
        return (
            np.tensordot(matrix, weights, (1, 0)),
            lower - shifts @ weights,
            upper - shifts @ weights,
        )


def _money(rng, size, low=5, high=90):
    return rng.uniform(low, high, size).round(2)


def grid(rng):
    """Ohm's law times a binary, with free angles."""
    ends = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)]
    loads, limits = _money(rng, 4, 20, 140), _money(rng, 6, 40, 160)
    plant = Plant.of(
        np.concatenate([np.zeros(10), _money(rng, 2), np.full(4, 500.0)]),
        np.concatenate([-limits, np.full(4, -INF), np.zeros(6)]),
        np.concatenate([limits, np.full(4, INF), _money(rng, 2, 150, 300), loads]),
    )
    plant.lower[10] = rng.choice([0, 0, 30])
    for line, (a, b) in enumerate(ends):
        law = [(6 + a, -(size := round(100 / rng.uniform(0.03, 0.3), 1))), (6 + b, size)]
        cut = [(line, column, -factor) for column, factor in law] * (line < SWITCHES)
        plant.row([(line, 1), *law], 0, 0, cut)
    for bus, load in enumerate(loads):
        flows = [(k, (b == bus) - (a == bus)) for k, (a, b) in enumerate(ends)]
        plant.row([*flows, (12 + bus, 1), *[(10 + bus, 1)] * (bus < 2)], load, load)
    return [plant]


def cell(rng):
    """Fluxes in a steady state, some of which a knockout holds at zero."""
    plant = Plant.of(-np.eye(8)[7], rng.choice([0.0, -1000.0], 8), 1000.0)
    plant.upper[6] = 10.5
    for _ in range(3):
        shares = rng.choice([0, 0, 1, -1, 2, -0.5], 6)
        plant.row([*enumerate(shares), (6, rng.choice([0, 1])), (7, -rng.uniform(0.2, 4))], 0, 0)
    plant.row([(7, 3.3), (6, -1), *enumerate(rng.choice([0, 0.4, -0.3], 6))], upper=0)
    for gene in range(SWITCHES):
        plant.row([(gene, 1)], upper=1000, shifts=[(gene, 1000)])
        plant.row([(gene, 1)], lower=plant.lower[gene], shifts=[(gene, plant.lower[gene])])
    return [plant]


_ARCS = [(0, 1), (1, 2), (0, 2), (2, 3), (1, 3), (0, 3), (2, 1), (3, 0)]


def _routes(rng, style):
    lengths, plants = rng.choice([2.5, 3.0, 5.5, 8.0, 11.3], len(_ARCS)), []
    for origin, destination in [(0, 3), (0, 2), (1, 3)][: rng.integers(1, 4)]:
        plant = Plant.of(lengths, is_integer=style == "closed" and rng.random() < 0.4)
        for node in range(4):
            signs = [(k, (a == node) - (b == node)) for k, (a, b) in enumerate(_ARCS)]
            lost = [(k, k, -sign) for k, sign in signs[:SWITCHES]] * (style == "products")
            supply = (node == origin) - (node == destination)
            plant.row(signs, supply, supply, lost)
        for arc in range(SWITCHES):
            if style == "closed":
                plant.row([(arc, 1)], upper=1, shifts=[(arc, 1)])
            plant.cost[arc + 1, arc] = (style == "delays") * rng.uniform(-2, 9)
        plants.append(plant)
    return plants


def customers(rng, is_integer=None):
    """One follower that falls into a part for each customer."""
    count, sites = 4, SWITCHES + rng.integers(2)
    is_integer = rng.random() < 0.4 if is_integer is None else is_integer
    plant = Plant.of(rng.choice(_money(rng, 12), count * sites), is_integer=is_integer)
    for first in range(0, count * sites, sites):
        plant.row([(first + site, 1) for site in range(sites)], 1, 1)
        for site in range(SWITCHES):
            plant.row([(first + site, 1)], upper=1, shifts=[(site, 1)])
    return [plant]


def matching(rng):
    """Two laminar families of rows, and at times a third row or a side that spoils them."""
    plant = Plant.of(-_money(rng, 3 * SWITCHES), upper=1.0, is_integer=True)
    for job in range(3):
        plant.row([(SWITCHES * job + machine, 1) for machine in range(SWITCHES)], upper=1)
    for machine in range(SWITCHES):
        share = rng.choice([1, 1, 1, 1, 1, 1, 1, 0.5])
        plant.row(
            [(SWITCHES * job + machine, 1) for job in range(3)], upper=1, shifts=[(machine, share)]
        )
    plant.row(enumerate(np.ones(3 * SWITCHES)), lower=rng.integers(3))
    if rng.random() < 0.3:
        plant.row([(1, 1), (SWITCHES, 1), (0, rng.integers(2))], upper=1)
    return [plant]


def suppliers(rng):
    """Rows that hold several switches, of either sign, and an equality that a switch moves."""
    plant = Plant.of(np.append(_money(rng, 4), 400.0))
    plant.row(enumerate([1, 1, 1, 1, 1]), 120, 120, shifts=[(0, rng.choice([0, 14.5]))])
    for supplier in range(4):
        sizes = rng.choice([0, 0, 1, 1, -1], SWITCHES) * _money(rng, SWITCHES, 4, 25)
        plant.row([(supplier, 1), (3, 0.2)], upper=45.5, shifts=enumerate(sizes))
    return [plant]


def speculator(rng):
    """A follower that is unbounded unless a switch caps it."""
    plant = Plant.of(np.array([-3.5, 1.2, -0.7]))
    plant.row([(0, 1), (1, -1)], upper=6.5)
    for switch in range(SWITCHES):
        plant.row(
            [],
            upper=_money(rng, 1)[0],
            products=[(switch, j, rng.choice([0, 1, 2.5])) for j in (0, 2)],
        )
    return [plant]


PLANTS = {
    "grid": grid,
    "cell": cell,
    "closed_roads": lambda rng: _routes(rng, "closed"),
    "delays": lambda rng: _routes(rng, "delays"),
    "lost_flow": lambda rng: _routes(rng, "products"),
    "customers": customers,
    "matching": matching,
    "suppliers": suppliers,
    "speculator": speculator,
}


class Game:
    """The leader minimises. In the Pyomo model, some switches are written as their complement."""

    def __init__(self, name, seed):
        rng = np.random.default_rng([seed, list(PLANTS).index(name)])
        self.plants = PLANTS[name](rng)
        self.interest = ["opposed", "shared", "other", "opposed", "nearly"][seed % 5]
        self.stakes = [self._stake(rng, plant) for plant in self.plants]
        self.fees = rng.choice([0, 0, 1]) * _money(rng, SWITCHES, rng.choice([0, -9]), 9)
        sizes = np.ones(SWITCHES) if rng.random() < 0.6 else _money(rng, SWITCHES, 0.4, 1.6)
        self.budget = (
            sizes,
            *[(-INF, 2), (-INF, 3), (2, 2), (-INF, INF), (2.5, INF)][rng.integers(5)],
        )
        self.coupling = None
        if rng.random() < 0.25:
            costs = abs(self.plants[0].cost[0])
            self.coupling = rng.choice(np.flatnonzero(costs)), rng.choice([0, 0.5, 8, 40])
        self.is_negated = rng.random(SWITCHES) < rng.choice([0, 0.5, 1])
        self.unit = rng.choice([1, 1, 1e3, 0.01])

    def _stake(self, rng, plant):
        sign = {"opposed": -1, "shared": 1}.get(self.interest, rng.choice([-1, 1]))
        stake = sign * rng.choice([0.2, 1, 37.5]) * plant.cost
        if self.interest == "other":
            stake[0] = _money(rng, plant.cost.shape[1]) * rng.choice(
                [0, 1, 1, -1], plant.cost.shape[1]
            )
        if self.interest == "nearly":
            stake[0, rng.integers(plant.cost.shape[1])] += rng.choice([-4.5, 4.5])
        is_free = np.isinf(plant.lower) | (np.isinf(plant.upper) & (plant.cost[0] == 0))
        return stake * ~is_free

    def model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(SWITCHES), domain=pyo.Binary)
        x = [1, *(1 - m.x[k] if self.is_negated[k] else m.x[k] for k in m.x)]

        def form(matrix, y):
            return sum(float(matrix[k, j]) * x[k] * y[j] for k, j in np.argwhere(matrix).tolist())

        def total(factors, first=1):
            return sum(float(factor) * x[k] for k, factor in enumerate(factors, first) if factor)

        def limited(body, lower, upper):
            return (
                body == upper
                if lower == upper
                else (None if lower == -INF else lower, body, None if upper == INF else upper)
            )

        def follower(b, number):
            plant = self.plants[number]
            domain = pyo.Integers if plant.is_integer else pyo.Reals
            b.y = pyo.Var(
                range(len(plant.lower)),
                domain=domain,
                bounds=lambda _, j: (plant.lower[j], plant.upper[j]),
            )
            b.rows = pyo.ConstraintList()
            for matrix, shift, lower, upper in plant.rows:
                if matrix.any():
                    b.rows.add(
                        limited(form(matrix, b.y) + total(shift, 0), float(lower), float(upper))
                    )
            b.cost = pyo.Objective(expr=self.unit * form(plant.cost, b.y))

        m.lower = bp.LowerLevel(range(len(self.plants)), rule=follower)
        sizes, lower, upper = self.budget
        if (lower, upper) != (-INF, INF):
            m.budget = pyo.Constraint(expr=limited(total(sizes), lower, upper))
        if self.coupling:
            m.limit = pyo.Constraint(expr=m.lower[0].y[self.coupling[0]] <= self.coupling[1])
        stakes = sum(form(stake, m.lower[k].y) for k, stake in enumerate(self.stakes))
        m.cost = pyo.Objective(expr=total(self.fees) + stakes + 0 * m.x[0])
        return m

    def optimum(self):
        """The least cost: inf if no decision is feasible, and -inf if there is no bound."""
        sizes, lower, upper = self.budget
        decisions = map(np.array, itertools.product((0, 1), repeat=SWITCHES))
        allowed = (x for x in decisions if lower <= round(sizes @ x, 9) <= upper)
        return min(map(self._value, allowed), default=INF)

    def _value(self, x):
        weights, values = np.append(1, x), [self.fees @ x]
        for plant, stake in zip(self.plants, self.stakes, strict=True):
            rows, cost, upper = (
                [LinearConstraint(*plant.at(weights))],
                weights @ plant.cost,
                plant.upper.copy(),
            )
            own = _least(cost, rows, plant, upper)
            if np.isinf(own):
                return INF
            if self.coupling and plant is self.plants[0]:
                upper[self.coupling[0]] = min(upper[self.coupling[0]], self.coupling[1])
            rows.append(LinearConstraint(cost, ub=own + 1e-11 * (1 + abs(own))))
            values.append(_least(weights @ stake, rows, plant, upper))
        return INF if INF in values else sum(values)


def _least(cost, rows, plant, upper):
    options = {"mip_rel_gap": 0, "presolve": False}
    found = milp(
        cost,
        constraints=rows,
        integrality=plant.is_integer * 1,
        bounds=Bounds(plant.lower, upper),
        options=options,
    )
    return {0: found.fun, 2: INF, 3: -INF}[found.status]
