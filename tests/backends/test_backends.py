"""One contract for every backend."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import bilevel_pyomo as bp
from bilevel_pyomo.backends import Ending, Outcome, Program, Request
from bilevel_pyomo.backends.registry import backends_for
from bilevel_pyomo.core.clock import Clock, Stopped
from bilevel_pyomo.subproblems.exact import ExactSolver

from ..support.assertions import assert_answer
from ..support.cases import LINEAR, NONLINEAR
from ..support.outside import needs


class ScipyBackend:
    """A backend of a user's own."""

    name = "scipy"
    capabilities = frozenset()

    def session(self):
        return self

    def solve(self, program, request):
        found = milp(
            program.cost,
            integrality=program.integer,
            bounds=Bounds(program.lower, program.upper),
            constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
            options={"mip_rel_gap": 0, "presolve": False, "time_limit": request.clock.remaining},
        )
        endings = [Ending.OPTIMAL, Ending.STOPPED, Ending.INFEASIBLE, Ending.UNBOUNDED]
        return Outcome([*endings, Ending.FAILED][found.status], found.x)


BACKENDS = [
    "highs",
    "scip",
    pytest.param(ScipyBackend(), id="own"),
    "pyomo:highs",
    pytest.param("pyomo:cbc", marks=needs("cbc")),
    pytest.param("pyomo:glpk", marks=needs("glpsol")),
    pytest.param("pyomo:gurobi_direct", marks=needs("gurobi")),
    pytest.param("pyomo:cplex_direct", marks=needs("cplex")),
    pytest.param("pyomo:xpress_direct", marks=needs("xpress")),
]
pytestmark = pytest.mark.parametrize("backend", BACKENDS)


def program(cost, rows, row_upper, upper=np.inf, integer=False, **more):
    width = len(cost)
    arrays = np.zeros(width), np.full(width, upper, float), np.full(width, integer)
    sides = np.full(len(rows), -np.inf), np.array(row_upper, float)
    return Program(
        np.array(cost, float), *arrays, sparse.csr_array(rows, dtype=float), *sides, **more
    )


def solver(backend, clock=None):
    return ExactSolver(backends_for(backend)[0], Request(clock or Clock()))


@pytest.mark.parametrize(
    ("integer", "answers"), [(False, (-17.5, -5, -6, -2.5)), (True, (-14, -4, -6, -2))]
)
def test_changes_of_sides_bounds_and_costs_are_followed(backend, integer, answers):
    exact, first = solver(backend), program([-3, -4], [[5, 1], [1, 5]], [15, 15], integer=integer)
    narrower = first.but(row_upper=np.array([15, 5 / 3]) if not integer else np.array([1.0, 15]))
    changes = (
        narrower,
        first.fixing(np.array([0, 1]), np.array([2.0, 0])),
        first.but(cost=np.array([-0.5, -0.5])),
    )
    assert [exact.solve(each).value for each in (first, *changes)] == pytest.approx(answers)


def test_a_column_that_starts_within_zero_and_one_may_leave(backend):
    exact, first = solver(backend), program([-3, -4], [[2, 2]], [1], upper=1, integer=True)
    wider = first.but(upper=np.array([9.0, 9]), row_upper=np.array([7.0]))
    assert [exact.solve(each).value for each in (first, wider)] == [0, -12]


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded_are_told_apart(backend, integer):
    exact = solver(backend)
    assert (
        exact.solve(program([-1, 0], [[0, 1], [0, -1]], [1, -2], integer=integer)).value == math.inf
    )
    assert exact.solve(program([-1, 0], [[-1, 1]], [1], integer=integer)).value == -math.inf
    only_fractions = program([-1, 0], [[0, 2], [0, -2]], [1, -1], integer=integer)
    assert exact.solve(only_fractions).value == (math.inf if integer else -math.inf)


