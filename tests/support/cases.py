"""Small problems with known answers, from the literature and from faults that others have made."""

from dataclasses import dataclass
from math import inf

import pyomo.environ as pyo

import bilevel_pyomo as bp


def real(lower=0, upper=inf):
    return pyo.Reals, lower, upper


def integer(lower=0, upper=inf):
    return pyo.Integers, lower, upper


BINARY = pyo.Binary, 0, 1
FREE = real(-inf)


class Level:
    """`Level("min x + y", "x >= y", x=real())`. The leader may write `dual(k)` for row k."""

    def __init__(self, objective, *rows, tie_break="optimistic", **variables):
        self.objective, self.rows, self.variables = objective, rows, variables
        self.tie_break = tie_break


@dataclass
class Case:
    """`answer` is the optimum or a status. `exact` lists the methods that must not decline."""

    answer: float | str
    exact: str
    levels: tuple[Level, ...]

    def model(self):
        return build(*self.levels)


def build(leader, *followers):
    model = pyo.ConcreteModel()
    model.upper = bp.UpperLevel()
    blocks = [model.upper]
    for number, follower in enumerate(followers):
        blocks.append(bp.LowerLevel(tie_break=follower.tie_break))
        model.add_component(f"lower{number or ''}", blocks[-1])
    names = {"dual": lambda row: model.lower.dual_of(model.lower.rows[row])}
    names["ranged"] = lambda *parts: parts
    for block, level in zip(blocks, (leader, *followers), strict=True):
        for name, (domain, lower, upper) in level.variables.items():
            names[name] = pyo.Var(domain=domain, bounds=(lower, upper))
            block.add_component(name, names[name])
    for block, level in reversed(list(zip(blocks, (leader, *followers), strict=True))):
        block.rows = pyo.ConstraintList()
        for row in level.rows:
            block.rows.add(eval(row, dict(names)))
        sense = pyo.minimize if level.objective.startswith("min") else pyo.maximize
        block.cost = pyo.Objective(expr=eval(level.objective[4:], dict(names)), sense=sense)
    return model


def _case(answer, exact, *levels):
    return Case(answer, exact, levels)


TREES = "cuts value_function"
_MOORE_BARD = "20*y <= 30 + 25*x", "x + 2*y <= 10", "2*x - y <= 15", "2*x + 10*y >= 15"
_EITHER = Level("max y + z", "y + z <= 1", "z <= 1 - x", y=BINARY, z=BINARY)


def _one_of_two(x, z):
    rows = f"{x} + {z} <= 8", f"{x} + 4*{z} >= 8", f"{x} + 2*{z} <= 13"
    return Level(f"max {z}", *rows, **{z: real(0, 20)})


def _xu_example_3(answer, follower_objective):
    leader = Level("max x + y", x=integer(0, 2))
    return _case(answer, TREES, leader, Level(follower_objective, y=integer(1)))


