"""Optima that do not exist, DeNegre's special forms, warm starts, explanations and frontiers."""

import itertools
import json

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import LinearConstraint, milp

import bilevel_pyomo as bp
from bilevel_pyomo.algorithms.value_function import recourse
from bilevel_pyomo.cli.main import main

from .cases import ALL, BINARY, UNATTAINED, Level, build, integer, real
from .enumeration import assert_approaches, bilevel_feasible_points, optimum, to_model
from .random_specs import CONTINUOUS_LINKING, random_spec
from .test_cases import assert_answer


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("options", [{}, {"epsilon": 0.01}])
def test_an_infimum_that_no_point_reaches_is_not_called_optimal(backend, options):
    model = UNATTAINED.model()
    result = bp.solve(model, backend=backend, **options)
    assert (result.status, result.bound) == ("feasible", pytest.approx(-1))
    assert -1 < result.objective <= -1 + options.get("epsilon", 1e-4)
    assert "epsilon" in result.message
    assert bp.verify(model)
    assert not bp.describe(model).methods["value_function"].exact


@pytest.mark.parametrize(
    "most_bases", [pytest.param(1e9, id="vertices"), pytest.param(0, id="bases")]
)
def test_continuous_linking_with_an_integer_follower_reaches_the_infimum(most_bases, monkeypatch):
    monkeypatch.setattr(recourse, "_MOST_BASES", most_bases)
    # In the last two, the objective is so steep that epsilon leaves only a narrow margin.
    results = [
        assert_approaches(
            random_spec(CONTINUOUS_LINKING[seed % 3], seed),
            backend=("scip", "highs")[seed // 3 % 2],
        )
        for seed in (*range(24), 112, 482)
    ]
    assert {result.status for result in results} == {"optimal", "feasible", "infeasible"}
    assert any("excluded_pieces" in result.statistics for result in results)


@pytest.mark.parametrize(
    ("leader", "follower", "answer"),
    [
        pytest.param(
            Level("max y", x=real(0, 4)),
            Level("min y", "y + z == x", y=integer(0, 4), z=integer(0, 2)),
            2,
            id="an equality leaves isolated decisions",
        ),
        pytest.param(
            Level("min x", "y >= 1", "x + w <= 0", x=real(0, 1), w=real(0, 1)),
            Level("min y", "y >= x", y=BINARY),
            "infeasible",
            id="only the closure has a point",
        ),
        pytest.param(
            Level("min x - y", x=real(0, 1), w=BINARY),
            Level("min y", "y >= x", "y >= w", y=BINARY),
            -1,
            id="one piece approaches what another reaches",
        ),
    ],
)
def test_the_closure_of_an_open_set_does_not_decide(leader, follower, answer):
    model = build(leader, follower)
    assert_answer(model, bp.solve(model), answer)


def test_a_follower_with_too_many_dual_vertices_to_list():
    """Twelve units of rising cost meet a demand x. A plant, at a fixed cost, pays from x = 7.5."""
    units = {f"z{k}": real(0, 1) for k in range(1, 13)}
    cost = " + ".join(f"{k}*z{k}" for k in range(1, 13))
    follower = Level(
        f"min {cost} + 26*y", f"{' + '.join(units)} + 4.5*y >= x", "y <= x", y=BINARY, **units
    )
    result = bp.solve(build(Level("min x - 20*y", x=real(0, 12)), follower))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-12.5))


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_integers_without_bounds_end_in_every_search(backend, capfd):
    """No y is even and odd, but each branch on it leaves a fractional one."""
    free = integer(-np.inf)
    parity = Level("min 0*y", "y == 2*u + 2*x", "y == 2*w + 1", y=free, u=free, w=free)
    for method in ("auto", "value_function", "xu_wang", "watermelon"):
        model = build(Level("min x", x=integer(0, 3)), parity)
        assert bp.solve(model, method, backend, time_limit=60).status == "infeasible"
    leader = Level("min y", "a == 2*b + 2*x", "a == 2*c + 1", x=BINARY, a=free, b=free, c=free)
    game = build(leader, Level("max y", "y + x <= 1", y=BINARY))
    assert bp.solve(game, "interdiction", backend, time_limit=60).status == "infeasible"
    # SoPlex fails on this relaxation, and SCIP says so on standard error.
    rows = "2*a - 6*u - 4*v <= -1", "3*b + 2*u + 5*v - 5*w <= 1.5", "a - u - 5*w <= -14"
    rows += ("4*a - 4*b + 5*u + 3*v + w <= 25.5",)
    cost = "min -2*a + 2*b + 5*u + 10*v - 7*w"
    model = build(
        Level(cost, "-5*a + 2*b - 3*w <= -26", a=integer(-np.inf, 3), b=free),
        Level("min w - u - 3*v", *rows, u=free, v=free, w=free),
    )
    assert_answer(model, bp.solve(model, backend=backend, time_limit=60), 4)
    assert capfd.readouterr() == ("", "")


