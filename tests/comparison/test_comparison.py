import csv
import json
import os
import signal
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import psutil
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.cli.main import main
from bilevel_pyomo.comparison import process, running
from bilevel_pyomo.comparison.store import read_known, read_rows, write_rows
from bilevel_pyomo.comparison.table import Row
from bilevel_pyomo.plotting import write_report

from ..support.cases import LINEAR
from ..support.pairs import BY_INDEX, INTERDICTION, KNAPSACK, MPS, write_pair

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "instances").mkdir()
    write_pair(tmp_path / "instances", MPS, BY_INDEX, name="a.mps")
    write_pair(tmp_path / "instances", KNAPSACK, INTERDICTION, name="b.mps")
    return tmp_path / "instances"


@pytest.fixture
def fake_runs(monkeypatch):
    """Records the tasks, and answers them without a process."""
    ran = []

    def run(task):
        ran.append(task.instance.name)
        return task.row("optimal", objective=1.0, bound=1.0, seconds=3.0, verified=True)

    monkeypatch.setattr(running, "run_task", run)
    return ran


def test_the_command_compares_and_flags_and_reports(folder, tmp_path, capfd):
    (folder / "broken.mps").write_text(MPS[:90])
    (folder / "broken.aux").write_text(BY_INDEX)
    (tmp_path / "known.csv").write_text("file,objective\nsets/a.mps,-22\nsets/b.mps,3\n")
    files = [
        "-o",
        tmp_path / "runs.csv",
        "--known",
        tmp_path / "known.csv",
        "--report",
        tmp_path / "out.html",
    ]
    assert (
        main(list(map(str, ["compare", folder, "--methods", "cuts", "--backends", "scip", *files])))
        == 0
    )
    output = capfd.readouterr().out
    assert (
        "!!! CONTRADICTION: b: cuts on scip proves the bound 4, but the known optimum is 3"
        in output
    )
    assert "broken.mps, line" in output
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [(row["instance"], row["status"], row["objective"]) for row in rows] == [
        ("a", "optimal", "-22.0"),
        ("b", "optimal", "4.0"),
        ("broken", "error", ""),
    ]
    assert float(rows[0]["peak_memory_mb"]) > 20
    assert "Contradictions" in (tmp_path / "out.html").read_text()


def test_models_run_on_an_executor_and_a_refusal_is_a_row():
    with ThreadPoolExecutor(2) as executor:
        runs = bp.compare(
            {"mine": LINEAR["mixed_follower"].model()}, ["kkt", "auto"], ["highs"], 30, executor
        )
    assert [(row.status, row.objective, row.verified) for row in runs] == [
        ("declined", None, False),
        ("optimal", 21, True),
    ]
    assert runs.summary()["kkt on highs"] == {
        "runs": 1,
        "solved": 0,
        "mean_seconds": pytest.approx(30),
    }
    assert runs.to_pandas()["method"].tolist() == ["kkt", "auto"]


@pytest.mark.parametrize(
    ("code", "status"),
    [
        ("import os; os.abort()", "crashed"),
        ("import time; time.sleep(600)", "killed"),
        ("import time; hoard = b'x' * 2**27; time.sleep(600)", "memory_limit"),
    ],
)
def test_a_crash_a_hang_and_a_hog_are_rows(folder, monkeypatch, code, status):
    monkeypatch.setattr("bilevel_pyomo.core.processes._START", code)
    monkeypatch.setattr(process, "_SPARE_SECONDS", 0.3 if status == "killed" else 60)
    assert [row.status for row in bp.compare(folder, time_limit=0, memory_limit_mb=100)] == [
        status
    ] * 2


def test_a_killed_comparison_resumes_with_nothing_lost_or_repeated(folder, tmp_path):
    output = tmp_path / "runs.json"
    command = [sys.executable, "-m", "bilevel_pyomo", "compare", folder, "-o", output]
    with subprocess.Popen(command) as first:
        while first.poll() is None and not (output.exists() and json.loads(output.read_text())):
            time.sleep(0.01)
        first.send_signal(signal.SIGKILL)
    saved = read_rows(output)
    assert len(saved) == 1
    runs = bp.compare(folder, output=output)
    assert list(runs) == read_rows(output)
    assert (runs[0], runs[1].instance, len(runs)) == (saved[0], "b", 2)


def test_resuming_keeps_other_rows_and_refuses_to_mix(folder, tmp_path, fake_runs):
    output = tmp_path / "runs.csv"
    for source in (folder / "b.mps", folder, folder / "a.mps"):
        bp.compare(source, output=output)
    assert (fake_runs, len(read_rows(output))) == (["b", "a"], 2)
    with pytest.raises(bp.OptionError, match="another time limit"):
        bp.compare(folder, time_limit=5, output=output)
    write_pair(folder, MPS.replace("r1 30", "r1 31"), name="a.mps")
    with pytest.raises(bp.OptionError, match="another content"):
        bp.compare(folder, output=output)
    output.write_text("my,own\nprecious,data\n")
    with pytest.raises(bp.FormatError, match="not a table of runs"):
        bp.compare(folder, output=output)
    assert "precious" in output.read_text()
    with pytest.raises(bp.OptionError, match="Unknown method"):
        bp.compare(folder, "magic")