LINEAR = {
    # Moore and Bard (1990), and two variations.
    "moore_bard": _case(
        -22, TREES, Level("min -x - 10*y", x=integer()), Level("min y", *_MOORE_BARD, y=integer())
    ),
    "moore_bard_continuous": _case(
        -18, "kkt", Level("min -x - 10*y", x=real()), Level("min y", *_MOORE_BARD, y=real())
    ),
    "moore_bard_off_vertex": _case(
        -32, TREES, Level("min -3*x - 8*y", x=integer()), Level("min y", *_MOORE_BARD, y=integer())
    ),
    # DeNegre (2011), examples 1, 3 and 4.
    "denegre_1": _case(
        -5,
        TREES,
        Level("min -3*a - 3*b - 2*y - 2*z", "a + b <= 1", a=BINARY, b=BINARY),
        Level("min -4*y - 5*z", "a + y <= 1", "b + z <= 1", y=BINARY, z=BINARY),
    ),
    "denegre_3": _case(
        -3,
        TREES,
        Level("min -y", x=integer()),
        Level("min y", "y <= x + 2", "2*x + y >= 2", "y >= 3*x - 3", y=integer(0, 3)),
    ),
    "fractional_rows": _case(
        5,
        TREES,
        Level("min x + 2*y", x=integer()),
        Level("max y", "2.5*y <= x + 3.75", "x + 2.5*y >= 3.75", "2.5*x + y <= 8.75", y=integer()),
    ),
    "integral_node_is_not_closed": _case(
        -2, TREES, Level("min x - 3*y", x=BINARY), Level("min y", "y >= x", y=BINARY)
    ),
    "duality_gap": _case(
        2, TREES, Level("min x + y", x=integer(1, 1)), Level("min y", "2*y >= x", y=BINARY)
    ),
    "mixed_follower": _case(
        21,
        TREES,
        Level("max 5 + x + 4*y - 3*z", x=integer(0, 4)),
        Level("min 3*y + 2*z", "2*y + z >= 1.5*x", "y + z <= 4", y=integer(0, 3), z=real(0, 10)),
    ),
    "equality_rows_follower": _case(
        2,
        TREES + " interdiction",
        Level("max u + 2*v + 3*w", "a + b + c <= 1", a=BINARY, b=BINARY, c=BINARY),
        Level(
            "min u + 2*v + 3*w",
            *("u + v + w == 1", "u <= 1 - a", "v <= 1 - b", "w <= 1 - c"),
            **dict.fromkeys("uvw", BINARY),
        ),
    ),
    # After Tjusila (2022), example 2.3.
    "disconnected_by_coupling": _case(
        0.8,
        "kkt",
        Level("min y - 0.1*x", "y <= 1.5", x=real(0, 2)),
        Level("max y", "y <= 1 + x", "y <= 3 - x", y=real()),
    ),
    # Bard (1998), example 5.1.1.
    "bard": _case(
        -12,
        "kkt",
        Level("min x - 4*y", x=real()),
        Level("min y", "x + y >= 3", "y <= 2*x", "2*x + y <= 12", "3*x - 2*y <= 4", y=real()),
    ),
    # After Pineda and Morales (2019): the multiplier is a million.
    "large_dual": _case(
        102, "kkt", Level("max x + y", x=real(0, 2)), Level("min 1e4*y", "x - y/100 <= 1", y=real())
    ),
    "slack_bound": _case(
        7, "kkt", Level("min x + y", x=real(2)), Level("max x + y", "y <= x + 3", y=real(0, 10))
    ),
    "response_breaks_leader_row": _case(
        "infeasible",
        TREES + " kkt",
        Level("min -x", "y <= 0", x=integer(0, 5)),
        Level("max y", "y <= 2", y=FREE),
    ),
    "follower_infeasible_for_some_x": _case(
        11.5,
        TREES + " kkt",
        Level("min 3*y + x", "y <= 5", x=BINARY),
        Level("max y", "x + y <= 8", "x + 4*y >= 8", "x + 2*y <= 13", "2*y <= 7*x", y=FREE),
    ),
    "two_followers": _case(
        18.5,
        "kkt",
        Level("min a + 3*y + 3*z", "a + b == 10", a=real(2, 6), b=real(2, 8)),
        _one_of_two("a", "y"),
        _one_of_two("b", "z"),
    ),
    "tie_optimistic": _case(-3, TREES, Level("min 2*x - 3*y", x=BINARY), _EITHER),
    "unbounded_high_point_infeasible": _xu_example_3("infeasible", "max y"),
    "unbounded_high_point_unbounded": _xu_example_3("unbounded", "max 0*y"),
    "unbounded_high_point_finite": _xu_example_3(3, "max -y"),
    "gap_in_objective_values": _case(
        1000, TREES + " kkt", Level("max 1000*x + y", x=BINARY), Level("max -y", y=real())
    ),
    "facet_tight_at_b_plus_one": _case(
        1, TREES, Level("min y", x=BINARY), Level("max y", "y <= x + 1", y=BINARY)
    ),
    "unbounded_until_capped": _case(
        7,
        TREES,
        Level("max y + z - x", x=integer(0, 6)),
        Level("min 2*y + 3*z", "y + z >= 2*x + 1", "y <= z + 3", y=integer(), z=integer()),
    ),
    "unbounded_along_a_tie": _case(
        "unbounded",
        TREES,
        Level("max y + z", x=integer(0, 3)),
        Level("min y - z", "y - z >= x", y=integer(), z=integer()),
    ),
    "unbounded_along_a_continuous_tie": _case(
        "unbounded",
        "kkt",
        Level("max y", x=real(0, 3)),
        Level("min y - z", "y - z >= x", y=real(), z=real()),
    ),
    "bounded_by_the_objective_only": _case(
        13,
        TREES,
        Level("min x + 3*y", x=integer()),
        Level("max y", "2*y <= 9 + 3*x", "y + x >= 5", y=integer(0, 4)),
    ),
}

