"""Random toll problems, and their optima from an LP for each way to give every trip a path."""

import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import bilevel_pyomo as bp

_ARCS = [(0, 1), (1, 2), (2, 4), (1, 3), (0, 2), (3, 4), (0, 3), (1, 4), (3, 2)]
_TOLLED = 4


class Tolls:
    """The first arcs are tolled, and the others leave each trip a free path."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.unit = unit = rng.choice([1, 1, 250.0])
        self.lengths = unit * np.append(rng.uniform(1, 4, _TOLLED), rng.uniform(3, 14, 5)).round(1)
        self.trips = [((0, 4), (0, 2), (1, 4))[k] for k in rng.permutation(3)[: rng.integers(2, 4)]]
        self.demands = rng.uniform(10, 400, len(self.trips)).round(1)
        # Each arc's toll is one of the prices, times a factor: a negative one makes it a rebate.
        self.price_of = [0, 1, 2, rng.choice([3, 3, 0])]
        self.factors = np.array([1, rng.choice([1, 2.5]), rng.choice([1, 1, -1]), 1])
        self.bounds = [(unit * rng.choice([0, 0, 0.4, -0.3]), None) for _ in range(4)]
        if rng.random() < 0.3:
            self.bounds[1] = 0, 3.3 * unit
        if self.factors[2] < 0:
            self.bounds[2] = None, 0.2 * unit
        self.harm = unit * rng.choice([0, 0, 1]) * rng.uniform(0, 5, len(_ARCS)).round(2)
        self.row = rng.choice([0, 0, 1, -1]) * np.array([1, 1, 0, 1]), unit * rng.choice([4, 22])
        self.reward = rng.choice([0, 0, -3.5, 3.5]) * (self.row[0] > 0)
        self.flows = rng.choice(["shares", "shares", "amounts", "binary"])

    def model(self):
        m = pyo.ConcreteModel()
        m.price = pyo.Var(range(4), bounds=lambda _, k: self.bounds[k])
        tolls = [
            float(factor) * m.price[k]
            for factor, k in zip(self.factors, self.price_of, strict=True)
        ]
        sizes = self.demands if self.flows == "amounts" else np.ones(len(self.trips))

        def driver(b, k):
            domain = pyo.Binary if self.flows == "binary" else pyo.NonNegativeReals
            b.flow = pyo.Var(range(len(_ARCS)), domain=domain)
            b.balance = pyo.Constraint(
                range(5),
                rule=lambda b, node: (
                    sum(((i == node) - (j == node)) * b.flow[a] for a, (i, j) in enumerate(_ARCS))
                    == sizes[k] * ((node == self.trips[k][0]) - (node == self.trips[k][1]))
                ),
            )
            b.paid = pyo.Expression(expr=sum(toll * b.flow[a] for a, toll in enumerate(tolls)))
            b.cost = pyo.Objective(
                expr=b.paid + sum(float(c) * b.flow[a] for a, c in enumerate(self.lengths))
            )

        m.driver = bp.LowerLevel(range(len(self.trips)), rule=driver)
        signs, side = self.row
        if signs.any():
            m.policy = pyo.Constraint(
                expr=sum(int(s) * m.price[k] for k, s in enumerate(signs)) <= signs[0] * side
            )
        gains = (
            self.demands[k]
            / sizes[k]
            * (b.paid - sum(float(h) * b.flow[a] for a, h in enumerate(self.harm)))
            for k, b in m.driver.items()
        )
        reward = sum(float(r) * m.price[k] for k, r in enumerate(self.reward))
        m.gain = pyo.Objective(expr=sum(gains) + reward, sense=pyo.maximize)
        return m

    def optimum(self):
        graph, charges = nx.DiGraph(_ARCS), np.zeros((len(_ARCS), 4))
        charges[np.arange(_TOLLED), self.price_of] = self.factors
        paths = [
            np.array(
                [[arc in path for arc in _ARCS] for path in nx.all_simple_edge_paths(graph, *trip)],
                float,
            )
            for trip in self.trips
        ]
        best, (signs, side) = -np.inf, self.row
        for chosen in itertools.product(*paths):
            excess = np.vstack([path - others for path, others in zip(chosen, paths, strict=True)])
            traffic = self.demands @ np.array(chosen)
            rows, sides = (
                np.vstack([excess @ charges, signs]),
                np.append(-excess @ self.lengths, signs[0] * side),
            )
            found = linprog(-traffic @ charges - self.reward, rows, sides, bounds=self.bounds)
            if found.status == 0:
                best = max(best, -found.fun - traffic @ self.harm)
        return best
