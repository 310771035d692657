"""The applications at full size.

    python benchmarks/applications.py [networks] [sudoku] [genes] [sudoku9 [SECONDS]]

Targets: each 30 x 30 grid game within 30 s; 6x6 grids in a geometric mean under 2 s; 2,000
unavoidable sets within 60 s; at most 21 clues for the 17-clue grid within 10 minutes.
"""

import sys
import time
from statistics import geometric_mean

import networkx as nx
import numpy as np

import bilevel_pyomo as bp
from bilevel_pyomo.applications import gene_stacking, networks, sudoku

# Tjusila (2022), figure 3.1. It needs 17 clues.
GRID = "793645281158792436642183795537418629961327548284956173375864912416239857829571364"
# Xu (2012), section 2.5, example 2.
ALLELES = (
    "130200301000 110010030200 100112000003 130200301000 021111111312 130200110000"
    " 100000013023 102010300020 100023100200 011131112111 100003201100 100023102000"
)
RATES = [0.077, 0.035, 0.0662, 0.0416, 0.0842, 0.0833, 0.0256, 0.0613, 0.0582, 0.0541, 0.087]


def grid_graph(size: int, has_terminals: bool) -> tuple[nx.Graph, object, object]:
    """From corner to corner, or from the whole left side to the whole right side."""
    graph, rng = nx.grid_2d_graph(size, size), np.random.default_rng(0)
    for _, _, data in graph.edges(data=True):
        data.update(
            zip(("weight", "delay", "capacity"), rng.integers(1, 11, 3).tolist(), strict=True)
        )
    if not has_terminals:
        return graph, (0, 0), (size - 1, size - 1)
    for row in range(size):
        graph.add_edges_from(
            [("s", (row, 0)), ((row, size - 1), "t")], weight=0, delay=0, capacity=100, cost=6
        )
    return graph, "s", "t"


def run_networks() -> None:
    models = {
        f"{build.__name__}, {ends}": build(*grid_graph(30, has_terminals), 5)
        for build in (networks.shortest_path_interdiction, networks.max_flow_interdiction)
        for ends, has_terminals in (("corner to corner", False), ("side to side", True))
    }
    for row in bp.compare(models, time_limit=30):
        print(f"{row.instance}: {row.status}, {row.objective}, {row.seconds:.1f} s")


def run_sudoku() -> None:
    seconds, clues = [], []
    for seed in range(10):
        started = time.perf_counter()
        result = sudoku.minimum_clues(sudoku.random_grid(6, seed))
        seconds.append(time.perf_counter() - started)
        clues.append(result.clues)
    print(
        f"6x6: clues {clues}, geometric mean {geometric_mean(seconds):.2f} s, longest"
        f" {max(seconds):.1f} s"
    )
    started = time.perf_counter()
    sets = sudoku.unavoidable_sets(GRID, 2000)
    print(
        f"9x9: {len(sets)} sets of up to {len(sets[-1])} cells in"
        f" {time.perf_counter() - started:.1f} s"
    )


def run_genes() -> None:
    started = time.perf_counter()
    model = gene_stacking.gene_stacking([list(map(int, row)) for row in ALLELES.split()], RATES, 10)
    print(
        gene_stacking.likelihood_frontier(model, time_limit=600),
        f"in {time.perf_counter() - started:.0f} s",
    )


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["networks", "sudoku", "genes", "sudoku9"]
    for name, run in (("networks", run_networks), ("sudoku", run_sudoku), ("genes", run_genes)):
        if name in chosen:
            run()
    if "sudoku9" in chosen:
        print(sudoku.minimum_clues(GRID, float(chosen[-1]) if chosen[-1].isdigit() else 600))
