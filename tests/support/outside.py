"""Other solvers, reading our files as a user's would."""

import functools
import importlib.util
import re
import shutil
import subprocess

import highspy
import pyscipopt
import pytest


@functools.cache
def _gurobi_works():
    try:
        import gurobipy

        gurobipy.Env(params={"OutputFlag": 0})
    except Exception:
        return False
    return True


def needs(solver):
    is_there = _gurobi_works() if solver == "gurobi" else shutil.which(solver)
    is_there = importlib.util.find_spec(solver) if solver in ("cplex", "xpress") else is_there
    return pytest.mark.skipif(not is_there, reason=f"{solver} is not installed or not licensed")


def by_scip(path):
    """Each reader returns the optimum or None, and leaves a solution file beside the model."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": 60, "limits/gap": 1e-8, "numerics/feastol": 1e-7})
    model.optimize()
    if model.getStatus() in ("infeasible", "inforunbd"):
        return None
    assert model.getStatus() in ("optimal", "gaplimit"), (path.name, model.getStatus())
    model.writeBestSol(f"{path}.sol")
    return model.getObjVal()


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    highs.writeSolution(f"{path}.sol", 0)
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def by_cbc(path):
    subprocess.run(
        ["cbc", path, "solve", "solution", f"{path}.sol"], capture_output=True, check=True
    )
    with open(f"{path}.sol") as solution:
        verdict = solution.readline()
    if "nfeasible" in verdict:
        return None
    assert verdict.startswith("Optimal")
    return float(verdict.split()[-1])


def by_glpk(path):
    kind = "--lp" if path.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", kind, path, "-o", f"{path}.txt"], capture_output=True, check=True)
    with open(f"{path}.txt") as report:
        text = report.read()
    return float(re.search(r"Objective:.* = (\S+)", text)[1]) if "OPTIMAL" in text else None


def by_gurobi(path):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env:
        model = gurobipy.read(str(path), env)
        model.optimize()
        if model.SolCount == 0:
            return None
        model.write(f"{path}.sol")
        return model.ObjVal


READERS = [
    by_scip,
    by_highs,
    pytest.param(by_cbc, marks=needs("cbc")),
    pytest.param(by_glpk, marks=needs("glpsol")),
    pytest.param(by_gurobi, marks=needs("gurobi")),
]


def can_read(reader, path):
    text = path.read_text()
    is_milp = not re.search(r"^(SOS|QCMATRIX|INDICATORS)|\+ \[| -> ", text, re.MULTILINE)
    ignores_sense = reader in (by_cbc, by_glpk) and "OBJSENSE" in text
    return reader in (by_scip, by_gurobi) or (is_milp and not ignores_sense)