def test_integers_that_can_follow_a_ray_for_ever(backend):
    exact = solver(backend, Clock(60))

    def value(cost, rows, sides):
        both = program(cost, [*rows, *-np.array(rows)], [*sides, *-np.array(sides)], integer=True)
        return exact.solve(both).value

    even_and_odd = [[1, -2, 0], [1, 0, -2]], [0, 1]
    assert value([0, 0, 0], *even_and_odd) == value([1, 1, 1], *even_and_odd) == math.inf
    # The least x that leaves 1 over 11 and 4 over 13 is far from the LP's optimum.
    assert value([1, 0, 0], [[1, -11, 0], [1, 0, -13]], [1, 4]) == 56
    # No ray changes the cost, and the LP's value of 0 is out of reach.
    assert value([0, 0, 1], [[3, -6, 1]], [2]) == 2


def test_the_gap_is_zero(backend):
    """The best two packings differ by less than any default gap."""
    weights = np.random.default_rng(1).integers(100_000, 110_000, 12)
    capacity = weights.sum() // 2
    loads = (np.arange(4096)[:, None] >> np.arange(12) & 1) @ weights
    found = solver(backend).solve(program(-weights, [weights], [capacity], upper=1, integer=True))
    assert found.value == -loads[loads <= capacity].max()


def test_large_values_keep_their_digits(backend):
    found = solver(backend).solve(program([-1, -1], [[3, 0], [1, 7]], [100_000, 200_000]))
    assert found.point == pytest.approx([1e5 / 3, 5e5 / 21], rel=1e-12)


def test_pairs_hold_even_where_the_relaxation_is_unbounded(backend):
    paired = program([-1, -2], [[1, -1], [-1, 1]], [3, 2], pairs=np.array([[0, 1]]))
    assert solver(backend).solve(paired).point == pytest.approx([0, 2])


def test_a_clock_that_has_run_out_stops_it(backend):
    with pytest.raises(Stopped):
        solver(backend, Clock(0)).solve(program([-1], [[1]], [1]))


def test_a_solve_that_is_cut_short_reports_no_false_bound(backend):
    weights = np.random.default_rng(2).integers(100, 999, (2, 10))
    hard = program(-weights.sum(axis=0), weights, weights.sum(axis=1) // 2, upper=1, integer=True)
    outcome = backends_for(backend)[0].session().solve(hard, Request(Clock(1e-5)))
    assert outcome.bound <= -weights[:, 0].sum()


def test_known_cases(backend):
    names = "large_dual", "slack_bound", "moore_bard", "mixed_follower", "equality_rows_follower"
    names += "response_breaks_leader_row", "unbounded_high_point_unbounded", "toll", "strategic_bid"
    for name in names:
        case = (LINEAR | NONLINEAR)[name]
        model = case.model()
        assert_answer(model, bp.solve(model, backend=backend), case.answer)


def test_a_missing_capability_is_refused_before_solving(backend):
    if backend == "scip":
        with pytest.raises(bp.NotApplicableError, match="no working solver 'nothing'"):
            bp.solve(LINEAR["moore_bard"].model(), backend="pyomo:nothing")
    else:
        with pytest.raises(bp.NotApplicableError, match=r"callbacks.*use backend 'scip'"):
            bp.solve(LINEAR["moore_bard"].model(), method="cuts", backend=backend)


def test_a_row_may_lose_its_sides_and_get_them_back(backend):
    costs = np.random.default_rng(0).uniform(1, 9, (4, 6))
    rows = np.vstack([np.tile(np.eye(6), 4), -np.kron(np.eye(4), np.ones(6))])
    free = program(costs.ravel(), rows, [np.inf] * 6 + [-1] * 4, upper=1.0)
    session = backends_for(backend)[0].session()
    for closed in [*range(6), 0]:
        sides = np.where(np.arange(10) == closed, 0.0, free.row_upper)
        point = session.solve(free.but(row_upper=sides), Request(Clock())).point
        assert free.cost @ point == pytest.approx(np.delete(costs, closed, 1).min(axis=1).sum())
