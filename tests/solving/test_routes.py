"""A claim is challenged, and a route that fails is followed by another."""

from dataclasses import replace

import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.backends.highs import Highs, HighsSession
from bilevel_pyomo.backends.protocol import Ending, Outcome
from bilevel_pyomo.backends.scip.session import ScipSession
from bilevel_pyomo.backends.scip.tree import Tree
from bilevel_pyomo.methods import forms as forms
from bilevel_pyomo.solving import challenge

from ..support.cases import LINEAR, Level, build, real


@pytest.fixture(autouse=True)
def time_for_every_decision(monkeypatch):
    monkeypatch.setattr(challenge, "_LEAST_SECONDS", 20.0)


class Faulty(Highs):
    """Ends the chosen calls in its own way."""

    name = "faulty"

    def __init__(self, calls, ending=Ending.FAILED):
        self.calls, self.ending, self.count = calls, ending, 0

    def session(self):
        backend = self

        class Session(HighsSession):
            def solve(self, program, request):
                backend.count += 1
                if backend.count in backend.calls:
                    return Outcome(backend.ending, detail="out of order")
                return super().solve(program, request)

        return Session()


def ramp(limit=9):
    return build(Level("min x - 2*y", x=real(0, limit)), Level("min y", "y >= x", y=real(0, 3)))


@pytest.mark.parametrize("call", range(1, 9))
def test_one_failure_costs_no_proof(call):
    backend = Faulty([call])
    result = bp.solve(LINEAR["moore_bard"].model(), backend=backend)
    assert (result.status, result.objective, result.backend) == ("optimal", -22, "faulty")
    assert backend.count > call


def test_the_message_tells_of_a_second_route():
    result = bp.solve(LINEAR["moore_bard"].model(), backend=Faulty([1]))
    assert "solved again" in result.message


def test_lasting_failure_is_never_a_proof_and_keeps_the_point():
    statuses = set()
    for first in range(1, 20, 2):
        result = bp.solve(LINEAR["moore_bard"].model(), backend=Faulty(range(first, 10_000)))
        statuses.add(result.status)
        assert result.bound <= -22 <= (result.objective or 0)
        assert result.status == "optimal" or "out of order" in result.message
    assert {"unknown", "feasible"} <= statuses


def test_highs_takes_over_when_scip_keeps_failing(monkeypatch):
    def fail(*_):
        raise bp.SolverError("SCIP left the search tree unfinished.")

    monkeypatch.setattr(Tree, "search", fail)
    monkeypatch.setattr(ScipSession, "solve", lambda *_: Outcome(Ending.FAILED))
    result = bp.solve(LINEAR["moore_bard"].model())
    assert (result.status, result.objective, result.backend) == ("optimal", -22, "highs")


def test_a_solver_that_lies_is_refuted(monkeypatch):
    monkeypatch.setattr(HighsSession, "solve", lambda *_: Outcome(Ending.INFEASIBLE))
    model = ramp()
    result = bp.solve(model, backend="highs")
    assert (result.status, result.objective, result.backend) == ("optimal", -3, "scip")
    assert (result.statistics["refutations"], model.lower.y.value) == (1, 3)
    assert "refuted" in result.message


def test_a_claim_that_no_route_mends_keeps_the_point_and_loses_the_bound():
    result = bp.solve(ramp(), backend=Faulty(range(10_000), Ending.INFEASIBLE))
    assert (result.status, result.verified, result.bound) == ("feasible", True, -float("inf"))
    assert result.statistics["refutations"] == 3


@pytest.mark.parametrize("cut", [2.0, -1.0], ids=["a false optimum", "false infeasibility"])
def test_a_reduction_that_cuts_off_the_optimum_is_refuted(cut, monkeypatch):
    def too_eager(problem, _):
        program = problem.high_point
        return replace(problem, high_point=program.but(upper=program.upper.clip(max=cut)))

    monkeypatch.setattr(forms, "simplify", too_eager)
    result = bp.solve(ramp())
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3))
    assert result.statistics["refutations"] == 1


def test_on_a_badly_scaled_model_a_second_route_refutes_what_no_cheap_decision_does(monkeypatch):
    monkeypatch.setattr(HighsSession, "solve", lambda *_: Outcome(Ending.INFEASIBLE))
    monkeypatch.setattr(challenge.Challenge, "better_point", lambda *_: None)
    assert bp.solve(ramp(), backend="highs").status == "infeasible"
    assert bp.solve(ramp(1e9), backend="highs").objective == pytest.approx(-3)


def test_a_challenge_that_could_not_run_is_reported(monkeypatch):
    monkeypatch.setattr(challenge, "_LEAST_SECONDS", 0.0)
    monkeypatch.setattr(challenge, "_SHARE", 0.0)
    monkeypatch.setattr(challenge, "_FIRST_DECISION_SECONDS", 0.0)
    result = bp.solve(ramp())
    assert result.status == "optimal"
    assert result.message == "The proof could not be challenged: there was no time."