def test_watermelon_ends_where_a_milp_search_would_follow_a_ray():
    rows = "3*a - 3*b + 5*v + w >= 11.5", "u - 2*b - 3*v <= 6.5", "2*b - 6*u - 5*v + 6*w >= 4.5"
    rows += ("2*b - 3*u - 6*w <= 13",)
    cost = "min 4*a + 6*b + 2*u - 2*v - 3*w"
    model = build(
        Level(cost, "6*b - 4*u + 5*w >= -1", a=integer(1), b=integer(-np.inf)),
        Level("min 3*w - 3*u - 2*v", *rows, u=integer(-2), v=integer(-1), w=integer(-2)),
    )
    assert_answer(model, bp.solve(model, "watermelon", "highs", time_limit=120), -72)


def test_the_upper_approximation_keeps_every_vertex_and_a_wide_enough_m():
    """The continuous part costs max(0, w). One vertex alone, or the printed M, forbids w > 0."""
    follower = Level("min z + 3*y", "z + 2*y >= x", z=real(), y=BINARY)
    result = bp.solve(build(Level("max z + y - x/10", x=real(-2, 1.5)), follower), "value_function")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.35))


def test_the_lower_approximation_counts_infeasible_leaves():
    """At x = 1 one leaf is infeasible. Without it the follower would cost 1 everywhere."""
    model = build(
        Level("min y - 0.6*x", x=integer(0, 1)), Level("min y", "2*y >= x", y=integer(0, 5))
    )
    result = bp.solve(model, "value_function", variant="lower")
    assert (result.status, result.objective) == ("optimal", 0)
    assert result.statistics["leaves"] >= 2


def test_a_follower_with_one_equality_row():
    cuts = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        (p, q), (c, e), gain = rng.integers(2, 7, 2), rng.integers(1, 4, 2), rng.integers(1, 6)
        row, cost = [p, q, 1, -1], [c, e + 0.01, 2.1, 3.2]
        values = []
        for x in range(9):
            y = milp(
                cost,
                integrality=[1, 1, 0, 0],
                constraints=LinearConstraint([row], 1.5 * x, 1.5 * x),
                options={"mip_rel_gap": 0},
            ).x
            values.append(0.1 * x - gain * y[2] - y[3])
        model = build(
            Level(f"min 0.1*x - {gain}*u - w", "u + w <= 20", x=integer(0, 8)),
            Level(
                f"min {c}*y + {e + 0.01}*z + 2.1*u + 3.2*w",
                f"{p}*y + {q}*z + u - w == 1.5*x",
                y=integer(),
                z=integer(),
                u=real(),
                w=real(),
            ),
        )
        result = bp.solve(model, "value_function", variant="one_row")
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(min(values), abs=1e-5),
        )
        cuts += result.statistics.get("disjunctive_cuts", 0)
    assert cuts > 0


@pytest.mark.parametrize(
    ("variant", "reason"),
    [
        ("lower", "neither ignores"),
        ("separable", "neither ignores"),
        ("one_row", "one equality row"),
    ],
)
def test_a_variant_declines_what_is_outside_its_class(variant, reason):
    with pytest.raises(bp.NotApplicableError, match=reason):
        bp.solve(ALL["moore_bard"].model(), "value_function", variant=variant)


