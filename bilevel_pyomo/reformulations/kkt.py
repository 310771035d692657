"""The Karush-Kuhn-Tucker reformulation.

Write a continuous follower's rows and bounds as `G v >= g`, some of them equalities. Its response
is optimal if and only if there are multipliers u with

    G_y' u = d,    u_i >= 0 and u_i (G_i v - g_i) = 0 for each inequality.

Each product becomes a pair (multiplier, slack) of which one is zero, so no M is needed.
Exact for continuous followers; the leader may be mixed-integer.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices, Matrix, selection
from ..core.problem import BilevelProblem
from ..core.program import Program
from .builder import Builder


@dataclass(frozen=True)
class Sides:
    """The follower's constraints of one kind, as `matrix @ v >= values` or as equalities."""

    role: str
    keys: list[str]
    matrix: Matrix
    values: Floats
    is_equality: bool


def follower_sides(problem: BilevelProblem) -> list[Sides]:
    program = problem.high_point
    rows, columns = problem.follower_rows, problem.follower_columns
    intervals = (
        ("", problem.row_names, rows, program.matrix[rows], program.row_lower, program.row_upper),
        (
            "bound_",
            problem.column_names,
            columns,
            selection(columns, program.width),
            program.lower,
            program.upper,
        ),
    )
    kinds = []
    for prefix, names, positions, matrix, all_lower, all_upper in intervals:
        lower, upper = all_lower[positions], all_upper[positions]
        is_equal = lower == upper
        for role, chosen, sign, values in (
            ("equal", is_equal, 1.0, lower),
            ("lower", ~is_equal & np.isfinite(lower), 1.0, lower),
            ("upper", ~is_equal & np.isfinite(upper), -1.0, upper),
        ):
            if chosen.any():
                keys = [names[position] for position in positions[chosen]]
                side = sign * matrix[chosen], sign * values[chosen]
                kinds.append(Sides(prefix + role, keys, *side, role == "equal"))
    return kinds


def kkt_program(problem: BilevelProblem) -> Program:
    builder = Builder(problem.high_point)
    columns = problem.follower_columns
    gradient = []
    for sides in follower_sides(problem):
        lower = -np.inf if sides.is_equality else 0.0
        duals = builder.add_columns(f"dual_{sides.role}", sides.keys, lower=lower)
        gradient.append(sides.matrix[:, columns].T @ selection(duals, builder.width))
        if not sides.is_equality:
            builder.add_pairs(f"pair_{sides.role}", sides.keys, duals, _slacks(builder, sides))
    cost = problem.follower_cost[columns]
    keys = [problem.column_names[column] for column in columns]
    parts = gradient or [np.zeros((len(keys), 1))]
    builder.add_rows("stationarity", keys, *parts, lower=cost, upper=cost)
    return builder.program()


def _slacks(builder: Builder, sides: Sides) -> Indices:
    slacks = builder.add_columns(f"slack_{sides.role}", sides.keys)
    minus_slack = selection(slacks, builder.width, -1.0)
    builder.add_rows(
        f"define_slack_{sides.role}",
        sides.keys,
        sides.matrix,
        minus_slack,
        lower=sides.values,
        upper=sides.values,
    )
    return slacks
