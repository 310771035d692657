"""Solve the multilevel critical node games, and compare with their published optima.

    python benchmarks/three_levels.py [WORD ...] [--limit 60]

Set BILEVEL_APPLIED to the folder that holds critical_node.py; see docs/performance.md.

Targets: every optimum is reached, and at least 10 of the 12 are proved within 60 s each.
"""

import argparse
import sys

from applied import made_by

import bilevel_pyomo as bp


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--limit", type=float, default=60.0)
    given, wrong = parser.parse_args(), 0
    print("| Game | Status | Saved | Bound | Published | Attacks | s | Published s |")
    for name, game in made_by("critical_node.data()").items():
        if any(word in name for word in given.words):
            result = bp.solve(made_by(f"critical_node.build({name!r})"), time_limit=given.limit)
            wrong += not (result.objective or 0) - 1e-6 <= game["optimum"] <= result.bound + 1e-6
            cells = name, result.status, result.objective, f"{result.bound:.4g}", game["optimum"]
            times = f"{result.seconds:.1f}", f"{game['published_seconds']:.1f}"
            print("", *cells, result.statistics.get("attacks"), *times, "", sep=" | ", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
