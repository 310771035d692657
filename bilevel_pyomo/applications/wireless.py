"""Throughput against power in a wireless network, after DeNegre (2011).

The links send in the slots of a fixed schedule. The leader routes the traffic, and chooses each
link's constellation size m, which carries `log2 m` bits a symbol. In each slot a follower then
chooses the least discrete powers at which every bit error rate stays below a limit:

    2 Q(sqrt(2 SINR) sin(pi / m)) <= limit,    SINR = own signal / (noise + the others' signals).

Q is the tail of the normal distribution. It falls, so the row says that the SINR reaches a
threshold for m, and no approximation of Q is needed.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ..core.errors import ModelError
from ..core.views import Shown
from ..modeling.levels import LowerLevel

Link = tuple[int, int]


@dataclass(frozen=True, repr=False)
class Network(Shown):
    """Nodes at `positions`, the links that send in each slot, and the (source, sink) of each flow.

    A signal of unit power arrives with the distance to the power of minus `path_loss`.
    """

    positions: Sequence[tuple[float, float]]
    schedule: Sequence[Sequence[Link]]
    flows: Sequence[Link]
    path_loss: float = 3.0
    noise: float = 0.1

    def gain(self, sender: int, receiver: int) -> float:
        return math.dist(self.positions[sender], self.positions[receiver]) ** -self.path_loss


def random_network(nodes: int = 8, flows: int = 2, seed: int = 0) -> Network:
    """Scatter nodes about a unit apart, and schedule the links of each flow's route."""
    if nodes < 2 or not 1 <= flows <= nodes * (nodes - 1):
        raise ModelError(f"{flows} flows between different pairs do not fit on {nodes} nodes.")
    random, side = np.random.default_rng(seed), math.ceil(math.sqrt(nodes))
    cells = np.column_stack(np.divmod(np.arange(nodes), side))
    positions = [(x, y) for x, y in (cells + random.uniform(-0.25, 0.25, (nodes, 2))).tolist()]
    graph = nx.complete_graph(nodes)
    pairs = list(itertools.permutations(range(nodes), 2))
    ends = [pairs[k] for k in random.choice(len(pairs), flows, replace=False)]
    routes = (
        nx.shortest_path(graph, *pair, lambda i, j, _: math.dist(positions[i], positions[j]) ** 3)
        for pair in ends
    )
    schedule: list[list[Link]] = []
    for link in dict.fromkeys(link for route in routes for link in itertools.pairwise(route)):
        # A node has one radio, so the links of a slot share none.
        free = [slot for slot in schedule if not any({*link} & {*other} for other in slot)]
        if free:
            free[0].append(link)
        else:
            schedule.append([link])
    return Network(positions, schedule, ends)


def threshold(size: int, error_rate: float) -> float:
    """The least SINR at which a constellation of this size meets the error rate."""
    return (NormalDist().inv_cdf(1 - error_rate / 2) / math.sin(math.pi / size)) ** 2 / 2


def throughput_against_power(
    network: Network,
    power_price: float = 0.01,
    sizes: Sequence[int] = (2, 4, 8),
    error_rate: float = 0.01,
    most_power: int = 8,
) -> Any:
    """Build the model that maximises the throughput, less `power_price` for each unit of power.

    `uses[slot, sender, receiver, size]` is the leader's choice; a link with none is silent.
    `slot[t].power[sender, receiver]` is a whole number up to `most_power`.
    """
    _check(network, sizes, error_rate)
    slots, nodes = range(len(network.schedule)), range(len(network.positions))
    sends = [(t, *link) for t in slots for link in network.schedule[t]]
    links, flows = list(dict.fromkeys(each[1:] for each in sends)), range(len(network.flows))
    model = pyo.ConcreteModel()
    model.uses = uses = pyo.Var(sends, sizes, domain=pyo.Binary)
    model.traffic = traffic = pyo.Var(flows, links, domain=pyo.NonNegativeReals)
    model.rate = rate = pyo.Var(flows, domain=pyo.NonNegativeReals)
    model.one_size = pyo.Constraint(sends, rule=lambda _, *s: sum(uses[s, m] for m in sizes) <= 1)

    def capacity(_: Any, *link: int) -> Any:
        bits = sum(math.log2(m) * uses[s, m] for s in sends if s[1:] == link for m in sizes)
        return sum(traffic[k, link] for k in flows) <= bits / len(slots)

    def conservation(_: Any, k: int, node: int) -> Any:
        leaving = sum(((i == node) - (j == node)) * traffic[k, i, j] for i, j in links)
        source, sink = network.flows[k]
        return leaving == ((node == source) - (node == sink)) * rate[k]

    def follower(block: Any, t: int) -> None:
        own = list(network.schedule[t])
        block.power = power = pyo.Var(own, domain=pyo.Integers, bounds=(0, most_power))

        def is_clear(_: Any, i: int, j: int) -> Any:
            others = sum(network.gain(k, j) * power[k, far] for k, far in own if k != i)
            needed = sum(threshold(m, error_rate) * uses[t, i, j, m] for m in sizes)
            return network.gain(i, j) * power[i, j] >= needed * (network.noise + others)

        block.is_clear = pyo.Constraint(own, rule=is_clear)
        block.total = pyo.Objective(expr=sum(power.values()))

    model.capacity = pyo.Constraint(links, rule=capacity)
    model.conservation = pyo.Constraint(flows, nodes, rule=conservation)
    model.slot = LowerLevel(slots, rule=follower)
    model.throughput = pyo.Expression(expr=sum(rate.values()))
    model.power = pyo.Expression(expr=sum(each.total.expr for each in model.slot.values()))
    model.value = pyo.Objective(
        expr=model.throughput - power_price * model.power, sense=pyo.maximize
    )
    return model


def _check(network: Network, sizes: Sequence[int], error_rate: float) -> None:
    nodes = set(range(len(network.positions)))
    if not 0 < error_rate < 1 or min(sizes, default=0) < 2:
        raise ModelError("The error rate must lie between 0 and 1, and each size be at least 2.")
    if len(set(map(tuple, network.positions))) < len(nodes):
        raise ModelError("Two nodes of the network have the same position.")
    if not network.flows or not network.schedule or not all(network.schedule):
        raise ModelError("The network needs a flow, a slot, and a link in each slot.")
    for group in (*network.schedule, *([flow] for flow in network.flows)):
        ends = [node for link in group for node in link]
        if len(set(ends)) < len(ends) or not nodes.issuperset(ends):
            raise ModelError(f"The links {list(group)} must join different nodes of the network.")
