"""The classic picture of a model with one leader variable and one follower variable."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from ..backends import Request
from ..backends.highs import Highs
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import NotApplicableError
from ..core.problem import BilevelProblem
from ..follower.oracle import Oracle, UnboundedFollower
from ..solving.solve import solve_problem
from ..subproblems.exact import ExactSolver
from .figures import axes_for, plain_text

_SAMPLES = 241
_MOST_WHOLE_VALUES = 60


def feasible_region(model: Any, ax: Any = None) -> Any:
    """The relaxation, the bilevel feasible set, the high point and the optimum."""
    from ..modeling.extraction import extract  # The other pictures do without Pyomo.

    problem = extract(model).problem
    program, solver = problem.high_point, ExactSolver(Highs(), Request(Clock()))
    if not problem.is_linear or problem.is_follower_column.tolist() not in (
        [False, True],
        [True, False],
    ):
        raise NotApplicableError(
            "This picture needs a linear model with one variable on each level."
        )
    order = np.argsort(problem.is_follower_column)
    angles = np.linspace(0, 2 * np.pi, 360)
    corners = [
        solver.solve_linear(program.but(cost=np.array([np.cos(a), np.sin(a)]))).point
        for a in angles
    ]
    if any(corner is None for corner in corners):
        raise NotApplicableError("The relaxation is empty or unbounded. Bound both variables.")
    outline = np.array(corners)

    ax = axes_for(ax)
    ax.fill(*outline[:, order].T, facecolor="0.92", edgecolor="0.5", label="relaxation")
    leader, follower = (_values(outline[:, j], program.integer[j]) for j in order)
    if program.integer.all():
        lattice = np.array([np.array([x, y])[order] for x in leader for y in follower]).reshape(
            -1, 2
        )
        inside = np.array([len(program.broken_rows(point)) == 0 for point in lattice], dtype=bool)
        ax.plot(
            *lattice[inside][:, order].T, "o", color="0.6", fillstyle="none", label="integer points"
        )
    feasible = _responses(problem, leader, follower, solver)
    size = 7 if program.integer.all() else 3
    ax.plot(*feasible[:, order].T, "o", color="C0", markersize=size, label="bilevel feasible")
    for point, style, label in (
        (
            solver.solve(program).point,
            {"marker": "s", "color": "C1", "markersize": 9},
            "high point",
        ),
        (
            solve_problem(problem)[1],
            {"marker": "*", "color": "C3", "markersize": 16},
            "optimum",
        ),
    ):
        if point is not None:
            ax.plot(*point[order], linestyle="", label=label, **style)
    names = [plain_text(problem.column_names[j]) for j in order]
    ax.set(xlabel=f"{names[0]} (leader)", ylabel=f"{names[1]} (follower)")
    ax.legend(fontsize="small")
    return ax


def _values(extent: Floats, is_integer: bool) -> Floats:
    if not is_integer:
        return np.linspace(extent.min(), extent.max(), _SAMPLES)
    whole = np.linspace(
        np.ceil(extent.min() - 1e-9), np.floor(extent.max() + 1e-9), _MOST_WHOLE_VALUES
    )
    return np.unique(np.rint(whole))


def _responses(
    problem: BilevelProblem, leader: Floats, follower: Floats, solver: ExactSolver
) -> Floats:
    """The points, at these leader values, that hold a response and meet all rows.

    In one variable a response is unique, unless the follower is indifferent.
    """
    program, points = problem.high_point, []
    oracle = Oracle(problem, solver.backend, solver.request, Counter())
    for value in leader:
        start = np.where(problem.is_follower_column, 0.0, value)
        if not problem.follower_cost.any():
            points += [
                np.where(problem.is_follower_column, y, value)
                for y in follower[:: 1 + len(follower) // 60]
            ]
            continue
        with suppress(UnboundedFollower):
            if response := oracle.respond(start):
                points.append(response.point)
    return np.array([point for point in points if len(program.broken_rows(point)) == 0]).reshape(
        -1, 2
    )
