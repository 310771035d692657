"""Each application against brute force over the leader's decisions."""

import itertools
import math

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import bilevel_pyomo as bp
from bilevel_pyomo.applications import (
    gene_stacking,
    generators,
    knapsack,
    networks,
    sensors,
    wireless,
)


def subsets(items, most):
    items = list(items)
    return itertools.chain.from_iterable(itertools.combinations(items, k) for k in range(most + 1))


def random_graph(seed, kind):
    rng, graph = np.random.default_rng(seed), kind()
    nodes = ["s", (0, 1), 2.5, frozenset("a"), "x y", "t"]
    for a, b in itertools.combinations(nodes, 2):
        if rng.random() < 0.85:
            numbers = rng.integers(1, 9, 3).tolist()
            graph.add_edge(
                a,
                b,
                cost=int(rng.integers(1, 3)),
                **dict(zip(("weight", "delay", "capacity"), numbers, strict=True)),
            )
    return graph


def affordable(graph, budget):
    return (
        each
        for each in subsets(graph.edges, budget)
        if sum(graph.edges[e]["cost"] for e in each) <= budget
    )


def path_length(graph, hit, is_removed):
    changed = graph.copy()
    for edge in hit:
        changed.edges[edge]["weight"] += math.inf if is_removed else graph.edges[edge]["delay"]
    return nx.shortest_path_length(changed, "s", "t", "weight")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("delay", ["delay", None])
def test_shortest_path_interdiction(kind, backend, delay, monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.methods.strong_duality.compact_dual._LEAST_COLUMNS", 0)
    for seed in range(3):
        monkeypatch.setattr(
            "bilevel_pyomo.methods.strong_duality.compact_dual._MOST_SHARE_USED", seed % 2
        )
        graph = random_graph(seed, kind)
        model = networks.shortest_path_interdiction(graph, "s", "t", 2, delay=delay)
        result = bp.solve(model, "strong_duality", backend)
        expected = max(path_length(graph, hit, delay is None) for hit in affordable(graph, 2))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected)
        found = networks.solution(model)
        assert path_length(graph, found.interdicted, delay is None) == expected
        assert (found.path[0], found.path[-1]) == ("s", "t")
        assert nx.is_path(graph, found.path)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("method", ["auto", "interdiction"])
def test_max_flow_interdiction(kind, method):
    for seed in range(3):
        graph = random_graph(seed, kind)
        model = networks.max_flow_interdiction(graph, "s", "t", 2)
        flows = (
            nx.maximum_flow_value(nx.restricted_view(graph, [], hit), "s", "t")
            for hit in affordable(graph, 2)
        )
        result = bp.solve(model, method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(min(flows)))
        leaving = [
            amount * ((a == "s") - (b == "s"))
            for (a, b), amount in networks.solution(model).flow.items()
        ]
        assert sum(leaving) == pytest.approx(result.objective)


def test_a_network_model_can_be_extended_and_traded_off():
    graph = nx.MultiDiGraph([("s", "t", {"capacity": 5}), ("s", "t", {"capacity": 3})])
    model = networks.max_flow_interdiction(graph, "s", "t", 2)
    curve = bp.frontier(model, model.upper.spent)
    assert [(point.objective, point.second_objective) for point in curve] == [
        (0, 2),
        (3, 1),
        (8, 0),
    ]
    model.guarded = pyo.Constraint(expr=model.upper.interdict[0] == 0)
    assert bp.solve(model).objective == 5
    assert networks.solution(model).interdicted == [("s", "t", 1)]


@pytest.mark.parametrize(
    ("edge", "arguments", "message"),
    [
        ({"weight": 1, "delay": 1}, ("s", "nowhere", 1), "no node 'nowhere'"),
        ({"weight": 1}, ("s", "t", 1), r"\('s', 't'\) has no attribute 'delay'"),
        ({"weight": -1, "delay": 1}, ("s", "t", 1), "'weight' = -1"),
        ({"weight": 1, "delay": 1}, ("t", "s", 1), "no path"),
        ({"weight": 1, "delay": 1}, ("s", "t", -1), "budget -1"),
        ({"weight": 1}, ("s", "t", 1, "weight", None), "can disconnect"),
    ],
)
def test_a_bad_network_is_named(edge, arguments, message):
    with pytest.raises(bp.ModelError, match=message):
        networks.shortest_path_interdiction(nx.DiGraph([("s", "t", edge)]), *arguments)


