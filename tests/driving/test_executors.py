"""`minimize` on the user's executor, and the order in which results come back."""

import multiprocessing
import os
import random
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import asktell
from driving.helpers import errors_of, eventually, pids_in

BOX = [(-5, 5)] * 3


@pytest.mark.parametrize(
    ("arguments", "at_once"), [({}, 4), ({"workers": 2}, 2), ({"workers": 1}, 1)]
)
def test_fills_the_executor_unless_told_otherwise(arguments, at_once):
    everyone, running = threading.Barrier(at_once, timeout=60), set()

    def simulate(x):
        running.add(x[0])
        everyone.wait()
        time.sleep(0.01)
        count = len(running)
        running.remove(x[0])
        return count

    with ThreadPoolExecutor(4) as pool:
        result = asktell.minimize(simulate, BOX, "pso", budget=12, executor=pool, **arguments)
        assert pool.submit(int).result() == 0, "it is left running"
    assert result.history.values.max() == at_once


def jittery_run(strategy, jitter, **arguments):
    pauses = random.Random(jitter)

    def simulate(x):
        time.sleep(pauses.uniform(0, 0.002))
        return None if x[0] > 4 else (float(np.sum((x - 1) ** 2)), [x[1]])

    with ThreadPoolExecutor(5) as pool:
        return asktell.minimize(
            simulate,
            BOX,
            strategy,
            budget=130,
            seed=2,
            executor=pool,
            reproducible=True,
            **arguments,
        ).history


@pytest.mark.parametrize("strategy", asktell.strategies())
def test_reproducible_results_do_not_depend_on_timing(strategy):
    first, second = jittery_run(strategy, 1), jittery_run(strategy, 2)
    assert first.ids.tolist() == list(range(130))
    np.testing.assert_array_equal(first.x, second.x)


@pytest.mark.parametrize("strategy", ["auto", "pso"])
def test_a_stored_study_records_at_once_and_is_still_reproducible(strategy, tmp_path):
    stored = jittery_run(strategy, 1, storage=tmp_path / "s.asktell")
    np.testing.assert_array_equal(stored.x[stored.ids.argsort()], jittery_run(strategy, 2).x)


def test_submitits_debug_jobs_are_not_futures_and_work_all_the_same(tmp_path):
    import submitit

    executor = submitit.AutoExecutor(tmp_path, cluster="debug")
    result = asktell.minimize(sum, [(0, 1)] * 2, "pso", budget=2, executor=executor, workers=1)
    assert result.history.values.tolist() == result.history.x.sum(axis=1).tolist()


def test_quick_failures_do_not_condemn_a_slow_success():
    failures = []

    def simulate(x):
        if x[0] == 0:
            eventually(lambda: len(failures) >= 10)
            time.sleep(0.2)
            return 1.0
        return failures.append(x)

    with ThreadPoolExecutor(2) as pool:
        result = asktell.minimize(simulate, BOX, "pso", budget=30, executor=pool, x0=[0, 0, 0])
    assert (result.evaluations, result.value) == (30, 1.0)


def test_candidates_do_not_time_out_in_the_queue_behind_a_stuck_one():
    with ThreadPoolExecutor(1) as pool, pytest.warns(asktell.AskTellWarning, match="waits"):
        result = asktell.minimize(
            lambda x: time.sleep(3 * (x[0] == 0)) or 1.0,
            BOX,
            budget=4,
            executor=pool,
            timeout=1,
            x0=[0, 0, 0],
        )
    assert errors_of(result) == ["timed out after 1 s"]
    assert result.history.values[1:].tolist() == [1, 1, 1]


def test_a_broken_pool_stops_the_run_without_burning_the_budget():
    def crashes_on_the_third(x):
        import builtins

        builtins.calls = getattr(builtins, "calls", 0) + 1
        return os._exit(1) if builtins.calls == 3 else 1.0

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(asktell.EvaluationError, match="takes no more work") as caught,
    ):
        asktell.minimize(crashes_on_the_third, BOX, budget=50, executor=pool)
    result = caught.value.result
    assert (result.evaluations, result.value) == (3, 1.0)
    assert "BrokenProcessPool" in errors_of(result)[0]


@pytest.fixture
def client(tmp_path_factory):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path_factory.mktemp("dask")),
            death_timeout=300,
        ) as cluster,
        Client(cluster, timeout=120) as client,
    ):
        yield client


def test_dask_loses_nothing_when_a_worker_is_killed_mid_run(client, tmp_path):
    def simulate(x):
        (tmp_path / os.urandom(8).hex()).touch()
        if len(list(tmp_path.iterdir())) > 10 and not list(tmp_path.glob("*.pid")):
            (tmp_path / f"{os.getpid()}.pid").touch()
            time.sleep(600)
        if x[0] > 3:
            raise ValueError("out of range")
        return float(x @ x)

    def kill_the_sleepers():
        eventually(lambda: pids_in(tmp_path))
        time.sleep(0.5)
        for pid in pids_in(tmp_path):
            psutil.Process(pid).kill()

    with ThreadPoolExecutor(1) as killer:
        killed = killer.submit(kill_the_sleepers)
        executor = client.get_executor()
        history = asktell.minimize(
            simulate, BOX, "pso", budget=40, seed=1, executor=executor
        ).history
        killed.result()
    assert sorted(history.ids) == list(range(40))
    expected = [np.nan if x[0] > 3 else x @ x for x in history.x]
    np.testing.assert_allclose(history.values, expected)
    assert {info["error"] for info in history.info if info} == {"ValueError: out of range"}

    # Dask would answer equal calls from its cache.
    noisy = asktell.minimize(
        lambda x: time.time_ns() % 10**9,
        {"n": asktell.Int(1, 1)},
        budget=6,
        noisy=True,
        executor=client,
    )
    assert len(set(noisy.history.values)) == 6


def test_time_in_a_process_pools_queue_does_not_count_against_the_timeout():
    with ProcessPoolExecutor(1) as pool:
        pool.submit(time.sleep, 2.5)
        result = asktell.minimize(np.sum, [(0, 1)], "pso", budget=3, executor=pool, timeout=1.5)
    assert errors_of(result) == []


def test_a_function_that_cannot_be_pickled_spends_no_budget():
    lock = threading.Lock()
    with (
        ProcessPoolExecutor(1) as pool,
        pytest.raises(asktell.AskTellError, match="pickle") as caught,
    ):
        asktell.minimize(lambda x: lock and 1.0, [(0, 1)], "pso", budget=12, executor=pool)
    assert caught.value.result.evaluations == 0
