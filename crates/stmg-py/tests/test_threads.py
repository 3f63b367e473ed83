"""The GIL, Ctrl-C, and exceptions across threads."""

import faulthandler
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import stmg

METHODS = ["march", "multigrid", "circulant", "mgrit"]


@pytest.fixture(autouse=True)
def a_deadlock_ends_the_tests():
    faulthandler.dump_traceback_later(120, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("role", ["source", "inflow", "velocity", "exact"])
def test_an_exception_comes_back_as_itself(wave, method, role):
    error, calls_after = LookupError("mine"), []

    def fails_later(x, t):
        if t > 0.5 or calls_after:
            calls_after.append(t)
            raise error
        return 1 + t

    with pytest.raises(LookupError) as caught:
        stmg.solve(wave(**{role: fails_later}), method=method, nx=512, slabs=32, threads=4)
    assert caught.value is error and len(calls_after) == 1
    assert caught.traceback[-1].name == "fails_later"


def test_callables_see_the_callers_context(wave):
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        stmg.solve(wave(source=lambda x, t: 1 / (0 * x)))


@pytest.mark.parametrize("method", METHODS)
def test_solves_with_callables_run_side_by_side(wave, method):
    problem = wave(exact=lambda x, t: np.sin(x - t), source=lambda x, t: x * t)

    def solve(threads):
        return stmg.solve(problem, nx=512, slabs=16, method=method, threads=threads).values

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(solve, [1, 2, 3, 4]))
    for values in results:
        np.testing.assert_array_equal(values, solve(1))


def test_a_callable_may_solve(wave):
    problem = wave(initial=lambda x, t: stmg.solve(wave(), threads=1)(x, t))
    assert stmg.solve(problem, threads=1).l2_error < 1e-5


def test_a_thread_that_writes_the_values_does_not_tear_an_evaluation() -> None:
    # NumPy fills so few values without releasing the GIL, so they are all equal at any moment.
    s = stmg.solve(nx=8, times="last")
    s.values[:], done = 0, threading.Event()

    def count_up() -> None:
        while not done.is_set():
            s.values += 1

    with ThreadPoolExecutor(1) as pool:
        pool.submit(count_up)
        try:
            found = s(np.linspace(*s.nodes[[0, -1], 0], 10**6))
        finally:
            done.set()
    np.testing.assert_allclose(found, found[0], rtol=1e-12)


def small_error(nx):
    return stmg.solve(nx=nx, method="multigrid").l2_error


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_forked_process_can_solve():
    expected = small_error(4096)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(small_error, [4096]) == expected


def solver_threads():
    """Threads that Python did not start, those of NumPy included."""
    return len(list(Path("/proc/self/task").iterdir())) - threading.active_count()


@pytest.fixture
def ctrl_c_interrupts():
    # A job that a shell starts in the background ignores SIGINT, and Python leaves it so.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("ctrl_c_interrupts")
@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it counts threads in /proc")
@pytest.mark.parametrize(
    "endless",
    [
        lambda: stmg.solve(dim=2, nx=64, p=3, slabs=10**7, times="last", method="march"),
        lambda: stmg.solve(nx=256, slabs=10**7, window=4096, times="last", method="multigrid"),
        lambda: list(stmg.stream(nx=4096, slabs=10**7, window=64, frames=2, method="circulant")),
        lambda: stmg.lfa(nx=256, cfl=np.arange(1, 5000), p=3, max_work=1e20),
    ],
)
def test_ctrl_c_ends_the_work(endless):
    before = solver_threads()
    # The timer is Python code, so it fires only if the GIL is free.
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        endless()
    for _ in range(200):
        if solver_threads() <= before:
            break
        time.sleep(0.05)
    assert solver_threads() <= before