def test_a_missing_bound_is_asked_for_by_name():
    model = build(
        Level("max y", x=integer()),
        Level("min y + z", "y + z <= 2*x", "2*y + z >= x", y=integer(), z=real()),
    )
    with pytest.raises(
        bp.NotApplicableError, match=r"upper\.x is unbounded; give it finite bounds"
    ):
        bp.solve(model)


def test_the_stationary_point_and_greedy_are_not_exact():
    result = bp.solve(ALL["moore_bard"].model(), "stationary_point")
    assert (result.status, result.objective, result.bound) == ("feasible", -22, -42)
    model = build(
        Level("min 4*u + 3*v + 3*w", "a + b + c <= 1", a=BINARY, b=BINARY, c=BINARY),
        Level(
            "max 4*u + 3*v + 3*w",
            "2*u + v + w <= 2",
            "u + a <= 1",
            "v + b <= 1",
            "w + c <= 1",
            **dict.fromkeys("uvw", BINARY),
        ),
    )
    assert bp.solve(model.clone(), "greedy").objective == 6
    assert bp.solve(model).objective == 4


def test_the_models_values_are_a_warm_start():
    model = ALL["moore_bard_off_vertex"].model()
    model.upper.x.value = 8
    assert bp.solve(model.clone(), "stationary_point").statistics["verifications"] == 1
    assert bp.solve(model, "stationary_point", warm_start=False).statistics["verifications"] > 1
    model.upper.x.value = 0
    assert bp.solve(model).objective == -32


def test_verify_reports_what_ties_can_cost():
    model = ALL["tie_optimistic"].model()
    model.extra = pyo.Constraint(expr=model.lower.z <= 0)
    bp.solve(model)
    report = bp.verify(model, worst_case=True)
    assert (report.objective, report.worst_objective, report.at_risk) == (-3, 0, ("extra",))
    spiteful = ALL["tie_pessimistic"].model()
    spiteful.upper.x.value, spiteful.lower.y.value, spiteful.lower.z.value = 0, 1, 0
    assert "pessimistic follower would make the objective 0" in str(bp.verify(spiteful))


def test_a_pessimistic_follower_needs_integer_linking_variables():
    follower = Level(
        "max y + z", "y + z <= 1", "z <= 1 - x", tie_break="pessimistic", y=real(), z=real()
    )
    with pytest.raises(bp.NotApplicableError, match=r"(?s)pessimistic.*upper\.x is continuous"):
        bp.solve(build(Level("min 2*x - 3*y", x=real(0, 1)), follower))


def test_a_pessimistic_follower_tames_an_unbounded_tie():
    follower = Level("min y - z", "y - z >= x", tie_break="pessimistic", y=integer(), z=integer())
    assert bp.solve(build(Level("max y + z", x=integer(0, 3)), follower)).objective == 3


FILLER = "x + w <= 50", "w >= 1"


@pytest.mark.parametrize(
    ("leader_rows", "follower", "cause", "constraints", "variables"),
    [
        (
            ("x >= w + 4", "x <= 3"),
            Level("min y", y=real()),
            "leader",
            {"upper.rows[2]", "upper.rows[3]", "upper.rows[4]"},
            (),
        ),
        (
            (),
            Level("min y", "y <= 9", "y >= x + 3", y=real(0, 2)),
            "follower_infeasible",
            {"lower.rows[2]"},
            ("upper.x", "lower.y"),
        ),
        (
            (),
            Level("min z - y", "y >= x", y=real(), z=real()),
            "follower_unbounded",
            set(),
            ("lower.y",),
        ),
        (
            ("y <= 70", "y >= x + 1"),
            Level("min y", "y >= x", y=real()),
            "responses",
            {"upper.rows[4]"},
            (),
        ),
        (("y >= 1",), Level("min y", "y >= x", y=real()), "none", set(), ()),
    ],
)
def test_explain_tells_the_causes_apart(leader_rows, follower, cause, constraints, variables):
    model = build(Level("min x", *FILLER, *leader_rows, x=integer(0, 5), w=real(-np.inf)), follower)
    explanation = bp.explain(model)
    assert (explanation.cause, set(explanation.constraints), explanation.variables) == (
        cause,
        constraints,
        variables,
    )
    assert all(name in str(explanation) for name in constraints)
    if cause == "responses":
        assert explanation.example["lower.y"] == explanation.example["upper.x"]
        assert explanation.broken == ("constraint upper.rows[4] is violated by 1",)


