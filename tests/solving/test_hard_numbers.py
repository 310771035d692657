"""Small models whose numbers have misled us, each with its answer by hand or by enumeration."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bilevel_pyomo as bp

from ..support.cases import BINARY, Level, build, integer, real
from ..support.exact import FAMILIES, check

WARY = {"tie_break": "pessimistic"}
SOLAR = dict.fromkeys(("s0", "s1", "g0", "g1"), real())
TWO_FIRMS = (
    Level(
        "min -0.00766*p - 0.00722*q - 62200*t + 0.00383*cap",
        "p + q >= 250000",
        t=real(0, 0.00455),
        cap=real(0, 257000),
    ),
    Level(
        "max (0.02331 - 1.069e-8*p - 1.5e-9*q - 0.00756*t) * p",
        "0.00756*p + 0.454*q <= cap",
        p=real(),
    ),
    Level("max (0.02687 - 1.5e-9*p - 9.27e-9*q - 0.454*t) * q", "0.454*q <= cap", q=real()),
)
FUND = (
    Level(
        "max -0.00751*p + 0.0155*q + 0.0158*r - 0.01939*s - 7225000*a - 6520000*b - 8438000*c",
        **dict.fromkeys("abc", BINARY),
    ),
    Level(
        "max 0.03608*(p + q) + 0.03494*r + 0.06594*s - 34690000*k",
        "p + q + r + s == 3238236403.94",
        "p <= 1610055382.13*a",
        "q <= 344654801.3*b",
        "0.4922*p <= 0.5078*(q + r + s)",
        "r <= 2349837622.4*k",
        p=real(0, 1610055382.13),
        q=real(0, 344654801.3),
        r=real(0, 2349837622.4),
        s=real(0, 1628181021.81),
        k=BINARY,
    ),
)


def solar(stray):
    rows = "s0 <= size", f"s1 <= {stray!r}*size", "s0 + g0 >= 5", "s1 + g1 >= 5"
    follower = Level("min s0 + s1 + 3*(g0 + g1)", *rows, **SOLAR)
    return Level("min 0.05*size**2 + g0 + g1", size=real(0, 12)), follower


MODELS = {
    "a small demand behind a big M": (
        0,
        Level("max 520*y - 17500*x", x=BINARY),
        Level("min 2550*y + 8050*r", "y <= 1e7*x", "y + r >= 0.0088", y=real(), r=real(), **WARY),
        Level("min 0*z", "z >= 5.94", z=real(), **WARY),
    ),
    "a row that is tight at a bound": (
        299860,
        Level("min 0.01*y + 10*x - 3*z", x=BINARY),
        Level(
            "min 0.05*y - 20*z", "0.009*y >= 270000", "z <= 1e6*x", y=real(0, 3e7), z=real(0, 50)
        ),
    ),
    "a follower that ignores the leader": (
        9,
        Level("min (x - 3)**2 + (y - 2)**2", x=real(0, 8)),
        Level("min (y - 5)**2", y=real(0, 10)),
    ),
    "two firms with large outputs and small prices": (-3385.792511013216, *TWO_FIRMS),
    "a leader's row on a product": (
        0,
        Level("max z + a", "a*y <= 3", a=BINARY, b=BINARY),
        Level("max 3*z - y + b*z", "z <= a*y", y=integer(0, 10), z=integer(0, 10)),
    ),
    "a factor with one value": (
        2,
        Level("max z + 5*y - x", x=BINARY),
        Level("max (1 + x)*y + z", "7*y + 2*z <= 5", y=BINARY, z=integer(0, 3)),
    ),
    "billions beside rates": (-6131554.9752419, *FUND),
    "small costs beside a penalty": (
        500,
        Level("min b + 500*x", x=BINARY),
        Level(
            "min 0.01002*a + 0.01001*b + 1e7*c",
            "a + b + c + 1000*x >= 1000",
            **dict.fromkeys("abc", real(0, 1000)),
        ),
    ),
    "a side just below a large divisor": (
        0,
        Level("max y", x=BINARY),
        Level("max y", "20000000*y <= 19999999", "y <= x", y=BINARY),
    ),
    "a cent among billions": (
        1,
        Level("max a + 2*b", x=BINARY),
        Level(
            "max a + b + 0.5*b",
            "400000000.01*a + 987654321.12*b <= 987654321.11*x",
            a=BINARY,
            b=BINARY,
        ),
    ),
    "bounds of 1e9 on a curved follower": (
        -25.25,
        Level("min x**2 - x - 5*y + 30*k", x=real(0, 9), k=BINARY),
        Level("min (y - 5)**2 + (z - 9)**2", "z <= 17*k", y=real(0, 1e9), z=real(0, 1e9)),
    ),
    "a large target": (
        0.5916,
        Level("min (y - 987654321.01 - 3.54)**2 + 0.1*x", x=integer(0, 10)),
        Level("min y", "y >= 987654321.01 + x", y=real(0, 2e9)),
    ),
    "a large target and a continuous decision": (
        0.3515,
        Level("min (y - 1234567.89 - 3.54)**2 + 0.1*x", x=real(0, 10)),
        Level("min (y - 1234567.89 - x)**2", y=real()),
    ),
    "a tax on two firms with loose bounds": (
        2 * (0.050205 - 0.002118) ** 2 / 4 / (3 * 2.233e-6),
        Level("max (t - 0.002118)*(p + q)", t=real(0, 0.07484)),
        Level("max (0.05372 - 2.233e-6*(p + q) - t)*p", p=real(0, 1e9)),
        Level("max (0.04669 - 2.233e-6*(p + q) - t)*q", q=real(0, 1e9)),
    ),
    **{
        f"a stray {stray:.0e}": (6.25 - 5 * stray, *solar(stray))
        for stray in (math.sin(math.pi), 1e-13, 1e-10, 1e-8, 1e-6)
    },
}


def assert_proved(model, answer, **arguments):
    result = bp.solve(model, time_limit=60, **arguments)
    assert (result.status, result.message) == ("optimal", "")
    assert result.objective == pytest.approx(answer, rel=1e-7, abs=1e-7)
    assert result.statistics["refutations"] == 0
    assert bp.respond(model).objective == pytest.approx(answer, rel=1e-7, abs=1e-7)


@pytest.fixture(autouse=True)
def time_for_every_decision(monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.solving.challenge._LEAST_SECONDS", 20.0)
    monkeypatch.setattr("bilevel_pyomo.solving.routes._LEAST_OPINION_SECONDS", 20.0)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_with_a_known_answer(name):
    answer, *levels = MODELS[name]
    assert_proved(build(*levels), answer)


@pytest.mark.parametrize("family", FAMILIES)
def test_realistic_models_agree_with_the_exact_oracle(family):
    for seed in range(4):
        outcome = check(family, seed, time_limit=60)
        assert (outcome.verdict, outcome.detail, outcome.refutations) == ("right", "", 0)


@pytest.mark.parametrize(
    ("family", "seed"),
    [("quadratic_leader", 1155), ("fixed_charge", 16440), ("pessimistic_cents", 18380)],
)
def test_drawn_models_that_strain_the_solvers(family, seed):
    outcome = check(family, seed, time_limit=60)
    assert (outcome.verdict, outcome.detail) == ("right", "")


def test_a_rows_tolerance_times_a_penalty_does_not_pay_for_a_setup():
    model = build(
        Level("min x - 4.515*open", x=BINARY),
        Level(
            "min 0.0196*made + 1e7*short + 4.83*open",
            "made + short >= 452.301",
            "made <= 445.313*open",
            "made <= 314.718*x",
            made=real(),
            short=real(),
            open=BINARY,
        ),
    )
    model.upper.x.value, model.lower.open.value = 0, 1
    model.lower.made.value, model.lower.short.value = 4.83e-7, 452.301 - 4.83e-7
    assert "not optimal" in str(bp.verify(model))


def test_a_response_that_is_one_cent_over_is_not_allowed():
    rows = [
        (
            [-47665690, 77748741, 73897032, 30711661, 69684530, 70620439, 96656291, 67837329],
            236961260,
        ),
        (
            [49030627, 91501512, -25433445, 66149856, 25416337, 58970562, 78658655, 95431980],
            175888410,
        ),
        ([0, 0, 0, 100, 100, 0, 0, 0], 100),
    ]
    theirs = [0, 0, 0, 40301115, 40301113, 23993622, 35289842, 74378558]
    ours = [62702420, 24868648, 48847271, -75568631, -77006522, 84060473, -77504630, 32590385]
    worst = []
    for decision in itertools.product((0, 1), repeat=3):
        points = [decision + each for each in itertools.product((0, 1), repeat=5)]
        points = [v for v in points if all(np.dot(row, v) <= side for row, side in rows)]
        best = max((np.dot(theirs, v) for v in points), default=None)
        worst += (
            [max(np.dot(ours, v) for v in points if np.dot(theirs, v) == best)] if points else []
        )

    def money(cents):
        return " + ".join(f"{each / 100}*v{place}" for place, each in enumerate(cents) if each)

    model = build(
        Level(f"min {money(ours)}", **{f"v{place}": BINARY for place in range(3)}),
        Level(
            f"max {money(theirs)}",
            *(f"{money(row)} <= {side / 100}" for row, side in rows),
            **{f"v{place}": BINARY for place in range(3, 8)},
            **WARY,
        ),
    )
    assert min(worst) == -50699983
    assert_proved(model, min(worst) / 100)


def test_a_changed_parameter_is_answered_afresh():
    model = build(Level("min 1e6*y", x=real(0, 0.01)), Level("min y", y=real(0, 1)))
    model.aim = pyo.Param(initialize=0.035, mutable=True)
    model.lower.cost.expr = (model.lower.y - model.aim - model.upper.x) ** 2
    assert_proved(model, 35000)
    model.aim = 0.0355
    assert "lower.y = 0.0355" in str(bp.verify(model))
    assert_proved(model, 35500)


def test_a_decided_bound_holds_on_a_variable_without_cost():
    model = pyo.ConcreteModel()
    model.offer, model.limit = pyo.Var(bounds=(0, 20)), pyo.Param(initialize=20, mutable=True)
    model.lower = lower = bp.LowerLevel(parameters=[(model.limit, model.offer)])
    lower.idle, lower.used = pyo.Var(bounds=(5, model.limit)), pyo.Var(bounds=(0, model.limit))
    lower.cost = pyo.Objective(expr=0 * lower.idle - lower.used)
    model.cost = pyo.Objective(expr=3 * model.offer - lower.used)
    assert_proved(model, 10)


def test_a_fixed_dual_limits_the_leader():
    follower = Level("min 20*a + 50*b", "a + b + x == 100", a=real(0, 70), b=real(0, 100))
    model = build(Level("max x*dual(1) - 10*x", x=real(0, 60)), follower)
    model.lower.dual_of(model.lower.rows[1]).fix(50)
    assert_proved(model, 1200)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_followers_disjunction_stays_the_followers(transformation):
    model = build(Level("max y - 0.1*x", x=integer(0, 2)), Level("min y", "y >= x", y=real(0, 10)))
    model.lower.gap = Disjunction(expr=[[model.lower.y <= 2], [model.lower.y >= 8]])
    pyo.TransformationFactory(transformation).apply_to(model)
    assert_proved(model, 1.8)


@pytest.mark.parametrize("row", ["y <= 1e7*x", "1e-7*y <= x"])
def test_a_big_m_does_not_leak_through_the_judge(row, tmp_path):
    model = build(Level("min 100*x - 10*y", x=BINARY), Level("max y", row, y=real(0, 8)))
    model.upper.x.set_value(8e-7, skip_validation=True)
    model.lower.y.value = 8
    assert not bp.verify(model)
    (tmp_path / "leak.json").write_text('{"upper.x": 8e-7, "lower.y": 8}')
    assert not bp.load_solution(model, tmp_path / "leak.json")
    assert_proved(model, 0)
