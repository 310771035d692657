"""Inside another program: its threads, its signals, its standard error and its own solvers."""

import logging
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.applications.generators import random_integer

from ..support.cases import LINEAR
from ..support.outside import needs


def run_program(text):
    command = [sys.executable, "-c", "import bilevel_pyomo as bp\n" + textwrap.dedent(text)]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def test_a_new_thread_for_each_quadratic_model():
    finished = run_program("""
        import threading
        from tests.support.curved import lasting_products
        found = []

        def solve(solved):
            try:
                found.append(round(bp.solve(lasting_products()).objective, 3))
            finally:
                solved.set()

        for _ in range(70):
            threading.Thread(target=solve, args=[solved := threading.Event()]).start()
            solved.wait()
        print(len(found), set(found))
    """)
    assert (finished.returncode, finished.stdout.strip()) == (0, "70 {21.0}")


@pytest.mark.parametrize("error", [TimeoutError, SystemExit])
@pytest.mark.parametrize(("method", "backend"), [("cuts", "scip"), ("value_function", "highs")])
def test_what_a_signal_handler_raises_reaches_the_caller(method, backend, error):
    model = random_integer(25, 25, 15, seed=1)

    def handler(*_):
        raise error

    previous = signal.signal(signal.SIGALRM, handler)
    try:
        for delay in (0.11, 0.23, 0.37):
            signal.setitimer(signal.ITIMER_REAL, delay)
            with pytest.raises(error):
                bp.solve(model, method, backend, time_limit=20)
            assert signal.getsignal(signal.SIGALRM) is handler
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert all(each.value is None for each in model.component_data_objects(pyo.Var))


def test_what_another_thread_writes_is_not_lost():
    finished = run_program("""
        import os, threading, time
        from bilevel_pyomo.applications.generators import random_integer
        model = random_integer(25, 25, 15, seed=1)

        def write():
            for _ in range(60):
                os.write(2, b"a line of the host\\n")
                time.sleep(0.005)

        threading.Thread(target=write).start()
        bp.solve(model, time_limit=1)
    """)
    assert finished.stderr.count("a line of the host") == 60


@pytest.mark.parametrize("backend", ["highs", "pyomo:highs"])
def test_the_hosts_own_highs_keeps_its_threads(backend):
    for _ in range(2):
        assert bp.solve(LINEAR["moore_bard"].model(), backend=backend).objective == -22
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 4)
        highs.maximize(highs.addIntegral(0, 2.5))
        assert highs.getObjectiveValue() == 2
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("backend", ["pyomo:highs", pytest.param("pyomo:cbc", marks=needs("cbc"))])
def test_threads_share_the_pyomo_backends(backend):
    logger = logging.getLogger("pyomo")
    before, models = (
        (logger.level, list(logger.filters)),
        [LINEAR["moore_bard"].model() for _ in "1234"],
    )
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda model: bp.solve(model, backend=backend).objective, models))
    assert found == [-22] * 4
    assert (logger.level, logger.filters) == before
