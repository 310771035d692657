"""LP files, remarks in MPS files, other solvers' solutions, and files that are too large."""

import gzip
import json
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.applications.generators import random_mixed
from bilevel_pyomo.cli.main import main
from bilevel_pyomo.formats.instance import read_model_file

from ..support.cases import LINEAR
from ..support.outside import by_gurobi, by_scip, needs

STORED = Path(__file__).parents[1] / "stored"
AUX = "N 2\nM 1\nLC y\nLC z\nLR share\nLO 1\nLO 1\nOS -1\n"
LP = """\\ The follower is indifferent between y and z.
MAXIMIZE gain: 3y - 1 z
  + .5 x + 2
s.t.
 share: y + z - x =< 1.5e0
 -4 <= x - y < 40
Bounds
 x <= 4  -inf <= z <= 9
 z >= 0
Generals
 x
End
"""


def pair(folder, text, suffix=".lp", aux=AUX):
    (folder / "a.aux").write_text(aux)
    (folder / "a").with_suffix(suffix).write_text(text)
    return (folder / "a").with_suffix(suffix)


def test_an_lp_file_with_its_aux_and_either_tie_break(tmp_path, capsys):
    path = pair(tmp_path, LP)
    assert bp.solve(bp.read(path)).objective == pytest.approx(20.5)
    assert bp.solve(bp.read(path, tie_break="pessimistic")).objective == pytest.approx(0.5)
    found = str(tmp_path / "found.json")
    assert main(["solve", str(path), "--tie-break", "pessimistic", "-o", found]) == 0
    assert main(["verify", str(path), found]) == 0
    assert "with objective 0.5" in capsys.readouterr().out
    assert bp.compare(tmp_path)[0].objective == pytest.approx(20.5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_the_readers_agree_with_highs(seed, suffix, tmp_path):
    bp.write(random_mixed(6, seed=seed), tmp_path / "ours.mps", method="high_point")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "ours.mps"))
    highs.changeRowBounds(0, -7.25, 90.5)
    highs.changeColBounds(1, -np.inf, -2)
    highs.writeModel(path := str(tmp_path / f"theirs{suffix}"))
    highs.readModel(path)
    theirs, ours = highs.getLp(), read_model_file(Path(path))
    assert (ours.column_names, ours.row_names) == (theirs.col_names_, theirs.row_names_)
    program, entries = ours.program, ours.program.matrix.tocsc()
    for mine, other in [
        (ours.units.factor * program.cost, theirs.col_cost_),
        (program.lower, theirs.col_lower_),
        (program.upper, theirs.col_upper_),
        (program.row_lower, theirs.row_lower_),
        (program.row_upper, theirs.row_upper_),
        (program.integer, list(map(int, theirs.integrality_))),
        (entries.data, theirs.a_matrix_.value_),
        (entries.indices, theirs.a_matrix_.index_),
    ]:
        assert list(mine) == list(other)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End\n", "", "cut short"),
        ("y + z -", "y + [ z ^2 ] -", "line 5: only linear"),
        ("y + z -", "y z -", "line 5: expected a sign"),
        ("1.5e0", "1,5", "line 5"),
        ("1.5e0", "1.5 + y", "line 5: the right-hand side"),
        ("Generals", "SOS", "line 11: this section is not supported"),
    ],
)
def test_a_doubtful_lp_file_is_refused(old, new, message, tmp_path):
    with pytest.raises(bp.FormatError, match=message):
        bp.read(pair(tmp_path, LP.replace(old, new)))


def test_remarks_in_an_mps_file_are_passed_over(tmp_path):
    text, aux = (STORED / "pair_1.mps").read_text(), (STORED / "pair_1.aux").read_text()
    remarked = text.replace("\nRHS", "  $ a remark 7\nRHS") + "IMPORTANCES\nsome 2\n;\n"
    assert bp.solve(bp.read(pair(tmp_path, remarked, ".mps", aux))).objective == 21
    with pytest.raises(bp.FormatError, match="follows ENDATA"):
        bp.read(pair(tmp_path, text + "QUADOBJ\n", ".mps", aux))