def test_minimum_regret_spanning_tree():
    intervals = [(2, 6), (3, 4), (1, 9), (4, 7), (5, 6), (2, 8)]
    graph = nx.Graph(
        (a, b, {"low": low, "high": high})
        for (a, b), (low, high) in zip(itertools.combinations(range(4), 2), intervals, strict=True)
    )

    def regret(tree):
        worst = nx.Graph(
            (a, b, {"weight": data["high" if tree.has_edge(a, b) else "low"]})
            for a, b, data in graph.edges(data=True)
        )
        return sum(worst.edges[edge]["weight"] for edge in tree.edges) - nx.minimum_spanning_tree(
            worst
        ).size("weight")

    model = networks.minimum_regret_spanning_tree(graph)
    assert (
        bp.solve(model).objective
        == pytest.approx(min(map(regret, nx.SpanningTreeIterator(graph))))
        == 9
    )
    assert regret(nx.Graph(networks.tree_edges(model))) == 9


def test_knapsack_interdiction_and_the_marketing_game():
    losses, profits, weights, costs = np.random.default_rng(0).integers(1, 20, (4, 6))
    outcomes = []
    for blocked in (each for each in subsets(range(6), 6) if costs[list(each)].sum() <= 15):
        packings = [
            list(each)
            for each in subsets(set(range(6)) - set(blocked), 6)
            if weights[list(each)].sum() <= 30
        ]
        outcomes.append(min((-profits[each].sum(), losses[each].sum()) for each in packings))
    game = knapsack.knapsack_interdiction(profits, weights, 30, costs, 15)
    assert bp.solve(game).objective == min(-profit for profit, _ in outcomes)
    market = knapsack.marketing_game(losses, profits, costs, weights, 15, 30)
    assert bp.solve(market).objective == min(loss for _, loss in outcomes)
    with pytest.raises(bp.ModelError, match="weights has 5"):
        knapsack.knapsack_interdiction(profits, weights[:5], 30, costs, 15)


def test_assignment_interdiction():
    costs = np.random.default_rng(1).integers(1, 20, (3, 3))
    matchings = [set(enumerate(tasks)) for tasks in itertools.permutations(range(3))]
    expected = max(
        min(sum(costs[pair] for pair in each) for each in matchings if each.isdisjoint(blocked))
        for blocked in subsets(itertools.product(range(3), repeat=2), 2)
    )
    assert (
        bp.solve(knapsack.assignment_interdiction(costs, np.ones((3, 3)), 2)).objective == expected
    )


def cheapest_placement(network, lost=()):
    best, regions = 0, network.regions.values()
    for radios in subsets(set(network.radio) - set(lost), len(network.radio)):
        if radios and nx.is_connected(network.radio.subgraph(radios)):
            for units in subsets(radios, len(radios)):
                heard = sum(benefit for benefit, hearers in regions if set(hearers) & set(units))
                best = min(best, 100 * (len(radios) - 1) + 200 * len(units) - heard)
    return best


def test_sensor_placement_and_its_interdiction():
    for seed in range(3):
        network = sensors.random_network(16, seed)
        model = sensors.placement(network)
        assert sensors.solve_placement(model) == pytest.approx(cheapest_placement(network))
        assert nx.is_connected(network.radio.subgraph(sensors.installed(model)))
    apart = sensors.SensorNetwork(
        nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (3, 5)]),
        {"a": (900, [0]), "b": (800, [5]), "c": (300, [4])},
    )
    model = sensors.placement(apart)
    assert sensors.solve_placement(model) == pytest.approx(cheapest_placement(apart))
    assert len(model.connectivity) > 0
    for network in (apart, sensors.random_network(10, 1)):
        expected = max(cheapest_placement(network, [lost]) for lost in network.radio)
        assert bp.solve(sensors.placement_interdiction(network, 1)).objective == pytest.approx(
            expected
        )


def test_gene_stacking_reproduces_the_recomputed_examples():
    def curve(rows, rates):
        model = gene_stacking.gene_stacking([list(map(int, row)) for row in rows.split()], rates)
        return [
            (round(p.objective, 3), p.second_objective)
            for p in gene_stacking.likelihood_frontier(model)
        ]

    assert curve("10 11 01 01", [0.01, 0.02, 0.05]) == [(-3.973, 1)]
    assert curve("10100 01100 10010 01010 10001 01001", [0.1] * 5) == [(-4.921, 2), (-11.513, 1)]
    with pytest.raises(bp.ModelError, match="Locus 1 has 0"):
        curve("10 00", [0.1])


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: generators.random_integer(6, 6, 3, seed),
        lambda seed: generators.random_mixed(5, seed),
        lambda seed: generators.random_knapsack_interdiction(7, seed),
        lambda seed: generators.random_assignment_interdiction(3, seed),
        lambda seed: generators.random_integer_interdiction(4, 3, 2, seed),
    ],
)
def test_generators_are_seeded_and_two_methods_agree_on_them(make):
    first, again, other = bp.solve(make(1)), bp.solve(make(1), "xu_wang"), bp.solve(make(2))
    assert first.status == again.status == other.status == "optimal"
    assert first.objective == pytest.approx(again.objective)
    assert first.objective != other.objective


