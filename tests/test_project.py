"""The layers, the manual and the installed package."""

import ast
import gc
import importlib
import os
import pickle
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import psutil
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.solving.table import METHODS

from .support import manual
from .support.cases import LINEAR

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "bilevel_pyomo"
# Each package may import those before it.
LAYERS = [
    *("core", "presolve", "formats", "backends", "subproblems", "reformulations", "follower"),
    *("methods", "solving", "analysis", "modeling"),
]
BUILT_ON_THE_INTERFACE = ["applications", "comparison", "plotting", "cli"]
PACKAGES = [path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists()]
LIBRARY_HOMES = {
    "clarabel": {"backends"},
    "highspy": {"backends"},
    "pyscipopt": {"backends"},
    "pyomo": {"backends", "modeling", "applications"},
}


@pytest.mark.parametrize("layer", PACKAGES)
def test_imports_follow_the_layers(layer):
    ours, libraries = set(), set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                libraries |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                libraries.add(node.module.split(".")[0])
            elif isinstance(node, ast.ImportFrom):
                parts = [
                    *path.relative_to(PACKAGE).parts[: -node.level],
                    *(node.module or "").split("."),
                ]
                ours |= {parts[0]} - {""}
    assert layer in BUILT_ON_THE_INTERFACE or ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert all(layer in homes for library, homes in LIBRARY_HOMES.items() if library in libraries)


def test_each_method_has_the_folder_of_its_name():
    folders = {path.parent.name for path in (PACKAGE / "methods").glob("*/__init__.py")}
    assert folders == set(METHODS) == {method.name for method in METHODS.values()}


def test_what_the_first_release_pickled_is_still_found():
    result = pickle.loads((ROOT / "tests" / "stored" / "result_1.pickle").read_bytes())
    assert (result.status, result.objective) == (bp.Status.OPTIMAL, -22)
    assert result.to_dict()["values"] == {"upper.x": 2, "lower.y": 2}
    # A pickled model also depends on Pyomo's version, so only our names in it are kept.
    for line in (ROOT / "tests" / "stored" / "pickled_names_1.txt").read_text().splitlines():
        module, name = line.split()
        assert hasattr(importlib.import_module(module), name), line


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_the_manual_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists() and (not anchor or anchor in manual.anchors(linked)), (
            target,
            anchor,
        )
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    for block in manual.BLOCK.finditer(text):
        printed = manual.run(block["language"], block["code"], names)
        assert re.fullmatch(manual.pattern(block["shown"] or ""), manual.steady(printed)), printed


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [
        name for name in bp.__all__ if not getattr(bp, name) or f"`{name}" not in reference
    ] == []


def test_a_built_wheel_runs_outside_the_checkout(tmp_path):
    source, target = tmp_path / "source", tmp_path / "target"
    shutil.copytree(PACKAGE, source / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "--target",
        target,
        source,
    ]
    subprocess.run(install, check=True, capture_output=True)
    environment = os.environ | {"PYTHONPATH": str(target)}
    command = [target / "bin" / "bilevel-pyomo", "solve", ROOT / "tests" / "stored" / "pair_1.mps"]
    assert "objective  21" in subprocess.check_output(
        command, cwd=tmp_path, env=environment, text=True
    )
    installed = {
        path.relative_to(target)
        for path in (target / PACKAGE.name).rglob("*.*")
        if path.suffix != ".pyc"
    }
    assert installed == {path.relative_to(source) for path in (source / PACKAGE.name).rglob("*.*")}


def test_many_solves_leave_no_memory_and_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    model, sizes = LINEAR["moore_bard"].model(), []
    gc.collect()
    for _ in range(60):
        bp.solve(model, warm_start=False)
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    # One SCIP model that is never freed takes several megabytes.
    assert sizes[-1] - sizes[20] < 40
    assert os.listdir(tmp_path) == []


def test_the_source_distribution_has_the_tests_the_docs_and_the_examples(tmp_path):
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
    shutil.copytree(ROOT, source := tmp_path / "source", ignore=left_out)
    subprocess.run(
        [sys.executable, "-m", "build", "--sdist", source], check=True, capture_output=True
    )
    with tarfile.open(next((source / "dist").iterdir())) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    wanted = {"tests/support/cases.py", "tests/stored/pair_1.aux", "docs/tutorial.md"}
    assert names >= wanted | {"examples/moore_bard.py"}
