"""By how much a solve of a large model overruns its time limit, wherever the limit falls.

    python benchmarks/time_limits.py [SIZE [LIMIT ...]]

Target: at most a second, or 5% of the limit.
"""

import sys
import time

import pyomo.environ as pyo
from export import sparse_model

import bilevel_pyomo as bp

ROUTES = [
    (pyo.Reals, "kkt", "scip"),
    (pyo.Reals, "kkt", "highs"),
    (pyo.Integers, "cuts", "scip"),
    (pyo.Integers, "value_function", "highs"),
]


def main(size: float = 30_000, *limits: float) -> None:
    model, solve = sparse_model(int(size)), bp.solve
    print("| method | backend | worst overrun s | at a limit of s |\n|---|---|---|---|")
    for domain, method, backend in ROUTES:
        for variable in model.component_data_objects(pyo.Var):
            variable.domain = domain
        overruns = []
        for limit in limits or (0.5, 1, 2, 3, 4, 5, 7, 10):
            started = time.perf_counter()
            solve(model, method, backend, time_limit=limit, load_solution=False)
            overruns.append((time.perf_counter() - started - limit, limit))
        print("| {} | {} | {:.2f} | {:g} |".format(method, backend, *max(overruns)), flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
