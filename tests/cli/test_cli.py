import json
import subprocess
import sys
from pathlib import Path

import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.cli.main import main

from ..support.cases import ALL
from ..support.pairs import BY_NAME, MPS, write_pair

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "moore_bard.py")


@pytest.fixture
def pair(tmp_path):
    return str(write_pair(tmp_path))


def run(capfd, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, *capfd.readouterr()


def test_solve_prints_one_json_object_without_importing_pyomo(pair):
    command = [sys.executable, "-X", "importtime", "-m", "bilevel_pyomo", "solve", pair, "--json"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    result = json.loads(finished.stdout)
    assert (result["status"], result["objective"], result["bound"]) == ("optimal", -22, -22)
    assert result["values"] == {"x": 2, "y": 2}
    assert " pyomo" not in finished.stderr
    assert " highspy" in finished.stderr


def test_solve_takes_methods_options_and_relax(capfd, pair):
    _, output, _ = run(capfd, "solve", pair, "--relax", "--backend", "highs")
    assert "objective  -18" in output
    assert "kkt on highs" in output
    options = "--option", "direction_cuts=False", "--option", "branching=linking"
    _, output, _ = run(capfd, "solve", pair, "--method", "cuts", "--json", *options)
    assert "direction_cuts" not in json.loads(output)["statistics"]


def test_any_status_exits_with_zero(capfd, pair):
    status, output, _ = run(capfd, "solve", pair, "--time-limit", "0", "--json")
    result = json.loads(output)
    assert (status, result["status"], result["objective"], result["bound"]) == (
        0,
        "time_limit",
        None,
        None,
    )


def test_a_python_file_is_a_model_and_its_prints_stay_out_of_the_json(capfd, tmp_path):
    script = tmp_path / "chatty.py"
    script.write_text(Path(EXAMPLE).read_text() + "\nprint('hello')\n")
    _, output, errors = run(capfd, "solve", script, "--json")
    assert json.loads(output)["values"] == {"upper.x": 2, "lower.y": 2}
    assert errors == "hello\n"


def test_describe(capfd, pair):
    assert "exact (chosen by auto)" in run(capfd, "describe", pair)[1]
    assert json.loads(run(capfd, "describe", pair, "--relax", "--json")[1])["auto"] == "kkt"


def test_verify_reads_what_solve_wrote(capfd, pair, tmp_path):
    solution = tmp_path / "solution.json"
    solution.write_text(run(capfd, "solve", pair, "--json")[1])
    assert run(capfd, "verify", pair, solution) == (
        0,
        "Bilevel feasible, with objective -22.\n",
        "",
    )
    solution.write_text('{"x": 2, "y": 4}')
    status, output, _ = run(capfd, "verify", pair, solution, "--json")
    assert (status, json.loads(output)["verified"]) == (1, False)


def test_a_name_cannot_steer_the_terminal(capfd, tmp_path):
    path = write_pair(tmp_path, MPS.replace(" x ", " \x1b[2J "), BY_NAME)
    assert "\\x1b[2J = 2" in run(capfd, "solve", path)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.mps"], "missing.mps: cannot be read"),
        (["solve", "demo.aux"], "this is an AUX file"),
        (["solve", "demo.mps", "--method", "kkt"], "y is integer"),
        (["solve", "demo.mps", "--option", "colour=red"], "Unknown option 'colour'"),
        (["solve", "demo.mps", "--time-limit", "-3"], "time_limit"),
        (["solve", "broken.py"], "broken.py, line 2: ZeroDivisionError"),
        (["describe", "empty.py"], "defines no `model`"),
        (["verify", "demo.mps"], "Name a solution file"),
        (["verify", "demo.mps", "other.json"], "no variable 'z'"),
    ],
)
def test_bad_input_gets_one_message(capfd, pair, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("broken.py").write_text("x = 0\nmodel = 1 / x\n")
    Path("empty.py").write_text("")
    Path("other.json").write_text('{"z": 1}')
    status, output, errors = run(capfd, *arguments)
    assert (status, output) == (2, "")
    assert message in errors
    assert errors.count("\n") == 1


def test_the_command_line_explains_on_request(tmp_path, capfd):
    bp.write(ALL["response_breaks_leader_row"].model(), tmp_path / "pair.mps")
    assert main(["solve", str(tmp_path / "pair.mps"), "--explain", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["explanation"]["constraints"] == ["upper.rows(1)"]
