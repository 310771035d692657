"""Three levels, against enumeration of the plans and the attacks."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bilevel_pyomo as bp

from ..support.outside import by_scip

SIZE = 3
LIMITS = ["none", "fortified", "budget", "at_least"]


class Game:
    """Suppliers that a plan enlarges and an attack cuts or makes dearer, and a surge in demand."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.limit, self.sense = LIMITS[seed % 4], rng.choice([1, -1])
        self.is_integer, self.is_hard = rng.random(2) < 0.4
        # The worst continuous attack on an LP lies at a vertex, and those are whole here.
        self.is_continuous = not self.is_integer and rng.random() < 0.4
        self.fees, self.costs = (
            rng.uniform(20, 300, SIZE).round(2),
            rng.uniform(3, 30, SIZE).round(2),
        )
        self.sizes, self.extras = rng.uniform(8, 20, (2, SIZE)).round(1)
        self.losses, self.surges = (
            (self.sizes * rng.uniform(0.3, 1, SIZE)).round(1),
            rng.uniform(0, 6, SIZE).round(1),
        )
        self.delays = rng.uniform(0, 15, SIZE).round(2) * (
            rng.random() < 0.4 and not self.is_continuous
        )
        self.demand, self.weight = round(rng.uniform(20, 45), 1), rng.choice([1, 0.35, 52])

    def attack_rows(self, x, u):
        rows = {
            "none": [],
            "fortified": [u[k] <= 1 - x[k] for k in range(SIZE)],
            "budget": [u[0] + u[1] + u[2] <= 2 - x[0] - x[1]],
            "at_least": [u[0] + u[1] + u[2] >= 2, u[0] + x[0] <= 1, u[1] + x[1] <= 1],
        }
        return [u[0] + u[1] + u[2] <= 2, *rows[self.limit]]

    def model(self):
        m, n = pyo.ConcreteModel(), range(SIZE)
        m.x, m.attacker = pyo.Var(n, domain=pyo.Binary), bp.LowerLevel()
        a = m.attacker
        a.u = pyo.Var(n, domain=pyo.UnitInterval if self.is_continuous else pyo.Binary)
        a.rows = pyo.ConstraintList()
        for row in self.attack_rows(m.x, a.u):
            a.rows.add(row)
        a.operator = o = bp.LowerLevel()
        o.y = pyo.Var(
            n, domain=pyo.NonNegativeIntegers if self.is_integer else pyo.NonNegativeReals
        )
        o.short = pyo.Var(bounds=(0, 0 if self.is_hard else None))
        o.size = pyo.Constraint(
            n,
            rule=lambda o, k: (
                o.y[k] <= self.sizes[k] + self.extras[k] * m.x[k] - self.losses[k] * a.u[k]
            ),
        )
        need = self.demand + sum(self.surges[k] * a.u[k] for k in n)
        o.need = pyo.Constraint(expr=sum(o.y.values()) + o.short >= need)
        cost = 95.5 * o.short + sum((self.costs[k] + self.delays[k] * a.u[k]) * o.y[k] for k in n)
        o.cost, a.harm = pyo.Objective(expr=cost), pyo.Objective(expr=-0.5 * cost + 7)
        total = self.weight * (cost + sum(self.fees[k] * m.x[k] for k in n))
        m.cost = pyo.Objective(expr=self.sense * total, sense=int(self.sense))
        return m

    def worst(self, x):
        cube = map(np.array, itertools.product((0, 1), repeat=SIZE))
        costs = [self._recourse(x, u) for u in cube if all(self.attack_rows(x, u))]
        return self.weight * (self.fees @ x + max(costs, default=math.inf))

    def optimum(self):
        return min(map(self.worst, map(np.array, itertools.product((0, 1), repeat=SIZE))))

    def _recourse(self, x, u):
        most = np.round(self.sizes + self.extras * x - self.losses * u, 9)
        found = milp(
            np.append(self.costs + self.delays * u, 95.5),
            integrality=[self.is_integer] * SIZE + [0],
            bounds=Bounds(
                0,
                np.append(
                    np.floor(most) if self.is_integer else most, 0 if self.is_hard else np.inf
                ),
            ),
            constraints=LinearConstraint(
                np.ones(SIZE + 1), round(self.demand + self.surges @ u, 9)
            ),
            options={"mip_rel_gap": 0},
        )
        return math.inf if found.fun is None else found.fun


def assert_solved(seed, backend="auto"):
    game = Game(seed)
    model, optimum = game.model(), game.optimum()
    result = bp.solve(model, backend=backend, time_limit=60)
    if optimum == math.inf:
        assert result.status == "infeasible", seed
        return
    assert (result.status, game.sense * result.objective) == ("optimal", pytest.approx(optimum)), (
        seed
    )
    assert pyo.value(model.cost) == pytest.approx(result.objective)
    assert bp.verify(model), seed


@pytest.mark.parametrize("first", range(0, 32, 8))
def test_the_optimum_is_that_of_enumeration(first):
    for seed in range(first, first + 8):
        assert_solved(seed, "highs" if seed % 5 == 0 else "auto")


@pytest.mark.parametrize("seed", range(40, 46))
def test_respond_gives_the_worst_attack_and_verify_wants_it(seed):
    game, plan = Game(seed), np.array([1, 0, 0])
    model = game.model()
    model.x.set_values(dict(enumerate(plan.tolist())))
    report = bp.respond(model)
    assert bool(report) == (game.worst(plan) < math.inf)
    if not report:
        assert "leaves attacker.operator infeasible" in str(report)
        return
    assert game.sense * report.objective == pytest.approx(game.worst(plan))
    model.attacker.u[2].fix(1 - round(model.attacker.u[2].value))
    if milder := bp.respond(model):
        model.attacker.u[2].unfix()
        assert bool(bp.verify(model)) == (milder.objective == pytest.approx(report.objective))


@pytest.mark.parametrize("seed", range(4))
def test_the_final_master_has_the_optimum(seed, tmp_path):
    game, path = Game(seed), tmp_path / ("master.lp" if seed % 2 else "master.mps")
    assert bp.write(game.model(), path, "value_function", rounds=0).kind == "relaxation"
    assert bp.write(game.model(), path, "value_function").exact
    value = by_scip(path)
    assert (math.inf if value is None else game.sense * value) == pytest.approx(game.optimum())
    assert value is None or bp.load_solution(game.model(), f"{path}.sol").objective is not None


def test_a_limit_keeps_a_valid_bound():
    result = bp.solve(Game(1).model(), time_limit=0)
    assert (result.status, result.bound * Game(1).sense) == ("time_limit", -math.inf)
    assert bp.describe(Game(1).model()).auto == "value_function"


def deeper(m):
    m.attacker.operator.more = bp.LowerLevel()


def sibling(m):
    m.other = bp.LowerLevel()


def limited_by_a_real(m):
    m.x[0].domain = pyo.UnitInterval


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (deeper, "fourth level"),
        (sibling, "several blocks"),
        (limited_by_a_real, r"continuous variable x\[0\] limits attacker"),
        (lambda m: m.attacker.harm.set_sense(-1), "attacker is not the opposite"),
        (lambda m: m.cost.set_value(m.attacker.operator.y[0]), "leader's objective is not"),
        (lambda m: m.attacker.rows.add(m.attacker.operator.y[0] <= 3), "of a level below it"),
    ],
)
def test_any_other_nesting_is_declined_with_its_reason(change, reason):
    model = Game(1).model()
    change(model)
    with pytest.raises(bp.NotApplicableError, match=reason):
        bp.solve(model)
