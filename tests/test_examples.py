"""The examples, each against a search of its own."""

import itertools
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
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
