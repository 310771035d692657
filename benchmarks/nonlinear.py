"""Solve published nonlinear bilevel problems, and compare with their known values.

    python benchmarks/nonlinear.py [WORD ...] [--limit 10] [--jobs 1]

The words select problems by a part of their name. Set BILEVEL_NONLINEAR to the file that lists the
problems; see docs/performance.md.

Targets: 90% reach the known value, 75% are proved, and no bound or verdict is false.
"""

import argparse
import math
import os
import sys
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import bilevel_pyomo as bp

FILE = Path(
    os.environ.get("BILEVEL_NONLINEAR", Path(__file__).parents[2] / "shared/nonlinear.toml")
)
# The published values often have three digits.
PRECISION = 5e-3


def model_of(case: dict[str, Any]) -> Any:
    model = pyo.ConcreteModel()
    model.upper, model.lower = bp.UpperLevel(), bp.LowerLevel(range(len(case["followers"])))
    levels = [
        (model.upper, case["leader"]),
        *zip(model.lower.values(), case["followers"], strict=True),
    ]
    names = {name: getattr(pyo, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    for block, level in levels:
        for name, (kind, lower, upper) in level["vars"].items():
            domain = pyo.Reals if kind == "real" else pyo.Integers
            names[name] = pyo.Var(domain=domain, bounds=(lower, upper))
            block.add_component(name, names[name])
    for block, level in levels:
        sense, _, text = level["objective"].partition(" ")
        block.cost = pyo.Objective(expr=eval(text, names), sense={"min": 1, "max": -1}[sense])
        block.rows = pyo.ConstraintList()
        for text in level.get("rows", []):
            block.rows.add(eval(text, names))
    return model


def judged(case: dict[str, Any], limit: float) -> tuple[set[str], str]:
    """What holds of a solve, of "reached", "proved" and "false", and a line that reports it."""
    answer = case.get("corrected_answer", case["answer"])
    try:
        result = bp.solve(model_of(case), time_limit=limit)
    except bp.NotApplicableError as error:
        return set(), f"declined: {error}"
    is_proof = result.status in ("optimal", "infeasible")
    if isinstance(answer, str):
        is_reached = result.status == {"unattained": "feasible"}.get(answer, answer)
        is_false = is_proof and not is_reached
    else:
        slack = PRECISION * max(1.0, abs(answer))
        value = math.inf if result.objective is None else result.objective
        is_reached = value <= answer + slack
        is_false = result.bound > answer + slack
        is_false |= case["status"] == "optimal" and value < answer - slack
    verdicts = {"reached": is_reached, "proved": is_proof and is_reached, "false": is_false}
    line = f"{result.status} {result.objective} (known {answer}), bound {result.bound:.8g},"
    line += f" {result.method}, {result.seconds:.2f} s. {result.message}"
    return {name for name, holds in verdicts.items() if holds}, line


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--limit", type=float, default=10.0)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    if not FILE.is_file():
        sys.exit(f"There is no {FILE}. Set BILEVEL_NONLINEAR; see docs/performance.md.")
    cases = tomllib.loads(FILE.read_text(encoding="utf-8"))
    cases = {name: case for name, case in cases.items() if any(w in name for w in given.words)}
    counts: Counter[str] = Counter()
    with ProcessPoolExecutor(given.jobs) as pool:
        outcomes = pool.map(judged, cases.values(), repeat(given.limit))
        for name, (verdicts, line) in zip(cases, outcomes, strict=True):
            counts.update(verdicts)
            print(f"{name} [{' '.join(sorted(verdicts))}] {line}", flush=True)
    figures = ", ".join(f"{counts[each]} {each}" for each in ("reached", "proved", "false"))
    print(f"of {len(cases)}: {figures}")
    return int(counts["false"] > 0)


if __name__ == "__main__":
    sys.exit(main())
