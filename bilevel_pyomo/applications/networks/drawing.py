"""A picture of a solved interdiction game."""

from typing import Any

import networkx as nx

from ...plotting.figures import axes_for, plain_text
from .games import solution


def draw(G: nx.Graph, model: Any, pos: Any = None, ax: Any = None) -> Any:
    """Draw a solved interdiction model, and return the axes. Needs the extra `plot`."""
    ax, found = axes_for(ax), solution(model)
    pos = pos or nx.spring_layout(G, seed=0, weight=None)
    widest, is_small = max(found.flow.values(), default=1.0), len(G) <= 40
    for edges, label, style in (
        (dict.fromkeys(model.edges, 0.8), None, {"color": "0.8"}),
        (
            {arc: 1 + 3 * amount / widest for arc, amount in found.flow.items()},
            "follower",
            {"color": "C0"},
        ),
        (dict.fromkeys(found.interdicted, 2.5), "interdicted", {"color": "C3", "linestyle": ":"}),
    ):
        for number, (edge, width) in enumerate(edges.items()):
            points = zip(pos[edge[0]], pos[edge[1]], strict=True)
            ax.plot(*points, linewidth=width, label=None if number else label, **style)
    colours = ["gold" if node in model.ends else "0.92" for node in G]
    sizes = [300 if is_small else 60 if node in model.ends else 0 for node in G]
    ax.scatter(*zip(*(pos[node] for node in G), strict=True), sizes, colours, zorder=3)
    for node in G if is_small else ():
        ax.text(*pos[node], plain_text(node), ha="center", va="center", fontsize=8, zorder=4)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    ax.set_axis_off()
    return ax
