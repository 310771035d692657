"""A picture of a solved network model."""

from typing import Any

import networkx as nx

from ...plotting.figures import axes_for, plain_text
from .games import solution
from .graphs import Edge
from .spanning_tree import tree_edges

_Layer = tuple[dict[Edge, float], str | None, dict[str, str]]


def draw(G: nx.Graph, model: Any, pos: Any = None, ax: Any = None) -> Any:
    """Draw a solved network model, and return the axes. Needs the extra `plot`."""
    layers, ends = _layers(model), getattr(model, "ends", ())
    ax, is_small = axes_for(ax), len(G) <= 40
    pos = pos or nx.spring_layout(G, seed=0, weight=None)
    for edges, label, style in layers:
        for number, ((tail, head, *_), width) in enumerate(edges.items()):
            line = {"linewidth": width, "label": None if number else label, **style}
            if G.is_directed():
                # Two opposite arcs are bent apart.
                bend = f"arc3,rad={0.12 * G.has_edge(head, tail)}"
                arrow = {"arrowstyle": "-|>", "connectionstyle": bend, "linewidth": width, **style}
                arrow |= dict.fromkeys(("shrinkA", "shrinkB"), 10 if is_small else 1)
                ax.annotate("", pos[head], pos[tail], arrowprops=arrow, zorder=2, in_layout=False)
                # The legend takes no arrows.
                ax.plot([], [], **line)
            else:
                ax.plot(*zip(pos[tail], pos[head], strict=True), **line)
    colours = ["gold" if node in ends else "0.92" for node in G]
    sizes = [300 if is_small else 60 if node in ends else 0 for node in G]
    ax.scatter(*zip(*(pos[node] for node in G), strict=True), sizes, colours, zorder=3)
    for node in G if is_small else ():
        ax.text(*pos[node], plain_text(node), ha="center", va="center", fontsize=8, zorder=4)
    if any(edges and label for edges, label, _ in layers):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.set_axis_off()
    return ax


def _layers(model: Any) -> list[_Layer]:
    """The edges with their widths, their label and their style, from the back to the front."""
    background: _Layer = dict.fromkeys(model.edges, 0.8), None, {"color": "0.7"}
    if not hasattr(model, "ends"):
        return [background, (dict.fromkeys(tree_edges(model), 3.0), "tree", {"color": "C0"})]
    found = solution(model)
    widest = max(found.flow.values(), default=1.0)
    flow = {arc: 1 + 2 * amount / widest for arc, amount in found.flow.items()}
    return [
        background,
        (dict.fromkeys(found.fortified, 6.0), "fortified", {"color": "C2"}),
        (flow, "follower", {"color": "C0"}),
        (dict.fromkeys(found.interdicted, 2.0), "interdicted", {"color": "C3", "linestyle": ":"}),
    ]
