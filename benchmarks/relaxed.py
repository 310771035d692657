"""Solve the public instances without integrality, beside textbook KKT with SOS1 pairs in SCIP.

    python benchmarks/relaxed.py

Target: the same optima, more instances proved, and at most half the shifted geometric mean.
"""

import sys
import time

import numpy as np
import pyscipopt
from public import known_instances

import bilevel_pyomo as bp
from bilevel_pyomo.comparison.table import shifted_geometric_mean
from bilevel_pyomo.core.problem import BilevelProblem
from bilevel_pyomo.formats.instance import read_instance
from bilevel_pyomo.reformulations.duality import DualSystem

LIMIT = 10.0


def textbook(problem: BilevelProblem) -> float | None:
    """The optimum, if SCIP proves it with its default settings."""
    system, scip = DualSystem(problem), pyscipopt.Model()
    program = system.builder.program()
    bounds = np.clip([program.lower, program.upper], -1e20, 1e20).T
    columns = [
        scip.addVar(lb=low, ub=high, obj=cost)
        for (low, high), cost in zip(bounds, program.cost, strict=True)
    ]
    matrix = program.matrix
    for row, (low, high) in enumerate(
        np.clip([program.row_lower, program.row_upper], -1e20, 1e20).T
    ):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)
        scip.addCons(
            pyscipopt.ExprCons(pyscipopt.quicksum(a * columns[j] for a, j in terms), low, high)
        )
    for dual, slack in zip(system.duals, system.slacks, strict=True):
        if slack >= 0:
            scip.addConsSOS1([columns[dual], columns[slack]])
    scip.hideOutput()
    scip.setParam("limits/time", LIMIT)
    scip.optimize()
    return problem.units.to_user(scip.getObjVal()) if scip.getStatus() == "optimal" else None


def main() -> int:
    times: dict[str, list[float]] = {"ours": [], "textbook": []}
    disagreements = 0
    print("| instance | optimum | s | textbook s |\n|---|---|---|---|")
    for path, known in known_instances().items():
        if not known["relaxed_sos1_seconds"]:
            continue
        (row,) = bp.compare(path, time_limit=LIMIT, relax=True)
        started = time.perf_counter()
        theirs = textbook(read_instance(path).relaxed())
        times["textbook"].append(
            LIMIT if theirs is None else min(time.perf_counter() - started, LIMIT)
        )
        times["ours"].append(min(row.seconds, LIMIT) if row.status == "optimal" else LIMIT)
        optima = [
            row.objective if row.status == "optimal" else None,
            theirs,
            known["relaxed_objective"] or None,
        ]
        proved = [float(value) for value in optima if value is not None]
        differs = bool(proved) and np.ptp(proved) > 1e-5 * max(1.0, abs(proved[0]))
        disagreements += differs
        shown = f"DIFFER: {proved}" if differs else f"{proved[0]:.6f}" if proved else "-"
        print(
            f"| {path.stem} | {shown} | {row.seconds:.2f} | {times['textbook'][-1]:.2f} |",
            flush=True,
        )
    for name, seconds in times.items():
        solved, mean = sum(each < LIMIT for each in seconds), shifted_geometric_mean(seconds)
        print(f"{name}: {solved} of {len(seconds)} proved, shifted geometric mean {mean:.2f} s")
    return int(disagreements > 0)


if __name__ == "__main__":
    sys.exit(main())
