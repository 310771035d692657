"""The examples, each against a search of its own."""

import itertools
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(name):
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert names["result"].status == "optimal"
    return names


def test_the_bidding_example_against_a_search_over_bids(capsys):
    """Bids just below the rivals' costs approach each optimistic outcome."""
    names = example("strategic_bidding")
    units, buses, lines = names["UNITS"], names["BUSES"], names["LINES"]
    incidence = np.array([[(a == bus) - (b == bus) for bus in buses] for a, b in lines])
    located = np.array([[unit[0] == bus for unit in units.values()] for bus in buses])
    flows = np.hstack([np.zeros((3, 4)), incidence])
    total = 0
    for hour in names["HOURS"]:
        profits = []
        for bid in (10, 25, 40, 55, 70, 100):
            cleared = linprog(
                [bid - 1e-7, 25, 40, 70, 0, 0, 0],
                np.vstack([flows, -flows]),
                [*lines.values()] * 2,
                np.hstack([located, -incidence.T @ incidence]),
                [names["DEMAND"][hour, bus] + 1e-6 for bus in buses],
                [(0, unit[1]) for unit in units.values()] + [(0, 0), (None, None), (None, None)],
                options={"dual_feasibility_tolerance": 1e-10},
            )
            profits.append((cleared.eqlin.marginals[0] - 12) * cleared.x[0])
        total += max(profits)
    assert names["result"].objective == pytest.approx(total, rel=1e-6)
    assert "optimal: profit" in capsys.readouterr().out


def test_the_toll_example_against_all_whole_tolls(capsys):
    names = example("toll_setting")
    roads, revenues = names["ROADS"], []
    for tolls in itertools.product(range(16), repeat=2):
        toll, revenue = dict(zip(names["TOLLED"], tolls, strict=True)), 0
        for trip, count in names["TRIPS"].items():
            options = []
            for route in nx.all_simple_paths(roads, *trip):
                paid = sum(toll.get(road, 0) for road in itertools.pairwise(route))
                options.append((nx.path_weight(roads, route, "weight") + paid, -paid))
            revenue -= count * min(options)[1]
        revenues.append(revenue)
    assert names["result"].objective == pytest.approx(max(revenues))
    assert "drivers take" in capsys.readouterr().out


def test_the_tariff_example_against_a_grid_of_tariffs(capsys):
    names = example("household_tariff")
    wholesale, margins = names["WHOLESALE"], []
    for prices in itertools.product(range(10, 33), repeat=3):
        tariff, margin = dict(zip(wholesale, prices, strict=True)), 0
        for energy, most, discomfort in names["HOUSEHOLDS"].values() if sum(prices) <= 60 else ():
            for t in sorted(
                tariff, key=lambda t: (tariff[t] + discomfort[t], wholesale[t] - tariff[t])
            ):
                margin += min(energy, most) * (tariff[t] - wholesale[t])
                energy -= min(energy, most)
        margins.append(margin)
    assert names["result"].objective == pytest.approx(max(margins))
    assert "commuter" in capsys.readouterr().out


def test_the_grid_example_against_every_pair_of_lines(capsys):
    names = example("grid_attack")
    load, lines, sheds = names["LOAD"], names["LINES"], []
    for cut in itertools.combinations(lines, 2):
        left = [line for line in lines if line not in cut]
        incidence = np.array([[(a == bus) - (b == bus) for bus in load] for a, b in left])
        flows = incidence * np.array([lines[line][0] for line in left])[:, None]
        limits = np.hstack([np.zeros((len(left), 12)), flows])
        bounds = [(0, names["GENERATION"].get(bus, 0)) for bus in load]
        found = linprog(
            np.repeat([0, 1, 0], 6),
            np.vstack([limits, -limits]),
            [lines[line][1] for line in left] * 2,
            np.hstack([np.eye(6), np.eye(6), -incidence.T @ flows]),
            list(load.values()),
            bounds + [(0, most) for most in load.values()] + [(None, None)] * 6,
        )
        sheds.append(found.fun)
    assert names["result"].objective == pytest.approx(max(sheds))
    assert capsys.readouterr().out.count("cut the line") == 2


def test_the_knockout_example_against_every_pair_of_reactions(capsys):
    names = example("gene_knockouts")
    reactions, yields = names["REACTIONS"], []
    rows = [[made.get(each, 0) for made in reactions.values()] for each in names["METABOLITES"]]
    growth, product = (
        [-(name == each) for name in reactions] for each in ("growth", "to_succinate")
    )
    for lost in itertools.product([None, *names["TARGETS"]], repeat=2):
        bounds = [(0, 0) if name in lost else names["LIMITS"][name] for name in reactions]
        best = linprog(growth, None, None, rows, np.zeros(4), bounds).fun
        if best is not None and best <= -0.5:
            yields.append(-linprog(product, [growth], best + 1e-9, rows, np.zeros(4), bounds).fun)
    assert names["result"].objective == pytest.approx(max(yields), abs=1e-5)
    assert max(yields) > yields[0] + 1
    assert "knock out" in capsys.readouterr().out


def test_the_capacity_example_against_one_milp_over_all_surges(capsys):
    names = example("robust_capacity")
    sites, towns, freight = names["SITES"], names["TOWNS"], names["FREIGHT"]
    surges = list(itertools.combinations(towns, names["SURGES"]))
    m = pyo.ConcreteModel()
    m.opens, m.size = pyo.Var(sites, domain=pyo.Binary), pyo.Var(sites, bounds=(0, None))
    m.ships, m.worst = pyo.Var(range(len(surges)), sites, towns, bounds=(0, None)), pyo.Var()
    m.rows = pyo.ConstraintList()
    for k, surge in enumerate(surges):
        for site, (_, _, most) in sites.items():
            m.rows.add(sum(m.ships[k, site, :]) <= m.size[site])
            m.rows.add(m.size[site] <= most * m.opens[site])
        for town, (usual, more) in towns.items():
            m.rows.add(sum(m.ships[k, :, town]) >= usual + more * (town in surge))
        costs = (freight[s][j] * m.ships[k, s, t] for s in sites for j, t in enumerate(towns))
        m.rows.add(m.worst >= sum(costs))
    building = sum(fee * m.opens[s] + rate * m.size[s] for s, (fee, rate, _) in sites.items())
    m.cost = pyo.Objective(expr=building + m.worst)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    assert names["result"].objective == pytest.approx(pyo.value(m.cost))
    assert "the worst surge" in capsys.readouterr().out
