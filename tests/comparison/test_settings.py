"""Named settings, runs that could not start, resuming, and what the table admits."""

import csv
import json
import shutil
from concurrent.futures import Future
from pathlib import Path

import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.cli.main import main
from bilevel_pyomo.comparison.store import read_rows, write_rows
from bilevel_pyomo.comparison.table import Row
from bilevel_pyomo.core import processes
from bilevel_pyomo.plotting import write_report

STORED = Path(__file__).parents[1] / "stored"
PAIR = STORED / "pair_1.mps"


class Recording:
    """An executor that gives each task a status without running it."""

    def __init__(self, status):
        self.status, self.tasks = status, []

    def submit(self, _, task):
        self.tasks.append(task)
        (future := Future()).set_result(task.row(self.status, seconds=1.0))
        return future


def test_named_settings_are_stored_with_their_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("random.py").write_text("raise SystemExit('the wrong random')")
    settings = {"usual": {}, "lean": {"method": "cuts", "direction_cuts": False}}
    runs = bp.compare(PAIR, settings, output="runs.csv")
    assert [(r.setting, r.method, r.objective) for r in runs] == [
        ("usual", "auto", 21),
        ("lean", "cuts", 21),
    ]
    assert (runs[0].chosen, json.loads(runs[1].options)) == (
        "cuts on scip",
        {"direction_cuts": False},
    )
    assert tuple(read_rows(Path("runs.csv"))) == runs.rows
    assert "lean on auto" in str(runs) and "time limit is 60 s" in str(runs)
    with pytest.raises(bp.OptionError, match="other options"):
        bp.compare(PAIR, {"lean": {"method": "cuts"}}, output="runs.csv")


@pytest.mark.skipif(shutil.which("mibs"), reason="needs a machine without MibS")
def test_a_missing_solver_is_no_timeout(tmp_path, capsys):
    command = ["compare", str(PAIR), "--methods", "mibs", "--report", str(tmp_path / "r.html")]
    assert (main(command), main([*command, "--strict"])) == (0, 1)
    for text in (capsys.readouterr().out, (tmp_path / "r.html").read_text()):
        assert "mibs could not run" in text and "60.00" not in text and "known optim" not in text


@pytest.mark.parametrize(
    ("status", "limit", "is_repeated"),
    [
        ("not_started", 5, 1),
        ("crashed", 5, 1),
        ("time_limit", 5, 0),
        ("time_limit", 9, 1),
        ("optimal", 9, 0),
    ],
)
def test_what_resuming_repeats(status, limit, is_repeated, tmp_path):
    bp.compare(PAIR, time_limit=5, executor=Recording(status), output=tmp_path / "runs.json")
    again = Recording("optimal")
    bp.compare(PAIR, time_limit=limit, executor=again, output=tmp_path / "runs.json")
    assert len(again.tasks) == is_repeated


def test_known_optima_that_are_of_no_use_are_reported(tmp_path):
    runs = bp.compare(PAIR, executor=Recording("optimal"), known={"pair_1": 21, "other": 3})
    write_report(runs, tmp_path / "r.html")
    assert (
        "match no instance: 1 (other)" in str(runs)
        and "(other)" in (tmp_path / "r.html").read_text()
    )
    (tmp_path / "known.csv").write_text("file,objective\n   \n")
    with pytest.raises(bp.FormatError, match="no known optimum"):
        bp.compare(PAIR, known=tmp_path / "known.csv")


def test_paths_are_checked_before_any_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("bilevel_pyomo.comparison.running.run_task", None)
    assert main(["compare", str(PAIR), "--report", str(tmp_path / "no" / "r.html")]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_a_lost_scheduler_is_an_error_with_a_remedy():
    class Lost:
        def submit(self, *_):
            raise ConnectionError("closed")

    with pytest.raises(bp.SolverError, match="resumes"):
        bp.compare(PAIR, executor=Lost())


@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_a_stored_table_of_format_2_opens(suffix):
    rows = read_rows(STORED / f"runs_2{suffix}")
    assert [(row.setting, row.chosen, row.objective) for row in rows] == [
        ("usual", "cuts on scip", 21),
        ("lean", "cuts on scip", 21),
    ]


def test_a_users_column_with_a_newer_title_is_kept(tmp_path):
    lines = (STORED / "runs_1.csv").read_text().splitlines()
    (path := tmp_path / "runs.csv").write_text(
        "\n".join([f"{lines[0]},options", f"{lines[1]},mine"])
    )
    write_rows(path, read_rows(path))
    assert next(csv.DictReader(path.read_text().splitlines()))["options (yours)"] == "mine"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("Größe à 5 €", "cp1252"), ("informações", "cp1252"), ("Hämäläinen", "cp1252")],
        *[
            ("сеть", "cp1251"),
            ("δίκτυο", "cp1253"),
            ("Łódź", "cp1250"),
            ("配送", "shift_jis"),
            ("网络", "gbk"),
        ],
    ],
)
def test_a_code_page_is_read_or_refused(name, encoding, tmp_path):
    write_rows(path := tmp_path / "runs.csv", [Row(name, "auto", "auto", "optimal")])
    path.write_bytes(path.read_text(encoding="utf-8").encode(encoding))
    if encoding == "cp1252":
        assert read_rows(path)[0].instance == name
    else:
        with pytest.raises(bp.FormatError, match=r"line 2.*code page"):
            read_rows(path)


def test_a_failure_of_mibs_is_no_verdict(tmp_path, monkeypatch):
    script = "#!/bin/sh\necho 'ERROR: bad input'\necho 'Problem is infeasible'\n"
    (tmp_path / "mibs").write_text(script)
    (tmp_path / "mibs").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert bp.compare(PAIR, "mibs")[0].status == "crashed"


def test_the_worker_finds_packages_where_we_do(tmp_path, monkeypatch):
    (tmp_path / "elsewhere.py").write_text("raise SystemExit(7)")
    monkeypatch.syspath_prepend(tmp_path)
    assert processes.start("elsewhere", tmp_path, None).wait() == 7
