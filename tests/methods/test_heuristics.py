"""The heuristics, and the start that the model gives."""

import bilevel_pyomo as bp

from ..support.cases import ALL, BINARY, Level, build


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
