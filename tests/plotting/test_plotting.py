import networkx as nx
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo import plotting
from bilevel_pyomo.applications import networks
from bilevel_pyomo.comparison.table import Row

from ..support.cases import LINEAR

figure = pytest.importorskip("matplotlib.figure")


@pytest.fixture
def ax():
    return figure.Figure().subplots()


def lines(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_the_classic_picture(ax):
    drawn = lines(plotting.feasible_region(LINEAR["moore_bard"].model(), ax))
    assert (drawn["high point"], drawn["optimum"]) == ([[2, 4]], [[2, 2]])
    assert drawn["bilevel feasible"] == [[1, 2], [2, 2], *([x, 1] for x in range(3, 9))]
    assert len(drawn["integer points"]) == 16
    with pytest.raises(bp.NotApplicableError, match="one variable on each level"):
        plotting.feasible_region(LINEAR["denegre_1"].model(), ax)


def test_profiles_count_only_solved_runs(ax):
    runs = [
        ("a", "x", "optimal", 1),
        ("a", "y", "optimal", 4),
        ("b", "x", "time_limit", 9),
        ("b", "y", "optimal", 2),
    ]
    comparison = bp.Comparison(
        tuple(Row(name, method, "scip", status, seconds=s) for name, method, status, s in runs)
    )
    profile = lines(plotting.performance_profile(comparison, ax))
    assert (profile["x on scip"][1:-1], profile["y on scip"][1:-1]) == (
        [[1, 0.5]],
        [[1, 0.5], [4, 1]],
    )
    ax.clear()
    assert lines(plotting.solved_over_time(comparison, ax))["y on scip"][1:-1] == [[2, 1], [4, 2]]


def test_progress_and_frontier(ax):
    model = LINEAR["moore_bard"].model()
    result = bp.solve(model, "value_function")
    drawn = lines(plotting.progress(result, ax))
    assert drawn["bound"][0][1] < drawn["bound"][-1][1] == drawn["incumbent"][-1][1] == -22
    ax.clear()
    assert plotting.frontier(bp.frontier(model, model.lower.y), ax).lines[
        0
    ].get_xydata().tolist() == [[2, -22], [1, -18]]
    assert "<code>-22 (verified)</code>" in result._repr_html_()


def test_a_network_is_drawn_with_its_interdiction(ax):
    graph = nx.Graph(
        [("s", "$t$", {"capacity": 5}), ("s", "m", {"capacity": 1}), ("m", "$t$", {"capacity": 1})]
    )
    model = networks.max_flow_interdiction(graph, "s", "$t$", 1)
    bp.solve(model)
    places = {"s": (0, 0), "m": (1, 1), "$t$": (2, 0)}
    assert lines(networks.draw(graph, model, places, ax))["interdicted"] == [[0, 0], [2, 0]]


def test_a_directed_network_has_arrows_and_a_tree_is_drawn():
    G = nx.cycle_graph(4)
    for _, _, data in G.edges(data=True):
        data.update(weight=1, delay=4, low=1, high=3)
    game = networks.shortest_path_interdiction(directed := G.to_directed(), 0, 2, 1)
    tree = networks.minimum_regret_spanning_tree(G)
    for model in (game, tree):
        bp.solve(model)
    arrows = [each for each in networks.draw(directed, game).texts if hasattr(each, "arrow_patch")]
    assert len(arrows) == 8 + 2 + len(networks.solution(game).interdicted)
    assert sum(line.get_color() == "C0" for line in networks.draw(G, tree).lines) == 3
