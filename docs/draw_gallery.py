"""Solve the examples, and draw the pictures of the gallery."""

import runpy
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).parent


def network(ax, graph, places, marked, labels):
    colours = ["C3" if edge in marked or edge[::-1] in marked else "0.6" for edge in graph.edges]
    nx.draw(
        graph,
        places,
        ax,
        with_labels=True,
        node_color="0.9",
        node_size=1000,
        edge_color=colours,
        width=2,
    )
    nx.draw_networkx_edge_labels(graph, places, labels, ax=ax, rotate=False, font_size=9)


def toll_setting(ax, names):
    roads, tolls = names["ROADS"], names["model"].toll
    labels = {(a, b): f"{cost}" for a, b, cost in roads.edges(data="weight")}
    labels |= {road: f"{labels[road]} + toll {tolls[road].value:g}" for road in tolls}
    places = {"A": (0, 1), "B": (1, 2), "C": (3, 2), "D": (3, 0.7), "E": (1, 0), "F": (4.8, 0)}
    network(ax, roads, places, list(tolls), labels)
    ax.set_title("Travel costs, and the tolls on the red roads")


def household_tariff(ax, names):
    model, periods, below = names["model"], list(names["WHOLESALE"]), np.zeros(3)
    labels = [f"{t}\n{model.tariff[t].value:g} cents/kWh" for t in periods]
    for name, home in model.home.items():
        loads = [home.load[t].value for t in periods]
        ax.bar(labels, loads, bottom=below, label=name)
        below = below + loads
    ax.set(ylabel="kWh", ylim=(0, 1.1 * below.max()), title="Where the households put their load")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def strategic_bidding(ax, names):
    hours, market = list(names["HOURS"]), names["model"].market
    ax.bar(hours, [market[t].output["ours"].value for t in hours], color="0.8", label="output, MW")
    ax.step(
        hours, [names["price"](t).value for t in hours], "C3", where="mid", label="price, EUR/MWh"
    )
    ax.set(xlabel="hour", ylim=(0, 150), title="The generator's output, and the price at its bus")
    ax.legend(ncols=2)


def grid_attack(ax, names):
    m, graph = names["m"], nx.Graph(list(names["LINES"]))
    cut = [line for line in m.cut if m.cut[line].value]
    labels = {line: f"{abs(m.operator.flow[line].value):.0f}" for line in m.cut}
    places = {"farms": (0, 0), "dam": (0.5, 2), "mill": (1.3, 0), "town": (2.2, 1.3)}
    places |= {"port": (3.6, 2), "mine": (3.6, 0)}
    network(ax, graph, places, cut, labels | dict.fromkeys(cut, "cut"))
    ax.set_title("The flows in MW after the worst attack")


def gene_knockouts(ax, names):
    m, reactions = names["m"], list(names["REACTIONS"])
    lost = [name for name in m.knocked_out if m.knocked_out[name].value]
    labels = [name + " (knocked out)" * (name in lost) for name in reactions]
    colours = ["C3" if name == "to_succinate" else "0.6" for name in reactions]
    ax.barh(labels, [m.cell.flux[name].value for name in reactions], color=colours)
    ax.set(xlabel="flux", title="The cell's fluxes after the knockouts")
    ax.invert_yaxis()


def robust_capacity(ax, names):
    m, towns, below = names["m"], names["TOWNS"], np.zeros(4)
    labels = [town + "\n(surges)" * (m.nature.surge[town].value > 0.5) for town in towns]
    for site in (site for site in names["SITES"] if m.opens[site].value):
        tonnes = [names["ships"][site, town].value for town in towns]
        ax.bar(labels, tonnes, bottom=below, label=f"from {site}")
        below = below + tonnes
    ax.set(ylabel="tonnes", ylim=(0, 1.2 * below.max()), title="Deliveries in the worst case")
    ax.legend(ncols=3)


if __name__ == "__main__":
    (HERE / "gallery").mkdir(exist_ok=True)
    drawings = toll_setting, household_tariff, strategic_bidding, grid_attack
    for draw in (*drawings, gene_knockouts, robust_capacity):
        script, figure = (
            HERE.parent / "examples" / f"{draw.__name__}.py",
            Figure((6, 3.2), layout="constrained"),
        )
        draw(figure.subplots(), runpy.run_path(str(script), run_name="__main__"))
        figure.savefig(HERE / "gallery" / f"{draw.__name__}.png", dpi=90)
