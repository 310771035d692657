"""Random models with realistic data, against an oracle in exact fractions.

Model k takes family k modulo their number, and seed k. Exits with 1 on a wrong answer, on a
refutation, or if 0.5% or more of the models are unproved or declined.
"""

import argparse
import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.exact import FAMILIES, VERDICTS, check, draw

COLUMNS = (*VERDICTS, "refutations")
UNFINISHED_SHARE = 0.005


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=20_000)
    parser.add_argument("first", nargs="?", type=int, default=0)
    parser.add_argument("--family", choices=FAMILIES, help="draw every model from this family")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--jobs", type=int, default=1, help="number of processes")
    parser.add_argument("--show", type=int, metavar="K", help="print model K and its exact answer")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1:
        parser.error("count and --jobs must be positive")
    return options


def family_of(number: int, options: argparse.Namespace) -> str:
    return options.family or FAMILIES[number % len(FAMILIES)]


def outcomes(numbers: range, options: argparse.Namespace):
    run = partial(check, backend=options.backend, method=options.method)
    families = [family_of(number, options) for number in numbers]
    if options.jobs == 1:
        yield from map(run, families, numbers)
    else:
        with ProcessPoolExecutor(options.jobs) as pool:
            yield from pool.map(run, families, numbers)


def main() -> int:
    options = parse()
    if options.show is not None:
        family = family_of(options.show, options)
        print(f"model {options.show}: {family}\n{draw(family, options.show)}")
        return 0
    numbers, counts = range(options.first, options.first + options.count), defaultdict(Counter)
    for number, outcome in zip(numbers, outcomes(numbers, options), strict=True):
        family = family_of(number, options)
        counts[family].update({outcome.verdict: 1, "refutations": outcome.refutations})
        if outcome.verdict != "right" or outcome.refutations:
            refuted = f"[{outcome.refutations} refuted] " * bool(outcome.refutations)
            print(number, family, outcome.verdict, refuted + outcome.detail[:400], flush=True)
    total = sum(counts.values(), Counter())
    print(f"\n{'family':<24}" + "".join(f"{name:>12}" for name in COLUMNS))
    for label, row in [*((f, counts[f]) for f in FAMILIES if f in counts), ("total", total)]:
        print(f"{label:<24}" + "".join(f"{row[name]:>12}" for name in COLUMNS))
    unfinished = (total["unproved"] + total["declined"]) / options.count
    return int(bool(total["wrong"] or total["refutations"]) or unfinished >= UNFINISHED_SHARE)


if __name__ == "__main__":
    sys.exit(main())
