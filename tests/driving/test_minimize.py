"""`minimize` in the caller's own process."""

import math
import signal
import subprocess
import sys

import numpy as np
import pytest

import asktell
from driving.helpers import errors_of

BOX = [(-5, 5)] * 2


def bowl(x):
    return float(np.sum((x - 1.5) ** 2))


def test_finds_the_minimum_quietly(capfd):
    result = asktell.minimize(bowl, BOX, budget=300, seed=1)
    assert result.x == pytest.approx([1.5, 1.5], abs=0.05)
    assert result.value == bowl(result.x) == result.history.values.min()
    assert (result.evaluations, result.stop_reason, result.feasible) == (300, "budget", True)
    assert capfd.readouterr() == ("", "")


def test_is_the_same_run_as_the_users_own_loop():
    optimizer = asktell.Optimizer(BOX, "pso", budget=150, seed=3)
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    result = asktell.minimize(bowl, BOX, "pso", budget=150, seed=3)
    np.testing.assert_array_equal(result.history.x, optimizer.history.x)


def test_takes_the_optimizers_arguments():
    space = {"n": asktell.Int(0, 50), "kind": asktell.Choice(["a", "b"])}
    start = {"n": 3, "kind": "b"}
    result = asktell.minimize(
        lambda x: x["n"], space, "pso", budget=500, seed=1, maximize=True, target=45, x0=start
    )
    assert result.history.x[0] == start
    assert result.stop_reason == "target"
    assert result.history.values[-1] == result.value >= 45


def test_stops_when_a_finite_space_is_used_up():
    result = asktell.minimize(lambda x: x["n"], {"n": asktell.Int(1, 7)}, budget=100)
    assert (result.evaluations, result.stop_reason, result.x) == (7, "exhausted", {"n": 1})


@pytest.mark.parametrize("wrap", [list, np.array, lambda row: row[0], iter])
def test_constraints(wrap):
    result = asktell.minimize(lambda x: (bowl(x), wrap([2 - x[0]])), BOX, "pso", budget=600, seed=1)
    assert result.feasible
    assert result.value == pytest.approx(0.25, abs=0.1)
    assert result.constraints.tolist() == [2 - result.x[0]]


def raises(error):
    raise error


@pytest.mark.parametrize(
    ("misbehave", "reason"),
    [
        (lambda: raises(RuntimeError("no convergence")), "RuntimeError: no convergence"),
        (lambda: sys.exit(4), "SystemExit: 4"),
        (lambda: None, "returned None"),
        (lambda: math.inf, "returned inf"),
        (lambda: "1.5", "must return a number"),
        (lambda: [1.0, 2.0], "must return a number"),
        (lambda: (1.0, [math.nan]), "NaN among its constraints"),
        (lambda: (1.0, [0.0, 0.0]), "has 0 constraints for each result, got 2"),
    ],
)
def test_a_bad_evaluation_is_a_failed_point_with_its_reason(misbehave, reason):
    result = asktell.minimize(
        lambda x: misbehave() if x[0] < 0 else bowl(x), BOX, "pso", budget=30, seed=1, x0=[1, 1]
    )
    failed = np.isnan(result.history.values)
    assert failed.tolist() == (result.history.x[:, 0] < 0).tolist()
    assert len(errors_of(result)) == failed.sum() > 0
    assert all(reason in error for error in errors_of(result))


@pytest.mark.parametrize(("budget", "spent"), [(1000, 10), (4, 4)])
def test_stops_with_the_first_error_when_nothing_succeeds(budget, spent):
    calls = iter(range(1000))
    with pytest.raises(asktell.EvaluationError, match="KeyError: 'call 0'") as caught:
        asktell.minimize(lambda x: {}[f"call {next(calls)}"], BOX, budget=budget)
    assert isinstance(caught.value.__cause__, KeyError)
    result = caught.value.result
    assert (result.evaluations, result.x, result.feasible) == (spent, None, False)


def test_give_up_after_allows_a_long_run_of_failures():
    calls = iter(range(1000))
    result = asktell.minimize(
        lambda x: None if next(calls) < 25 else 1.0, BOX, budget=40, give_up_after=30
    )
    assert (result.evaluations, result.value) == (40, 1.0)


def test_an_interrupted_run_is_reachable_and_resumes(tmp_path):
    calls = iter(range(1000))

    def interrupted(x):
        return raises(KeyboardInterrupt()) if next(calls) == 7 else bowl(x)

    arguments = {"budget": 20, "seed": 1, "storage": tmp_path / "s.asktell"}
    with pytest.raises(KeyboardInterrupt) as caught:
        asktell.minimize(interrupted, BOX, "pso", **arguments)
    assert (caught.value.result.evaluations, caught.value.result.stop_reason) == (7, None)
    resumed = asktell.minimize(interrupted, BOX, "pso", **arguments)
    whole = asktell.minimize(bowl, BOX, "pso", budget=20, seed=1)
    np.testing.assert_array_equal(resumed.history.x, whole.history.x)
    assert asktell.minimize(raises, BOX, budget=None, storage=arguments["storage"]).feasible


def test_ctrl_c_waits_until_the_ledger_is_in_order():
    class Interrupted(asktell.Strategy):
        name = "interrupted"

        def ask(self):
            signal.raise_signal(signal.SIGINT)
            finished.append("ask")
            return np.zeros((1, 2))

        def tell(self, results):
            pass

    finished = []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            asktell.minimize(finished.append, BOX, Interrupted, budget=5)
    finally:
        restored = signal.signal(signal.SIGINT, before)
    assert (finished, restored) == (["ask"], signal.default_int_handler)
    assert len(caught.value.result.optimizer.pending) == 0


def test_a_result_is_kept_when_another_process_has_answered_its_id(tmp_path):
    path = tmp_path / "s.asktell"

    def overtaken(x):
        other = asktell.Optimizer(BOX, storage=path)
        other.tell([9.0], other.pending.ids)
        return 1.0

    history = asktell.minimize(overtaken, BOX, "pso", budget=1, storage=path).history
    assert (history.values.tolist(), history.added.tolist()) == ([9, 1], [False, True])


def test_progress(capsys):
    result = asktell.minimize(
        lambda x: bowl(x) if x[0] > 0 else None, BOX, "pso", budget=30, seed=1, progress=True
    )
    failed = len(errors_of(result))
    out, err = capsys.readouterr()
    assert out == ""
    assert f"30/30 evaluations, best {result.value:.6g}, {failed} failed, 0:00:00 left" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fn": 3}, "fn must be a function"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"timeout": 0}, "timeout must be"),
        ({"executor": "dask"}, "executor must be"),
        ({"budget": None}, "never end"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(asktell.AskTellError, match=message):
        asktell.minimize(**{"fn": bowl, "space": BOX, "budget": 5, **arguments})


def test_a_plain_run_imports_no_machinery():
    script = (
        "import asktell, sys; asktell.minimize(sum, [(0, 1)], 'pso', budget=2);"
        "print({'loky', 'rich', 'psutil', 'click'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