_COURNOT = "max (12 - q - r - s)*"

NONLINEAR = {
    "leader_sets_a_cost": _case(
        -2,
        "",
        Level("min x - 4*y", x=real()),
        Level("min x*y", "x + y >= 3", "y <= 2*x", "2*x + y <= 12", "3*x - 2*y >= 4", y=real()),
    ),
    "toll": _case(
        50,
        "",
        Level("max t*y", t=real()),
        Level("min (2 + t)*y + 7*z", "y + z == 10", y=real(), z=real()),
    ),
    "strategic_bid": _case(
        1250,
        "",
        Level("max dual(1)*u - 10*u", b=real(0, 50)),
        Level(
            "min b*u + 20*v + 35*w",
            "u + v + w == 100",
            u=real(0, 60),
            v=real(0, 50),
            w=real(0, 100),
        ),
    ),
    # Bard (1988), example 1.
    "convex_quadratic_follower": _case(
        17,
        "",
        Level("min (x - 5)**2 + (2*y + 1)**2", x=real(0, 10)),
        Level(
            "min (y - 1)**2 - 1.5*x*y",
            "y <= 3*x - 3",
            "x - 0.5*y <= 4",
            "x + y <= 7",
            y=real(0, 10),
        ),
    ),
    "nash_followers": _case(
        12,
        "",
        Level(_COURNOT + "q", q=real(0, 20)),
        Level(_COURNOT + "r", r=real(0, 20)),
        Level(_COURNOT + "s", s=real(0, 20)),
    ),
    "follower_unbounded_for_some_x": _case(
        0, "", Level("min x", x=real(-1, 1)), Level("min x*y", y=real())
    ),
}

_SPITEFUL = Level(_EITHER.objective, *_EITHER.rows, tie_break="pessimistic", **_EITHER.variables)

SPECIAL = {
    "tie_pessimistic": _case(-1, TREES, Level("min 2*x - 3*y", x=BINARY), _SPITEFUL),
    # Xu (2012), examples 4 to 7.
    "unbounded_leader_infeasible": _case(
        "infeasible",
        "watermelon",
        Level("max x - y", "y >= 2*x", x=integer(1)),
        Level("max -y", "y >= x", y=integer()),
    ),
    "unbounded_follower": _case(
        "infeasible",
        "watermelon",
        Level("max x", x=integer(2)),
        Level("max y", "y >= x", y=integer(-inf)),
    ),
    "indifferent_follower": _case(
        "unbounded",
        "watermelon",
        Level("max y", x=integer(2)),
        Level("max 0*y", "y >= x", y=integer(-inf)),
    ),
    "unbounded_leader_finite": _case(
        0, "watermelon", Level("max y", x=integer()), Level("max -y", "y <= 2*x", y=integer())
    ),
    "unbounded_leader_unbounded": _case(
        "unbounded", "watermelon", Level("max x", x=integer()), Level("max -y", y=integer())
    ),
    "unbounded_continuous_finite": _case(
        0, "kkt", Level("max y", x=real()), Level("max -y", "y <= 2*x", y=real())
    ),
}
# Koeppe, Queyranne and Ryan (2010): the infimum is -1, and no point reaches it.
UNATTAINED = _case(-1, "", Level("min x - y", x=real(0, 1)), Level("min y", "y >= x", y=BINARY))
ALL = LINEAR | NONLINEAR | SPECIAL
