"""Searches in other processes, and the division of a tree among them."""

import os
import signal
from collections import Counter

import numpy as np
import psutil
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.applications.generators import random_integer
from bilevel_pyomo.methods.shares import Gift, Share
from bilevel_pyomo.solving.partners.division import Division, Holding
from bilevel_pyomo.solving.partners.exchange import Exchange

from ..support.enumeration import assert_solves
from ..support.games import priced_game
from ..support.random_specs import INTEGER_LINKING, random_spec


class ToItself(Share):
    """Gives nodes away at random, and searches them afterwards in trees of their own."""

    def __init__(self):
        self.gifts, self.random = [None], np.random.default_rng(0)

    def divides(self, *_):
        return True

    def trees(self, *_):
        while self.gifts:
            yield self.gifts.pop()

    def report(self, run, tree, responses):
        if self.random.random() < 0.5 and (nodes := tree.give_half()):
            self.gifts.append(Gift(nodes, responses.copy()))
            run.statistics["nodes_given"] += len(nodes)
            run.statistics["rows_given"] += sum(len(each.rows) for each in nodes)


def test_nodes_that_move_to_another_tree_lose_no_optimum(monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.methods.run.Share", ToItself)
    counts = Counter()
    for seed in range(8):
        model, best = priced_game(seed)
        result = bp.solve(model, "cuts", solver_cuts=False)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best)), seed
        counts.update(result.statistics)
    assert counts["nodes_given"] > 20 and counts["refutations"] == 0


def test_nodes_keep_the_rows_that_they_were_branched_on(monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.methods.run.Share", ToItself)
    counts, options = Counter(), {"method": "cuts", "branching": "disjunction"}
    options |= dict.fromkeys(
        ["solution_cuts", "direction_cuts", "follower_fixing", "bound_tightening", "solver_cuts"],
        False,
    )
    for family in INTEGER_LINKING:
        for seed in range(12):
            counts.update(assert_solves(random_spec(family, seed), **options).statistics)
    assert counts["rows_given"] > 10 and counts["refutations"] == 0


def waiting_for_partners(count, monkeypatch, after_gift=lambda: None):
    """The first search gives all that it can, and so does not finish before its partners start."""
    real = Division.report

    def report(self, run, *more):
        while sum(each.is_idle for each in self.others.values()) < count and not self.holding.links:
            run.clock.check()
            run.raise_bound(-1e9)
        real(self, run, *more)
        if self.holding.links:
            after_gift()

    monkeypatch.setattr(Division, "report", report)


@pytest.mark.parametrize("threads", [2, 3])
def test_processes_that_divide_a_tree_prove_the_optimum(threads, monkeypatch):
    waiting_for_partners(threads - 1, monkeypatch)
    (model, best), before = priced_game(threads), psutil.Process().children()
    result = bp.solve(model, "cuts", solver_cuts=False, threads=threads, time_limit=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert result.method == "cuts" and not result.message
    assert result.statistics["nodes_given"] > 0 and result.statistics["refutations"] == 0
    assert all(bound is None or bound <= best * (1 + 1e-9) for _, _, bound in result.history)
    assert psutil.Process().children() == before


def test_the_nodes_of_a_partner_that_dies_are_searched_all_the_same(monkeypatch):
    before, starts, real = psutil.Process().children(), [], Division.trees

    def kill():
        for child in set(psutil.Process().children()) - set(before):
            child.kill()

    def trees(self, run, program):
        for start in real(self, run, program):
            starts.append(start)
            yield start

    waiting_for_partners(1, monkeypatch, kill)
    monkeypatch.setattr(Division, "trees", trees)
    model, best = priced_game(2)
    result = bp.solve(model, "cuts", solver_cuts=False, threads=2, time_limit=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert starts == [None, None] and result.statistics["refutations"] == 0


def test_a_partner_can_finish_the_proof_alone(monkeypatch):
    """The first search only waits, and so has all that it returns from its partner."""

    def wait(run, _):
        run.share.holding = Holding(b"another problem")
        while True:
            run.clock.check()
            run.raise_bound(-1e9)

    model, before = random_integer(8, 8, 5, seed=3), psutil.Process().children()
    expected = bp.solve(model, load_solution=False).objective
    monkeypatch.setattr("bilevel_pyomo.methods.cuts.solve_by_cuts", wait)
    result = bp.solve(model, "cuts", threads=2, time_limit=60)
    assert (result.status, result.objective) == ("optimal", expected)
    assert psutil.Process().children() == before


@pytest.mark.parametrize("ending", ["error", "ctrl_c"])
def test_no_partner_outlives_a_solve(ending, monkeypatch):
    before, seen = psutil.Process().children(), []

    def end(_):
        seen.append(len(psutil.Process().children()) - len(before))
        if ending == "error":
            raise ZeroDivisionError
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(Exchange, "send", end)
    model = random_integer(25, 25, 15, seed=1)
    if ending == "error":
        with pytest.raises(ZeroDivisionError):
            bp.solve(model, threads=3)
    else:
        assert bp.solve(model, threads=3).status == "interrupted"
    assert seen[0] == 2 and psutil.Process().children() == before
