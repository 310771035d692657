"""Time `bp.write(..., method="kkt")` against Pyomo writing the follower alone.

    python benchmarks/export.py [SIZE ...]

Target: under 3 times Pyomo's time at size 100,000, in under 2 GB, growing linearly.
Every pair of the model has a proved M. It is written with those, and with SOS1 pairs instead.
"""

import itertools
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import bilevel_pyomo as bp


def sparse_model(size: int) -> Any:
    """A follower with `size` boxed variables and rows, each row holding four and a leader's."""
    rng = np.random.default_rng(0)
    columns, values = rng.integers(size, size=(size, 4)), rng.integers(1, 10, (size, 4)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(100), bounds=(0, 5))
    model.lower = bp.LowerLevel()
    y = model.lower.y = pyo.Var(range(size), bounds=(0, 10))
    model.lower.rows = pyo.Constraint(
        range(size),
        rule=lambda _, i: (
            sum(a * y[j] for a, j in zip(values[i], columns[i].tolist(), strict=True))
            <= 20 + model.x[i % 100]
        ),
    )
    model.lower.cost = pyo.Objective(expr=sum(-(1 + j % 7) * y[j] for j in range(size)))
    model.cost = pyo.Objective(expr=sum(model.x.values()) + sum(y[j] for j in range(0, size, 3)))
    return model


def main() -> None:
    write = bp.write
    print(
        "| size | pairs | Pyomo s | .lp s | ratio | .mps s | ratio | peak MB"
        " |\n|---|---|---|---|---|---|---|---|"
    )
    for size, pairs in itertools.product(map(int, sys.argv[1:] or ["100000"]), ("big_m", "sos1")):
        model, seconds = sparse_model(size), []
        with tempfile.TemporaryDirectory() as folder:
            model.cost.deactivate()
            started = time.perf_counter()
            model.write(str(Path(folder, "follower.lp")))
            alone = time.perf_counter() - started
            model.cost.activate()
            for name in ("kkt.lp", "kkt.mps"):
                started = time.perf_counter()
                write(model, Path(folder, name), method="kkt", complementarity=pairs)
                seconds.append(time.perf_counter() - started)
        cells = " | ".join(f"{each:.2f} | {each / alone:.1f}" for each in seconds)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {size:,} | {pairs} | {alone:.2f} | {cells} | {peak:.0f} |")


if __name__ == "__main__":
    main()
