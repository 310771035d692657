"""Solve the hard public instances, and set each against the best published value.

    python benchmarks/hard.py [WORD ...] [--limit 20] [--threads 1] [--output RUNS.csv]

The words select instances by a part of their name. They are in the folder `hard` of
BILEVEL_INSTANCES, with a known.csv of their own. Exits with 1 on a false bound.

Targets: a point on 44 of 45, within 1% on 30 of 34, 20 of 24 published optima proved, under 4 GB.
"""

import argparse
import csv
import sys

from public import FOLDER

import bilevel_pyomo as bp


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--limit", type=float, default=20.0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--output", help="keep the rows here, and resume from them")
    given = parser.parse_args()
    facts = csv.DictReader((FOLDER / "hard" / "known.csv").read_text().splitlines())
    known = [each for each in facts if any(word in each["file"] for word in given.words)]
    files = [FOLDER / "hard" / each["file"] for each in known]
    runs = bp.compare(files, time_limit=given.limit, output=given.output, threads=given.threads)
    near = proved = false = 0
    print("| Instance | Outcome | Objective | Bound | Published |\n|---|---|---|---|---|")
    for row, fact in zip(runs, known, strict=True):
        print(
            "",
            row.instance,
            row.outcome,
            row.objective,
            row.bound,
            fact["objective"],
            "",
            sep=" | ",
        )
        if fact["objective"]:
            best, sign = float(fact["objective"]), -1 if fact["sense"] == "max" else 1
            size = max(1.0, abs(best))
            near += row.verified and sign * (row.objective - best) <= 0.01 * size
            proved += row.status == fact["status"] == "optimal"
            false += row.bound is not None and sign * (row.bound - best) > 1e-6 * size
    print(f"a point: {sum(row.verified for row in runs)} of {len(runs)}")
    print(f"within 1%: {near} of {sum(bool(each['objective']) for each in known)}")
    print(f"published optima proved: {proved} of {sum(e['status'] == 'optimal' for e in known)}")
    print(f"false bounds: {false}; most memory: {max(row.peak_memory_mb for row in runs):.0f} MB")
    return int(false > 0)


if __name__ == "__main__":
    sys.exit(main())
