"""`minimize` with worker processes."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import asktell
from driving.helpers import (
    WINDOWS,
    errors_of,
    eventually,
    is_gone,
    pids_in,
    python_process,
    send,
    signals,
)

# Workers cannot import this module, so the functions they get are local ones that use none of it.
HANGS_AFTER_FIVE = """
import os, pathlib, time, asktell

def simulate(x):
    if len(list(pathlib.Path().glob("*.done"))) >= 5:
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(600)
    pathlib.Path(f"{x[0]}.done").touch()
    return x[0]

try:
    asktell.minimize(simulate, [(0, 1)], "pso", budget=99, workers=2, storage="s.asktell")
except KeyboardInterrupt as interrupt:
    print(interrupt.result.evaluations, len(interrupt.result.optimizer.pending))
"""


def cases(*names):
    return {"case": asktell.Choice(list(names))}


def test_a_crash_costs_only_its_own_candidate():
    def simulate(x):
        class Awkward(Exception):
            def __init__(self, code, text):
                super().__init__(f"{code} {text}")
                self.lock = threading.Lock()

        if x["case"] == "exit":
            os._exit(7)
        if x["case"] == "killed":
            os.kill(os.getpid(), 9)
        if x["case"] == "raise":
            raise Awkward(3, "no pickle holds me")
        time.sleep(0.05)
        return os.getpid()

    space = cases("exit", "killed", "raise", 1, 2, 3, 4)
    result = asktell.minimize(simulate, space, budget=7, workers=2)
    reasons = {
        x["case"]: i and i["error"]
        for x, i in zip(result.history.x, result.history.info, strict=True)
    }
    assert reasons.pop("raise").endswith("Awkward: 3 no pickle holds me")
    killed = "ended with exit status 9" if WINDOWS else "was killed by SIGKILL"
    assert reasons == dict.fromkeys([1, 2, 3, 4]) | {
        "exit": "the worker process crashed: it ended with exit status 7",
        "killed": f"the worker process crashed: it {killed}",
    }
    workers = [int(pid) for pid in result.history.values[result.history.feasible]]
    assert os.getpid() not in workers
    assert all(map(is_gone, workers))


def test_a_timeout_ends_the_worker_and_its_children_but_spares_start_up(tmp_path):
    class SlowToLoad:
        def __getstate__(self):
            return "anything"

        def __setstate__(self, state):
            time.sleep(2.5)

        def __call__(self, x):
            if x["case"] == "hang":
                child = subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(600)"])
                (tmp_path / f"{child.pid}.pid").touch()
                child.wait()
            return 1.0

    space = cases("fine", "hang")
    result = asktell.minimize(SlowToLoad(), space, budget=2, timeout=2, x0={"case": "fine"})
    assert (result.value, errors_of(result)) == (1.0, ["timed out after 2 s"])
    (child,) = pids_in(tmp_path)
    eventually(lambda: is_gone(child))


def test_a_free_worker_does_not_wait_for_a_slow_one(tmp_path):
    def simulate(x):
        while x[0] == 0.5 and len(list(tmp_path.iterdir())) < 29:
            time.sleep(0.02)
        (tmp_path / os.urandom(8).hex()).touch()
        return x[0]

    options = {"population": 6}
    result = asktell.minimize(
        simulate, [(0, 1)], "pso", budget=30, workers=2, x0=[0.5], options=options, timeout=120
    )
    assert (result.evaluations, errors_of(result)) == (30, [])
    assert 0 in result.history.ids[-2:]


def test_the_first_error_comes_with_the_workers_traceback():
    with pytest.raises(asktell.EvaluationError, match=r"(?s)Traceback.*<lambda>.*ZeroDivision"):
        asktell.minimize(lambda x: 1 / 0, [(0, 1)], budget=500, workers=2)


def test_a_function_that_cannot_be_sent_or_loaded_costs_no_budget():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

        def __call__(self, x):
            return 0

    lock = threading.Lock()
    for function, message in (
        (lambda x: lock.locked(), "cannot be sent to a worker"),
        (Unloadable(), "could not load the function: ModuleNotFoundError"),
    ):
        with pytest.raises(asktell.AskTellError, match=message) as caught:
            asktell.minimize(function, [(0, 1)], budget=5, timeout=60)
        assert caught.value.result.evaluations == 0


@pytest.mark.parametrize("number", signals("SIGINT", "SIGKILL"))
def test_workers_never_outlive_the_run(tmp_path, number):
    """The script has no file and no `__main__` guard, like a notebook."""
    with python_process("-c", HANGS_AFTER_FIVE, cwd=tmp_path) as process:
        eventually(lambda: len(pids_in(tmp_path)) == 2)
        send(process, number)
        out, err = process.communicate(timeout=120)
    eventually(lambda: all(map(is_gone, pids_in(tmp_path))))
    paid_for = len(list(tmp_path.glob("*.done")))
    stored = asktell.Optimizer.load(tmp_path / "s.asktell")
    assert (stored.evaluations, errors_of(stored)) == (paid_for, [])
    if number == "SIGINT":
        assert (out, err) == (f"{paid_for} 0\n", "")


def test_workers_share_the_cores_instead_of_each_taking_all(monkeypatch):
    def blas_threads(x):
        import threadpoolctl

        np.eye(2) @ np.eye(2)
        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    result = asktell.minimize(blas_threads, [(0, 1)], "pso", budget=2, workers=2)
    assert result.history.values.max() <= max(1, os.cpu_count() // 2)
