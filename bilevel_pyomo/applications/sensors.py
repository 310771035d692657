"""Leak sensors in a water network (DeNegre, 2011, section 4.1).

Each hydrant may get a radio, or a full unit that also listens. The radios must form a connected
network, and a region of pipes that some unit hears brings its benefit. That is a prize-collecting
Steiner arborescence: root -> radio <-> radio -> sensor -> region. The first radio is free, and
installing nothing is allowed.
"""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy.spatial import Delaunay

from ..core.errors import ModelError, SolverError
from ..core.views import Shown
from ..modeling.levels import LowerLevel, UpperLevel

_ROOT = "root"


@dataclass(frozen=True, repr=False)
class SensorNetwork(Shown):
    """The hydrants, regions and costs of a sensor placement.

    `radio` joins the hydrants in range. `regions` maps each to (benefit, its hearers).
    """

    radio: nx.Graph
    regions: Mapping[Hashable, tuple[float, Iterable[Hashable]]]
    radio_cost: float = 100.0
    unit_cost: float = 300.0


def placement(network: SensorNetwork, most_sensors: int | None = None) -> Any:
    """The single-level model, without the connectivity cuts that `solve_placement` adds."""
    model = pyo.ConcreteModel()
    _add_arborescence(model, network, most_sensors)
    model.connectivity = pyo.ConstraintList()
    return model


def solve_placement(model: Any, solver: str = "highs") -> float:
    """Solve, and cut off each part that the root does not reach, until none is left."""
    while True:
        if not pyo.check_optimal_termination(
            pyo.SolverFactory(solver).solve(model, options=_EXACT.get(solver, {}))
        ):
            raise SolverError(f"{solver} did not solve the placement to optimality.")
        chosen = nx.Graph([arc for arc, used in model.arc.items() if used.value > 0.5])
        parts = [part for part in nx.connected_components(chosen) if _ROOT not in part]
        if not parts:
            return float(pyo.value(model.cost))
        for part in parts:
            entering = sum(
                used
                for (tail, head), used in model.arc.items()
                if head in part and tail not in part
            )
            for node in sorted(part):
                model.connectivity.add(entering >= model.node[node])


def placement_interdiction(
    network: SensorNetwork, budget: int, most_sensors: int | None = None
) -> Any:
    """Take away hydrants, `upper.remove`, so that the best new placement costs most.

    A follower needs all its connectivity rows at once, so a flow from the root stands for them.
    """
    model, count = pyo.ConcreteModel(), len(network.radio)
    model.upper, model.lower = UpperLevel(), LowerLevel()
    lower, remove = model.lower, pyo.Var(range(count), domain=pyo.Binary)
    model.upper.remove = remove
    model.upper.budget = pyo.Constraint(expr=sum(remove.values()) <= budget)
    _add_arborescence(lower, network, most_sensors)
    links = [arc for arc in lower.arc if arc[1].startswith("radio")]
    lower.signal = pyo.Var(links, domain=pyo.NonNegativeReals)
    for arc in links:
        lower.rows.add(lower.signal[arc] <= count * lower.arc[arc])
    for number in remove:
        radio = f"radio {number}"
        received = sum(
            lower.signal[arc] * ((arc[1] == radio) - (arc[0] == radio))
            for arc in links
            if radio in arc
        )
        lower.rows.add(received == lower.node[radio])
        lower.rows.add(lower.node[radio] <= 1 - remove[number])
    model.upper.cost = pyo.Objective(expr=lower.cost.expr, sense=pyo.maximize)
    return model


def installed(block: Any) -> dict[Hashable, str]:
    """ "sensor" or "radio" for each equipped hydrant, from a placement or from `model.lower`."""
    kinds = itertools.product(enumerate(block.hydrants), ("radio", "sensor"))
    return {
        hydrant: kind
        for (number, hydrant), kind in kinds
        if block.node[f"{kind} {number}"].value > 0.5
    }