@pytest.mark.parametrize(
    ("leader_row", "followers", "cause"),
    [
        ("dual(1) >= 5", [Level("min y", "y >= x", y=real(0, 5))], "responses"),
        ("x*w >= 20", [Level("min y", "y >= x", y=real(0, 5))], "leader"),
        ("x >= 0", [Level("min y", "x*y >= 20", y=real(0, 5))], "follower_infeasible"),
        (
            "x >= 0",
            [
                Level("min y", "y >= z + 1", y=real(0, 5)),
                Level("max z", "z <= y - 2 + x/4", z=real(0, 5)),
            ],
            "no_equilibrium",
        ),
        (
            "x >= 0",
            [Level("min z", "y >= z", tie_break="pessimistic", y=integer(), z=BINARY)],
            "ties",
        ),
    ],
)
def test_explain_with_duals_products_games_and_ties(leader_row, followers, cause):
    model = build(Level("min x + y", leader_row, x=integer(0, 2), w=integer(0, 2)), *followers)
    assert bp.solve(model).status == "infeasible"
    assert bp.explain(model).cause == cause


def test_the_command_line_explains_on_request(tmp_path, capfd):
    bp.write(ALL["response_breaks_leader_row"].model(), tmp_path / "pair.mps")
    assert main(["solve", str(tmp_path / "pair.mps"), "--explain", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["explanation"]["constraints"] == ["upper.rows(1)"]


def nondominated(pairs):
    pairs = {tuple(pair) for pair in pairs}
    return sorted(
        p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs)
    )


@pytest.mark.parametrize("family", ["integer", "binary"])
def test_the_frontier_agrees_with_enumeration(family):
    for seed in range(4):
        spec = random_spec(family, seed)
        second = np.random.default_rng(seed).integers(1, 4, len(spec.lower)) * np.sign(
            -spec.leader_cost + 0.5
        )
        model = to_model(spec)
        variables = sorted(model.component_data_objects(pyo.Var), key=lambda each: each.local_name)
        model.second = pyo.Objective(
            expr=-sum(a * v for a, v in zip(second / 2, variables, strict=True)), sense=pyo.maximize
        )
        curve, points = bp.frontier(model, model.second), bilevel_feasible_points(spec)
        expected = nondominated(np.column_stack([points @ spec.leader_cost, points @ second]))
        assert [(point.objective, -2 * point.second_objective) for point in curve] == expected
        assert curve.complete == (optimum(spec) is not None)
        assert variables[0].value is None


def test_a_frontier_at_awkward_scales():
    follower = Level("min y", "y >= x", y=integer(0, 3))
    model = build(Level("min 1e7*a - x", a=integer(1, 2), x=integer(0, 3)), follower)
    expected = [(1e7 - x, 1e6 * x) for x in (3, 2, 1, 0)]
    for step in (None, 0.01):
        curve = bp.frontier(model, 1e6 * model.lower.y, step, time_limit=60)
        assert [(point.objective, point.second_objective) for point in curve] == expected
        assert curve.status == "optimal"


def test_a_pessimistic_frontier_takes_each_objective_at_its_worst():
    follower = Level(
        "min 0*y", "y + z == x", tie_break="pessimistic", y=integer(0, 3), z=integer(0, 3)
    )
    model = build(Level("min y - 2*x", x=integer(0, 2)), follower)
    curve = bp.frontier(model, model.lower.y + 2 * model.lower.z)
    assert [(each.objective, each.second_objective) for each in curve] == [(-2, 4), (-1, 2), (0, 0)]
    assert curve.complete


def test_the_frontier_of_a_model_without_a_follower():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
    model.rows = pyo.Constraint(expr=model.x + 2 * model.y >= 4)
    model.cost = pyo.Objective(expr=model.x)
    curve = bp.frontier(model, model.y, step=0.75)
    points = itertools.chain.from_iterable(
        (each.objective, each.second_objective) for each in curve
    )
    assert list(points) == pytest.approx([0, 2, 1.5, 1.25, 3, 0.5, 4, 0])
    assert (curve.status, curve.complete) == ("optimal", False)