def test_dask_survives_a_worker_killed_in_mid_run(folder, capfd):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        workers, killed = [psutil.Process(each.pid) for each in cluster.workers.values()], []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                killed.extend([worker for worker in workers if worker.children()][:1])
                time.sleep(0.02)
            killed[0].kill()

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        assert (
            main(["compare", str(folder), "--scheduler", cluster.scheduler_address, "--json"]) == 0
        )
        killer.join()
        with distributed.Client(cluster) as client:
            assert bp.compare(folder / "a.mps", executor=client)[0].objective == -22
    assert killed
    assert [run["objective"] for run in json.loads(capfd.readouterr().out)["runs"]] == [-22, 4]


@pytest.mark.parametrize(("y", "status"), [(2, "optimal"), (4, "unknown"), (None, "crashed")])
def test_mibs_is_verified_and_its_exit_status_ignored(folder, tmp_path, monkeypatch, y, status):
    listing = (
        ""
        if y is None
        else f"Search completed.\nCost = {-2 - 10 * y}\nx = 2\nSecond stage\ny = {y}\n"
    )
    fake = tmp_path / "mibs"
    fake.write_text(f"#!/bin/sh\necho '{listing}'\nexit {int(y == 2)}\n")
    fake.chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    runs = bp.compare(folder / "a.mps", "mibs")
    assert (runs[0].status, runs[0].verified) == (status, y == 2)
    assert any("fails verification" in line for line in runs.contradictions) == (y == 4)


@pytest.mark.parametrize(
    ("other", "is_flagged"),
    [
        ({"status": "optimal", "objective": 5 + 1e-7, "bound": 5 + 1e-7}, False),
        ({"status": "time_limit", "objective": 4, "bound": 9}, False),
        ({"status": "time_limit", "objective": 6, "bound": 9}, True),
        ({"status": "time_limit", "bound": 4}, True),
        ({"status": "infeasible"}, True),
        ({"status": "unbounded"}, True),
    ],
)
def test_runs_that_contradict_each_other(other, is_flagged):
    first = Row("a", "cuts", "scip", "optimal", 5, 5, verified=True, maximises=True)
    second = Row("a", "kkt", "scip", verified=True, maximises=True, **other)
    assert bool(bp.Comparison((first, second)).contradictions) == is_flagged


NAMES = [
    "=1+1",
    "+x",
    "-y",
    "@z",
    "'quoted",
    "<script>alert(1)</script>",
    'a,"b"\nc',
    "$\\frac$",
    "é",
]


@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_names_stay_text_in_the_table(tmp_path, suffix):
    rows = [
        Row(name, "auto", "auto", "optimal", -1.5, nodes=3, verified=True, message=name)
        for name in NAMES
    ]
    write_rows(tmp_path / f"runs{suffix}", rows)
    assert read_rows(tmp_path / f"runs{suffix}") == rows
    if suffix == ".csv":
        with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as file:
            assert not any(record["instance"][0] in "=+-@" for record in csv.DictReader(file))


def test_names_stay_text_in_the_report(tmp_path):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    write_report(
        bp.Comparison(tuple(Row(name, name, "auto", "optimal", seconds=1) for name in NAMES)),
        tmp_path / "out.html",
    )
    parser.feed((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert "script" not in tags
    assert set(NAMES) <= set(texts)


@pytest.mark.parametrize("name", ["runs_1.csv", "runs_1.json"])
def test_rows_stored_in_format_1_open(name, tmp_path):
    (row,) = read_rows(STORED / name)
    assert (row.instance, row.status, row.objective, row.maximises) == (
        "pair_1",
        "optimal",
        21,
        True,
    )
    write_rows(tmp_path / name, [replace(row, message="again")])
    assert read_rows(tmp_path / name)[0].digest == row.digest


def test_known_optima_as_spreadsheets_save_them(tmp_path):
    (tmp_path / "known.csv").write_bytes(
        "File;Objective\r\na.MPS;-22\r\n;\r\nb;\r\n".encode("utf-16")
    )
    assert read_known(tmp_path / "known.csv") == {"a": -22}
    (tmp_path / "known.csv").write_text("file;objective\na;1,5\n")
    with pytest.raises(bp.FormatError, match="line 2"):
        read_known(tmp_path / "known.csv")


def test_runs_that_a_spreadsheet_has_saved_open_and_keep_the_users_columns(tmp_path):
    (row,) = read_rows(STORED / "runs_1.csv")
    with (STORED / "runs_1.csv").open(newline="") as file:
        titles, cells = csv.reader(file)
    cells[titles.index("nodes")] += ".0"
    path = tmp_path / "runs.csv"
    lines = ["sep=;", "; ".join([*map(str.upper, titles), "My note"]), "; ".join([*cells, "slow"])]
    path.write_text("\r\n".join(lines), encoding="utf-16")
    assert read_rows(path) == [row]
    write_rows(path, [replace(row, instance="new"), row])
    with path.open(newline="") as file:
        assert [each["My note"] for each in csv.DictReader(file)] == ["", "slow"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("runs_1.csv", "21.0", "n/a", "line 2, column 'objective': 'n/a' is not a number"),
        ("runs_1.csv", "versions", "other", "line 2: the column 'versions' is missing"),
        ("runs_1.csv", "21.0", "21,0", "line 2: there are more cells than titles"),
        ("runs_1.json", "21.0", '"n/a"', "object 1, column 'objective': 'n/a' is not a number"),
        ("runs_1.json", '"format": 1', '"format": 3', "newer format"),
    ],
)
def test_a_damaged_table_of_runs_is_refused_with_its_place(tmp_path, name, old, new, message):
    (tmp_path / name).write_text((STORED / name).read_text().replace(old, new, 1))
    with pytest.raises(bp.FormatError, match=message):
        read_rows(tmp_path / name)
