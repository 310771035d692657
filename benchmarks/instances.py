"""Solve the public instances, check each against its published optimum, and compare with MibS.

    python benchmarks/instances.py [--output RUNS.csv] [--backend B] [FAMILY ...]

A `mibs` on the PATH runs in the same pass; otherwise its recorded times are the baseline.
Exits with 1 on a wrong answer or a crash of ours.
"""

import argparse
import shutil
import sys

from public import KNOWN, known_instances

import bilevel_pyomo as bp
from bilevel_pyomo.comparison.table import Row, shifted_geometric_mean

LIMIT = 30.0


def counted(row: Row) -> float:
    return min(row.seconds, LIMIT) if row.status == "optimal" else LIMIT


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("families", nargs="*")
    parser.add_argument("--output", help="keep the rows here, and resume from them")
    parser.add_argument("--backend", default="auto")
    given = parser.parse_args()
    known = {
        path: row
        for path, row in known_instances().items()
        if row["family"] in (given.families or [row["family"]])
    }
    methods = ["auto", "mibs"] if shutil.which("mibs") else ["auto"]
    runs = bp.compare(
        list(known), methods, given.backend, LIMIT, output=given.output, known=KNOWN, progress=True
    )
    ours = bp.Comparison(tuple(row for row in runs if row.method == "auto"), runs.known)
    mibs = [counted(row) for row in runs if row.method == "mibs"] or [
        float(row["mibs_seconds"]) if row["mibs_status"] == "optimal" else LIMIT
        for row in known.values()
    ]

    print(
        "| instance | status | s | start-up s | nodes | follower solves | MB | MibS s |"
        + "\n|"
        + "---|" * 8
    )
    families: dict[str, list[tuple[Row, float]]] = {}
    for row, theirs, facts in zip(ours, mibs, known.values(), strict=True):
        families.setdefault(facts["family"], []).append((row, theirs))
        cells = (
            row.instance,
            row.status,
            f"{row.seconds or 0:.2f}",
            f"{row.startup_seconds or 0:.2f}",
            row.nodes,
        )
        print(
            "",
            *cells,
            row.follower_solves,
            f"{row.peak_memory_mb:.0f}",
            f"{theirs:.2f}",
            "",
            sep=" | ",
        )
    families["all"] = list(zip(ours, mibs, strict=True))
    print(
        "\n| family | instances | solved | mean s | nodes | follower solves | peak MB |"
        " MibS solved | MibS mean s |" + "\n|" + "---|" * 9
    )
    for family, pairs in families.items():
        rows = [row for row, _ in pairs]
        scores = [
            f"{sum(each < LIMIT for each in times)} | {shifted_geometric_mean(times):.2f}"
            for times in (list(map(counted, rows)), [theirs for _, theirs in pairs])
        ]
        work = [
            f"{sum(getattr(row, name) or 0 for row in rows):,}"
            for name in ("nodes", "follower_solves")
        ]
        print(
            "",
            family,
            len(rows),
            scores[0],
            *work,
            f"{max(row.peak_memory_mb for row in rows):.0f}",
            scores[1],
            "",
            sep=" | ",
        )
    print("\nMibS:", "run in this pass" if "mibs" in methods else "recorded times")
    print(*(f"CONTRADICTION: {line}" for line in runs.contradictions), sep="\n")
    return int(
        bool(ours.contradictions)
        or any(row.status not in ("optimal", "time_limit") for row in ours)
    )


if __name__ == "__main__":
    sys.exit(main())
