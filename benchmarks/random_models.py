"""The long run of the property tests: random models against enumeration.

    python benchmarks/random_models.py [COUNT [FIRST]]

Model k takes the next exact method and backend of its family. Every other one that must have an
optimum is disguised by units, scaling, shuffling, redundant rows and bounds written as rows. Exits
with 1 on any fault.
"""

import os
import sys
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

import bilevel_pyomo as bp
from tests.support.enumeration import assert_approaches, assert_solves, to_model
from tests.support.random_specs import (
    CONTINUOUS_FOLLOWER,
    CONTINUOUS_LINKING,
    INTEGER_LINKING,
    INTERDICTION,
    disguised,
    in_other_units,
    interdiction_spec,
    random_spec,
)

BACKENDS = "highs", "scip"
ROUTES = [(random_spec, family, "cuts", "scip") for family in INTEGER_LINKING * 2] + [
    (make, family, method, backend)
    for make, families, methods in (
        (random_spec, INTEGER_LINKING, ("value_function", "xu_wang")),
        (random_spec, ("integer", "binary", "packing"), ("watermelon",)),
        (random_spec, CONTINUOUS_FOLLOWER, ("kkt", "kkt", "strong_duality")),
        (random_spec, CONTINUOUS_LINKING, ("value_function",)),
        (interdiction_spec, INTERDICTION, ("interdiction",)),
    )
    for family in families
    for method in methods
    for backend in BACKENDS
]


def check(number: int) -> str:
    make, family, method, backend = ROUTES[number % len(ROUTES)]
    spec, arguments = make(family, number), {"method": method, "backend": backend}
    is_open = family in CONTINUOUS_LINKING
    if number // len(ROUTES) % 2 and not is_open:
        leader, follower = np.random.default_rng(number).choice([1, -1, 1e-4, -1e6, 1 / 3], 2)
        constant = 1e7 * (abs(leader) > 0.1)
        arguments["model"] = to_model(
            disguised(in_other_units(spec, number, number % 5), number), leader, follower, constant
        )
        arguments["to_user"] = lambda value: leader * value + constant
    try:
        (assert_approaches if is_open else assert_solves)(spec, **arguments)
    except Exception as error:
        if method == "strong_duality" and isinstance(error, bp.NotApplicableError):
            return "declined"
        print(f"model {number}: {family}, {method} on {backend}: {error!r}"[:300], flush=True)
        return "faults"
    return "right"


def main(count: int = 20_000, first: int = 0) -> int:
    outcomes = Counter(map(check, range(first, first + count)))
    print(", ".join(f"{outcomes[name]} {name}" for name in ("right", "declined", "faults")))
    return int(outcomes["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
