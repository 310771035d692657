import gzip
import json
import os
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.cli.main import main

from ..support.cases import BINARY, LINEAR, NONLINEAR, Level, build, real
from ..support.enumeration import optimum, to_model
from ..support.outside import READERS, by_cbc, by_glpk, by_highs, by_scip, can_read
from ..support.random_specs import (
    CONTINUOUS_FOLLOWER,
    INTEGER_LINKING,
    INTERDICTION,
    interdiction_spec,
    random_spec,
)

EXACT = ("kkt", "strong_duality", "value_function", "cuts")
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Each applicable export of each problem, with its answer and a way to rebuild its model."""
    problems = [(name, case.model, case.answer) for name, case in (LINEAR | NONLINEAR).items()]
    specs = [random_spec(family, 7) for family in {*INTEGER_LINKING, *CONTINUOUS_FOLLOWER}]
    specs += [random_spec(family, seed) for family in CONTINUOUS_FOLLOWER for seed in (8, 9)]
    specs += [interdiction_spec(family, 7) for family in INTERDICTION]
    for number, spec in enumerate(specs):
        answer = "infeasible" if optimum(spec) is None else 3 - 2 * optimum(spec)
        problems.append((f"random{number}", lambda spec=spec: to_model(spec, -2, 0.1, 3), answer))
    folder, found = tmp_path_factory.mktemp("exports"), []
    for name, make, answer in problems:
        for method in EXACT if answer != "unbounded" else ():
            for path in (folder / f"{name}-{method}.lp", folder / f"{name}-{method}.mps"):
                try:
                    assert bp.write(make(), path, method).exact
                except bp.NotApplicableError:
                    break
                found.append((path, make, answer))
    return found


def test_a_file_does_not_depend_on_how_many_lines_are_built_at_once(exports, tmp_path, monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.formats.blocks._LINES", 3)
    for path, make, _ in exports[::7]:
        bp.write(make(), tmp_path / path.name, path.stem.split("-")[1])
        assert (tmp_path / path.name).read_text() == path.read_text()


@pytest.mark.parametrize("reader", READERS)
def test_every_export_has_the_known_optimum_and_loads_back(exports, reader):
    methods = set()
    for path, make, answer in exports:
        if not can_read(reader, path):
            continue
        value = reader(path)
        methods.add(path.stem.split("-")[1])
        if answer == "infeasible":
            assert value is None, path.name
            continue
        # The outside solvers keep their own tolerances, which a product's relaxation magnifies.
        is_bilinear = not can_read(by_highs, path) and "SOS" not in path.read_text()
        assert value == pytest.approx(answer, abs=2e-3 if is_bilinear else 1e-4), path.name
        is_linear = path.stem.split("-")[0] not in NONLINEAR
        if path.name.endswith("-kkt.lp") and is_linear and reader is not by_glpk:
            report = bp.load_solution(make(), f"{path}.sol")
            assert report, (path.name, report.failures)
            assert report.objective == pytest.approx(answer, abs=1e-4)
    assert methods == set(EXACT)


@pytest.mark.parametrize("method", ["kkt", "strong_duality"])
def test_duality_declines_an_integer_follower(tmp_path, method):
    with pytest.raises(bp.NotApplicableError, match=r"lower\.y is integer.*value_function, cuts"):
        bp.write(LINEAR["duality_gap"].model(), tmp_path / "out.lp", method)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("method", "options"), [("high_point", {}), ("value_function", {"rounds": 0})]
)
def test_a_relaxation_says_so(tmp_path, method, options):
    path = tmp_path / "out.lp"
    report = bp.write(LINEAR["moore_bard"].model(), path, method, **options)
    assert (report.kind, by_highs(path)) == ("relaxation", -42)
    assert f"\\ {method} reformulation: relaxation" in path.read_text()
    model = LINEAR["moore_bard"].model()
    assert "not optimal" in str(bp.load_solution(model, f"{path}.sol"))
    assert bp.load_solution(model, f"{path}.sol", respond=True).objective == -22


def test_a_time_limit_leaves_a_relaxation(tmp_path):
    path = tmp_path / "out.mps"
    assert bp.write(LINEAR["moore_bard"].model(), path, "cuts", time_limit=0).kind == "relaxation"
    assert by_highs(path) <= -22


def test_a_compact_masters_solution_is_completed_by_the_follower(tmp_path):
    path, model = tmp_path / "out.lp", LINEAR["equality_rows_follower"].model()
    bp.write(model, path, "cuts")
    assert "lower.u" not in path.read_text()
    assert by_scip(path) == 2
    assert bp.load_solution(model, f"{path}.sol")
    assert model.lower.v.value == 1


AWKWARD = [
    "a b",
    "a_b",
    "a,b",
    "a\nb\n End",
    "é",
    "e",
    "日本",
    "x" * 300,
    "x" * 301,
    "\\",
    "*",
    "'",
]


def awkward_model():
    model = pyo.ConcreteModel()
    for name in ("inf", "free", "e1", "1", "End", "st", "N", "objective"):
        model.add_component(name, pyo.Var(bounds=(-2, -1)))
    model.x = pyo.Var(AWKWARD, bounds=(0, 1))
    model.lower = bp.LowerLevel()
    model.lower.y = pyo.Var(AWKWARD, bounds=(0, 20))
    model.lower.rows = pyo.Constraint(
        AWKWARD, rule=lambda b, i: (-5, b.y[i] - model.x[i], AWKWARD.index(i))
    )
    model.lower.cost = pyo.Objective(expr=-sum(model.lower.y.values()))
    scalars = sum(each for each in model.component_objects(pyo.Var) if not each.is_indexed())
    model.cost = pyo.Objective(expr=scalars + sum(model.lower.y.values()) + 0.5)
    return model


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("reader", READERS)
def test_names_stay_names(tmp_path, reader, suffix):
    path, model = tmp_path / f"out{suffix}", awkward_model()
    bp.write(model, path, "kkt")
    assert path.read_text().isascii()
    assert reader(path) == pytest.approx(50.5)
    if reader is not by_glpk:
        assert bp.load_solution(model, f"{path}.sol")
        assert [model.lower.y[name].value for name in AWKWARD] == pytest.approx(range(12))


@pytest.mark.parametrize("method", [None, "kkt", "cuts"])
def test_files_are_identical_between_runs_and_gzip_holds_the_same(tmp_path, method):
    make = LINEAR["follower_infeasible_for_some_x"].model
    for name in ("a.mps", "a.mps.gz", "b.mps.gz"):
        bp.write(make(), tmp_path / name, method)
    assert (tmp_path / "a.mps.gz").read_bytes() == (tmp_path / "b.mps.gz").read_bytes()
    assert (
        gzip.decompress((tmp_path / "a.mps.gz").read_bytes()) == (tmp_path / "a.mps").read_bytes()
    )


@pytest.mark.parametrize("name", LINEAR)
def test_a_pair_reads_back_with_the_same_answer_and_sense(tmp_path, name):
    model = LINEAR[name].model()
    bp.write(model, tmp_path / "pair.mps")
    assert "OBJSENSE" not in (tmp_path / "pair.mps").read_text()
    again = bp.read(tmp_path / "pair.mps")
    assert again.upper.cost.sense == model.upper.cost.sense
    before, after = bp.solve(model), bp.solve(again)
    assert (after.status, after.objective) == (before.status, pytest.approx(before.objective))
    if len(before.follower_objectives) == 1:
        assert after.follower_objectives == pytest.approx(before.follower_objectives)


def test_a_pair_with_awkward_names_reads_back(tmp_path):
    bp.write(awkward_model(), tmp_path / "N.mps")
    assert bp.solve(bp.read(tmp_path / "N.mps")).objective == pytest.approx(50.5)


def test_a_pair_stored_in_format_1_opens(tmp_path):
    result = bp.solve(bp.read(STORED / "pair_1.mps"))
    assert (result.objective, result.follower_objectives) == (21, {"lower": -4})
    newer = (STORED / "pair_1.mps").read_text().replace("-format 1", "-format 2")
    (tmp_path / "newer.mps").write_text(newer)
    with pytest.raises(bp.FormatError, match="newer format"):
        bp.read(tmp_path / "newer.mps", STORED / "pair_1.aux")


def test_a_solution_stored_in_format_1_opens():
    assert (
        bp.load_solution(bp.read(STORED / "pair_1.mps"), STORED / "solution_1.json").objective == 21
    )


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    path = tmp_path / "out.lp"
    path.write_text("precious")

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("bilevel_pyomo.formats.writers._lp_rows", fill_the_disk)
    with pytest.raises(bp.FormatError, match="No space left"):
        bp.write(LINEAR["bard"].model(), path, "kkt")
    assert (os.listdir(tmp_path), path.read_text()) == (["out.lp"], "precious")


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("out.txt", {"method": "kkt"}, "must end in .lp or .mps"),
        ("out.lp", {}, "choose a single-level method"),
        ("out.mps", {"rounds": 3}, "needs a method"),
        ("out.lp", {"method": "magic"}, "Unknown reformulation"),
        ("out.lp", {"method": "kkt", "complementarity": "gdp"}, "one of 'auto', 'sos1', 'big_m'"),
        ("no/out.lp", {"method": "kkt"}, "cannot be written"),
    ],
)
def test_a_bad_request_is_named(tmp_path, name, arguments, message):
    with pytest.raises(bp.BilevelError, match=message):
        bp.write(LINEAR["bard"].model(), tmp_path / name, **arguments)


def test_a_pair_declines_what_it_cannot_hold(tmp_path):
    with pytest.raises(bp.NotApplicableError, match="only linear"):
        bp.write(NONLINEAR["toll"].model(), tmp_path / "out.mps")


@pytest.mark.parametrize("reader", [by_highs, pytest.param(by_cbc, marks=READERS[2].marks)])
def test_a_file_without_a_solution_or_of_another_model_is_refused(tmp_path, reader):
    path = tmp_path / "out.lp"
    model = build(Level("min x", "y <= 0", x=BINARY), Level("max y", y=real(0, 2)))
    bp.write(model, path, "kkt")
    assert reader(path) is None
    with pytest.raises(bp.FormatError, match="found no solution"):
        bp.load_solution(model, f"{path}.sol")
    bp.write(LINEAR["denegre_1"].model(), path, "high_point")
    reader(path)
    with pytest.raises(bp.FormatError, match="no variable 'upper"):
        bp.load_solution(model, f"{path}.sol")


def test_the_command_line_reformulates_and_verifies(tmp_path, capfd):
    for suffix in (".mps", ".aux"):
        shutil.copy(STORED / f"pair_1{suffix}", tmp_path)
    pair, out = str(tmp_path / "pair_1.mps"), tmp_path / "out.lp"
    assert main(["reformulate", pair, "--method", "kkt", "-o", str(out)]) == 2
    assert main(["reformulate", pair, "--method", "kkt", "--relax", "-o", str(out), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["kind"] == "exact"
    assert by_scip(out) == pytest.approx(21)
    assert main(["verify", pair, f"{out}.sol", "--relax"]) == 0