def with_oracle(answer):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.lower = bp.LowerLevel(oracle=lambda block, value: answer(block.y, value(model.x)))
    model.lower.y = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.lower.row = pyo.Constraint(expr=2 * model.lower.y >= model.x)
    model.lower.cost = pyo.Objective(expr=model.lower.y)
    model.cost = pyo.Objective(expr=model.x - 3 * model.lower.y)
    return bp.solve(model, "value_function")


def test_an_oracle_replaces_the_solver_and_cannot_make_a_wrong_answer_optimal():
    right = with_oracle(lambda y, x: [(y, math.ceil(x / 2))])
    assert (right.status, right.objective, right.statistics["follower_solves"]) == (
        "optimal",
        -6,
        0,
    )
    for unusable in (lambda y, x: None, lambda y, x: [(y, -1)], lambda y, x: [(y, x / 2 + 0.25)]):
        result = with_oracle(unusable)
        assert (result.status, result.objective) == ("optimal", -6)
    assert with_oracle(lambda y, x: [(y, 9)]).status == "unknown"


def best_wireless_value(network, price, sizes, limit, most):
    """Try every size on every link, and all powers, with the error rate as the model states it."""

    def least_power(links, chosen):
        def is_clear(powers):
            for (i, j), size, power in zip(links, chosen, powers, strict=True):
                heard = sum(network.gain(k, j) * p for (k, _), p in zip(links, powers, strict=True))
                sinr = (signal := network.gain(i, j) * power) / (network.noise + heard - signal)
                if size > 1 and math.erfc(math.sqrt(sinr) * math.sin(math.pi / size)) > limit:
                    return False
            return True

        powers = itertools.product(range(most + 1), repeat=len(links))
        return min(map(sum, filter(is_clear, powers)), default=math.inf)

    options = [
        [(c, least_power(links, c)) for c in itertools.product((1, *sizes), repeat=len(links))]
        for links in network.schedule
    ]
    links = [link for slot in network.schedule for link in slot]
    graph, best = nx.DiGraph(links), -math.inf
    paths = [path for flow in network.flows for path in nx.all_simple_edge_paths(graph, *flow)]
    loads = [[link in path for path in paths] for link in links]
    for choice in itertools.product(*([o for o in each if o[1] < math.inf] for each in options)):
        bits = [math.log2(size) / len(choice) for sizes, _ in choice for size in sizes]
        throughput = -linprog([-1] * len(paths), loads, bits).fun
        best = max(best, throughput - price * sum(power for _, power in choice))
    return best


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_wireless_throughput_against_power(seed):
    network, price = wireless.random_network(7, 2, seed), (0.004, 0.03)[seed % 2]
    result = bp.solve(wireless.throughput_against_power(network, price, (2, 4), 0.02, 4))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best_wireless_value(network, price, (2, 4), 0.02, 4))
    assert result.objective > 0


def test_a_wireless_slot_cannot_use_a_node_twice():
    network = wireless.Network([(0, 0), (0, 1), (1, 1)], [[(0, 1), (1, 2)]], [(0, 2)])
    with pytest.raises(bp.ModelError, match="different nodes"):
        wireless.throughput_against_power(network)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("game", ["delay", "removal", "flow"])
def test_fortification(kind, game):
    graph, sign = random_graph(1, kind), -1 if game == "flow" else 1
    if game == "flow":
        model = networks.max_flow_fortification(graph, "s", "t", 2, defence=2)
        harm = {
            hit: -nx.maximum_flow_value(nx.restricted_view(graph, [], hit), "s", "t")
            for hit in affordable(graph, 2)
        }
    else:
        delay = "delay" if game == "delay" else None
        model = networks.shortest_path_fortification(graph, "s", "t", 2, defence=2, delay=delay)
        harm = {hit: path_length(graph, hit, delay is None) for hit in affordable(graph, 2)}

    def worst(guarded):
        return max(value for hit, value in harm.items() if not set(hit) & set(guarded))

    result, best = bp.solve(model), min(map(worst, subsets(graph.edges, 2)))
    assert (result.status, sign * result.objective) == ("optimal", pytest.approx(best))
    assert worst(networks.solution(model).fortified) == best