@pytest.mark.parametrize("style", ["pretty", pytest.param("json", marks=needs("gurobi"))])
def test_more_styles_of_solution(style, tmp_path):
    model, path, found = LINEAR["moore_bard"].model(), tmp_path / "a.lp", tmp_path / "found.json"
    bp.write(model, path, method="value_function")
    if style == "pretty":
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        highs.writeSolution(str(found), 1)
    else:
        import gurobipy

        with gurobipy.Env(params={"OutputFlag": 0}) as env:
            (solver := gurobipy.read(str(path), env)).optimize()
            solver.write(str(found))
        assert "SolutionInfo" in json.loads(found.read_text())
    assert bp.load_solution(model, found).objective == -22


def by_cplex(path):
    import cplex

    solver = cplex.Cplex()
    solver.set_results_stream(None)
    solver.read(str(path))
    solver.solve()
    return solver.solution.get_objective_value()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    "reader",
    [
        by_scip,
        pytest.param(by_gurobi, marks=needs("gurobi")),
        pytest.param(by_cplex, marks=needs("cplex")),
    ],
)
def test_names_that_are_keywords_to_some_reader(reader, suffix, tmp_path):
    m = LINEAR["moore_bard"].model()
    names = ["gens", "bins", "ints", "pwl", "scenario", "subjectto", "bnd", "qsection"]
    for name in names:
        m.add_component(name, pyo.Var(domain=pyo.Integers, bounds=(0, 5)))
    m.halves = pyo.Constraint(names, rule=lambda m, name: 2 * m.component(name) >= 3)
    next(m.upper.component_data_objects(pyo.Objective)).expr += sum(map(m.component, names))
    bp.write(m, path := tmp_path / f"a{suffix}", method="value_function")
    assert reader(path) == pytest.approx(-22 + 16)


def test_a_quadratic_file_warns_of_cbc(tmp_path):
    m = LINEAR["large_dual"].model()
    x, y = list(m.component_data_objects(pyo.Var))[:2]
    m.curved = pyo.Constraint(expr=x * y <= 1e3)
    report = bp.write(m, tmp_path / "a.lp", method="high_point")
    assert "CBC" in str(report) and "CBC" in (tmp_path / "a.lp").read_text()


@pytest.mark.parametrize("noun", ["rows", "columns"])
def test_too_large_a_file_is_refused_before_it_is_parsed(noun, tmp_path, monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.formats.oversize.LARGEST_COUNT", 50)
    monkeypatch.setattr("bilevel_pyomo.formats.text._CHUNK_BYTES", 64)

    def read(count):
        rows = "".join(f" L r{k}\n" for k in range(count if noun == "rows" else 2))
        columns = "".join(
            f" c{k} r0 1\n c{k} r1 1\n" for k in range(1 if noun == "rows" else count)
        )
        text = f"ROWS\n N cost\n{rows}COLUMNS\n{columns}ENDATA\n"
        (tmp_path / "a.mps.gz").write_bytes(gzip.compress(text.encode()))
        return read_model_file(tmp_path / "a.mps.gz")

    assert 50 in read(50).program.matrix.shape
    with pytest.raises(bp.FormatError, match=f"more than 50 {noun}"):
        read(51)


def test_the_remedy_for_an_aux_file_works(capsys):
    assert main(["solve", str(STORED / "pair_1.aux")]) == 2
    remedy = capsys.readouterr().err.split("Name ")[1].removesuffix(" instead.\n")
    assert main(["solve", remedy, "--option", "direction_cuts=off"]) == 0


def test_a_scripts_own_time_is_not_counted(tmp_path, capsys):
    script = (Path(__file__).parents[2] / "examples" / "moore_bard.py").read_text()
    (tmp_path / "slow.py").write_text(f"{script}\nimport time\ntime.sleep(2.1)\n")
    assert main(["solve", str(tmp_path / "slow.py"), "--time-limit", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "optimal"
