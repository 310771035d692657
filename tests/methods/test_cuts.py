"""Each cut family and reduction of the general tree, alone, against brute force."""

from collections import Counter

import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.backends.scip import cone, dense_rows
from bilevel_pyomo.backends.scip import tree as scip_tree
from bilevel_pyomo.modeling.extraction import extract

from ..support.enumeration import assert_solves, bilevel_feasible_points, to_model
from ..support.random_specs import INTEGER_LINKING, interdiction_spec, random_spec

COUNTERS = {
    "follower_fixing": "follower_fixing",
    "bound_tightening": "tightened_bounds",
    "direction_cuts": "direction_cuts",
    "solution_cuts": "solution_cuts",
    "roomy_solution_cuts": "roomy_solution_cuts",
    "hypercube_cuts": "hypercube_cuts",
    "no_good_cuts": "no_good_cuts",
    "increasing_objective_cuts": "increasing_objective_cuts",
    "integer_cuts": "integer_cuts",
}
ALL_OFF = dict.fromkeys([*COUNTERS, "solver_cuts", "restricted_problem"], False)
SPECS = [random_spec(family, seed) for family in INTEGER_LINKING for seed in range(20, 26)]
SPECS += [interdiction_spec("mixed_signs", seed) for seed in range(6)]


def totals(**options):
    counts = Counter()
    for spec in SPECS:
        counts.update(assert_solves(spec, method="cuts", **options).statistics)
    return counts


@pytest.mark.parametrize("option", COUNTERS)
def test_a_family_alone_keeps_the_optimum_and_is_counted(option):
    counts = totals(**ALL_OFF | {option: True}, branching="fractional")
    assert counts[COUNTERS[option]] > 0
    others = set(COUNTERS.values()) - {COUNTERS[option], "follower_fixing"}
    assert not any(counts[counter] for counter in others)


@pytest.mark.parametrize("option", ["solver_cuts", "restricted_problem"])
def test_a_switch_alone_keeps_the_optimum(option):
    assert totals(**ALL_OFF | {option: True})["nodes"] > len(SPECS)


@pytest.mark.parametrize("branching", ["fractional", "linking", "disjunction"])
def test_branching_alone_finds_the_optimum(branching):
    counts = totals(**ALL_OFF, branching=branching)
    assert (counts["disjunctive_branchings"] > 0) == (branching == "disjunction")


def test_all_families_together_keep_the_optimum():
    assert totals(**dict.fromkeys(ALL_OFF, True))["direction_cuts"] > 0


def test_the_paths_for_large_problems_keep_the_optimum(monkeypatch):
    monkeypatch.setattr(cone, "_LARGEST_DENSE_BLOCK", 0)
    monkeypatch.setattr(dense_rows, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr("bilevel_pyomo.core.arrays._DENSE_ENTRIES", 0)
    counts = totals(increasing_objective_cuts=True, hypercube_cuts=True)
    assert counts["direction_cuts"] > 0
    assert counts["solution_cuts"] > 0


@pytest.mark.parametrize("family", ["direction_cuts", "solution_cuts", "integer_cuts"])
def test_a_first_cut_removes_no_bilevel_feasible_point(family, monkeypatch):
    """Stronger than keeping the optimum. Later cuts may lean on branching and on the incumbent."""
    cuts = []

    def stop_at_cut(tree, cut, local=True):
        if tree.depth == 0:
            cuts.append((cut, *tree.box()))
        raise InterruptedError

    monkeypatch.setattr(scip_tree.Tree, "cut", stop_at_cut)
    monkeypatch.setattr("bilevel_pyomo.methods.run.Run.offer", lambda *_: None)
    checked = 0
    for spec in (random_spec(name, seed) for name in ("integer", "packing") for seed in range(40)):
        model = to_model(spec)
        columns = [int(variable.local_name[1:]) for variable in extract(model).variables]
        cuts.clear()
        try:
            bp.solve(model, method="cuts", **ALL_OFF | {family: True})
        except InterruptedError:
            for cut, lower, upper in cuts:
                points = bilevel_feasible_points(spec)[:, columns]
                points = points[((points >= lower) & (points <= upper)).all(axis=1)]
                assert (points @ cut.coefficients >= cut.side - 1e-9).all()
                checked += len(points) > 0
    assert checked >= 3
