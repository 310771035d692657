"""Solve natural applied models, beside the MILPs that their papers derive by hand.

    python benchmarks/applied.py [WORD ...] [--limit 30] [--no-baselines]

The words select models by a part of their call. Set BILEVEL_APPLIED to the folder that holds the
models and their suite.csv; see docs/performance.md.

Targets: a verified point on every model within 2 s of its extraction, and one within 1% of the best
known value within 10 s; 17 of 22 proved; at most 0.6 of the hand-derived MILPs' shifted geometric
mean; no false bound; under 2 GB.
"""

import argparse
import csv
import importlib
import math
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

import bilevel_pyomo as bp
from bilevel_pyomo.comparison.table import shifted_geometric_mean
from bilevel_pyomo.modeling.extraction import extract

FOLDER = Path(os.environ.get("BILEVEL_APPLIED", Path(__file__).parents[2] / "shared/applied"))


class Figures(NamedTuple):
    result: bp.Result
    first_point: float
    near_best: float
    megabytes: float


def made_by(call: str) -> Any:
    sys.path.insert(0, str(FOLDER))
    module = call.partition(".")[0]
    return eval(call, {module: importlib.import_module(module)})


def run_ours(row: dict[str, str], limit: float) -> Figures:
    result = bp.solve(made_by(row["model"]), time_limit=limit)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    model, started = made_by(row["model"]), time.perf_counter()
    extract(model)
    extraction = time.perf_counter() - started
    points = [(seconds, value) for seconds, value, _ in result.history if value is not None]
    near = (seconds for seconds, value in points if shortfall(row, value) <= 0.01)
    first = points[0][0] - extraction if points else math.inf
    return Figures(result, first, next(near, math.inf), megabytes)


def run_baseline(call: str, limit: float) -> float:
    """The seconds that HiGHS takes with its default gap, or infinity without a proof."""
    model, solver, started = made_by(call), pyo.SolverFactory("highs"), time.perf_counter()
    options = {"threads": 1, "time_limit": limit}
    results = solver.solve(model, load_solutions=False, options=options)
    return time.perf_counter() - started if pyo.check_optimal_termination(results) else math.inf


def shortfall(row: dict[str, str], value: float) -> float:
    """How much worse a value is than the best known one, relative to it."""
    best = float(row["best"])
    return (best - value if row["sense"] == "max" else value - best) / abs(best)


def alone(work: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--limit", type=float, default=30.0)
    parser.add_argument("--no-baselines", action="store_true")
    given = parser.parse_args()
    if not (FOLDER / "suite.csv").is_file():
        sys.exit(f"{FOLDER} has no suite.csv. Set BILEVEL_APPLIED; see docs/performance.md.")
    rows = list(csv.DictReader((FOLDER / "suite.csv").read_text().splitlines()))
    rows = [row for row in rows if any(word in row["model"] for word in given.words)]
    print("| Model | Method | Objective | Bound | First point s | Within 1% s | Proof s | MILP s |")
    runs, pairs, false = [], [], 0
    for row in rows:
        runs.append(run := alone(run_ours, row, given.limit))
        result, theirs = run.result, math.nan
        ours = result.seconds if result.status == "optimal" else math.inf
        if row["baseline"] and not given.no_baselines:
            theirs = alone(run_baseline, row["baseline"], given.limit)
            pairs.append((ours, theirs))
        objective = math.nan if result.objective is None else result.objective
        is_past_optimum = row["proved"] == "yes" and shortfall(row, objective) < -1e-5
        false += shortfall(row, result.bound) > 1e-5 or is_past_optimum
        values = (f"{each:.7g}" for each in (objective, result.bound))
        times = (f"{each:.2f}" for each in (run.first_point, run.near_best, ours, theirs))
        print("|", " | ".join([row["model"], result.method, *values, *times]), "|", flush=True)
    print(f"a point within 2 s of extraction: {sum(run.first_point <= 2 for run in runs)}")
    print(f"within 1% in 10 s: {sum(run.near_best <= 10 for run in runs)}")
    print(f"proved: {sum(run.result.status == 'optimal' for run in runs)} of {len(runs)}")
    print(f"false bounds: {false}; most memory: {max(run.megabytes for run in runs):.0f} MB")
    for name, times in zip(("bilevel_pyomo", "by hand"), zip(*pairs, strict=True), strict=False):
        mean = shifted_geometric_mean([min(each, given.limit) for each in times])
        print(f"{name}: {sum(map(math.isfinite, times))} of {len(times)} proved, mean {mean:.2f} s")
    return int(false > 0)


if __name__ == "__main__":
    sys.exit(main())