def random_network(junctions: int = 40, seed: int = 0, hearing: float = 200.0) -> SensorNetwork:
    """DeNegre's generator: a thinned Delaunay graph of pipes, with hydrants on half as many."""
    rng = np.random.default_rng(seed)
    places = rng.random((junctions, 2)) * 120 * math.sqrt(junctions)
    pipes = nx.Graph()
    for triangle in Delaunay(places).simplices.tolist():
        for a, b in itertools.combinations(triangle, 2):
            pipes.add_edge(a, b, weight=math.dist(places[a], places[b]))
    spare = sorted(nx.difference(pipes, nx.minimum_spanning_tree(pipes)).edges)
    lengths = np.array([pipes.edges[pipe]["weight"] for pipe in spare])
    surplus = min(len(spare), max(0, pipes.number_of_edges() - round(1.15 * junctions)))
    pipes.remove_edges_from(
        spare[k] for k in rng.choice(len(spare), surplus, False, lengths / lengths.sum())
    )

    ends = rng.permutation(sorted(pipes.edges))[: junctions // 2]
    hydrants = places[ends].mean(axis=1) + rng.normal(0, 5, (len(ends), 2))
    radio = nx.empty_graph(len(hydrants))
    for a, b in itertools.combinations(radio, 2):
        distance = math.dist(hydrants[a], hydrants[b])
        if rng.random() < (0.8 if distance < 250 else 0.5 if distance <= 400 else 0.0):
            radio.add_edge(a, b)
    # Pipes that the same hydrants hear form one region.
    benefits: dict[tuple[int, ...], float] = {}
    for a, b, length in pipes.edges(data="weight"):
        hearers = tuple(
            h
            for h in radio
            if max(math.dist(hydrants[h], places[end]) for end in (a, b)) <= hearing
        )
        benefits[hearers] = benefits.get(hearers, 0) + round(length)
    return SensorNetwork(
        radio, {hearers: (benefit, hearers) for hearers, benefit in benefits.items() if hearers}
    )


_EXACT = {"highs": {"mip_rel_gap": 0.0}}


def _arc_costs(network: SensorNetwork) -> dict[tuple[str, str], float]:
    number = {hydrant: k for k, hydrant in enumerate(network.radio)}
    costs = {(_ROOT, f"radio {k}"): 0.0 for k in number.values()}
    costs |= {
        (f"radio {k}", f"sensor {k}"): network.unit_cost - network.radio_cost
        for k in number.values()
    }
    for a, b in network.radio.to_directed().edges:
        if a != b:
            costs[f"radio {number[a]}", f"radio {number[b]}"] = network.radio_cost
    for k, (region, (benefit, hearers)) in enumerate(network.regions.items()):
        for hydrant in hearers:
            if hydrant not in number:
                raise ModelError(f"Region {region!r} is heard by {hydrant!r}, which is no hydrant.")
            costs[f"sensor {number[hydrant]}", f"region {k}"] = -benefit
    return costs


def _add_arborescence(block: Any, network: SensorNetwork, most_sensors: int | None) -> None:
    costs = _arc_costs(network)
    graph, count = nx.DiGraph(list(costs)), len(network.radio)
    block.hydrants = list(network.radio)
    block.arc = arc = pyo.Var(list(costs), domain=pyo.Binary)
    block.node = node = pyo.Var([each for each in graph if each != _ROOT], domain=pyo.Binary)
    block.cost = pyo.Objective(expr=sum(cost * arc[pair] for pair, cost in costs.items()))
    block.rows = rows = pyo.ConstraintList()
    rows.add(sum(arc[pair] for pair in graph.out_edges(_ROOT)) <= 1)
    for name in node:
        rows.add(sum(arc[pair] for pair in graph.in_edges(name)) == node[name])
        if not name.startswith("region"):
            rows.add(node[name] <= sum(arc[pair] for pair in graph.out_edges(name)))
    for tail, head in costs:
        if tail != _ROOT:
            rows.add(
                arc[tail, head] + (arc[head, tail] if (head, tail) in costs else 0) <= node[tail]
            )
    # Any radio could be the first, so let it be the lowest.
    for k in range(count - 1):
        rows.add(
            node[f"radio {k}"] + sum(arc[_ROOT, f"radio {later}"] for later in range(k + 1, count))
            <= 1
        )
    if most_sensors is not None:
        rows.add(sum(node[f"sensor {k}"] for k in range(count)) <= most_sensors)
