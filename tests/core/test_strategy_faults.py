"""A strategy that misbehaves is named, loses no result, and does not end the study."""

import contextlib

import attrs
import numpy as np
import pytest

import asktell
from asktell import Optimizer, StrategyError
from core.helpers import BOX, Uniform, bowl, run


@pytest.fixture(params=["in memory", "stored"])
def storage(request, tmp_path):
    return tmp_path / "study.asktell" if request.param == "stored" else None


def flaky(method):
    """A strategy whose `method` raises while `Flaky.broken` is set."""

    @attrs.define
    class Flaky(Uniform):
        name = "flaky"
        seen: int = attrs.field(init=False, default=0)

        def start(self):
            Flaky.starts += 1

        def ask(self):
            self.stumble("ask")
            return super().ask()

        def spare(self, count, so_far):
            self.stumble("spare")

        def tell(self, results):
            self.stumble("tell")
            self.seen += int(results.succeeded.sum())

        def adopt(self, results):
            self.stumble("adopt")
            self.seen += len(results)

        def diagnostics(self):
            self.stumble("diagnostics")
            return {"seen": self.seen}

        def stumble(self, where):
            if Flaky.broken and where == method:
                Flaky.broken -= 1
                raise ZeroDivisionError("oops")

    Flaky.broken = Flaky.starts = 0
    return Flaky


@pytest.mark.parametrize("method", ["ask", "spare", "tell", "adopt", "diagnostics"])
@pytest.mark.parametrize("times", [1, 2])
def test_the_run_goes_on_and_the_strategy_gets_every_result(method, times, storage):
    strategy = flaky(method)
    opt = Optimizer(BOX, strategy, budget=34, seed=1, storage=storage)
    opt.tell(bowl(opt.ask(6)))
    strategy.broken = times
    errors, evaluated = [], 6
    while not opt.done:
        try:
            batch = opt.ask(6)
            evaluated += len(batch)
            opt.tell(bowl(batch))
        except StrategyError as error:
            errors.append(error)
        assert opt.evaluations == len(opt.history) == evaluated and not opt.pending
    assert len(errors) == times
    assert "'flaky'" in str(errors[0]) and f"ZeroDivisionError in {method}()" in str(errors[0])
    assert isinstance(errors[0].__cause__, ZeroDivisionError)
    assert opt.history.ids.tolist() == list(range(34))
    assert opt.diagnostics["seen"] == 34
    assert strategy.starts == 1 + ("starts again" in str(errors[-1]))
    assert times == 2 or strategy.starts == 1


@attrs.define
class Poisoned(Uniform):
    """Its state turns to NaN for good after three generations."""

    reach: float = attrs.field(init=False, default=1.0)

    def ask(self):
        return super().ask() * self.reach

    def tell(self, results):
        self.reach = self.reach / 2 if self.reach > 0.3 else float("nan")


def test_a_lasting_fault_restarts_the_strategy_across_processes(tmp_path):
    def reopened():
        return Optimizer(BOX, Poisoned, budget=20, storage=tmp_path / "study.asktell")

    with pytest.raises(StrategyError, match="tries again"):
        run(reopened())
    with pytest.raises(StrategyError, match="starts again"):
        reopened().ask()
    assert run(reopened()).evaluations == 20


@pytest.mark.parametrize("population", [1, 4])
def test_a_restarted_strategy_that_cannot_adopt_is_told_the_best(population):
    @attrs.define
    class Forgetful(Uniform):
        told: list = attrs.field(init=False, factory=list)

        def tell(self, results):
            if (results.value == 99).any():
                raise ValueError("cannot count that far")
            self.told += results.value.tolist()

        def diagnostics(self):
            return {"told": self.told}

    opt = Optimizer(BOX, Forgetful, options={"population": population})
    for value in (-7, 99, 5, 5):
        with contextlib.suppress(StrategyError):
            opt.tell([value] * len(opt.ask()))
    assert opt.diagnostics["told"][:2] == [-7, 5]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (None, "returned None"),
        ("points", "returned 'points'"),
        (np.zeros(3), r"shape \(3,\)"),
        (np.zeros((0, 3)), r"n >= 1"),
        (np.zeros((3, 2)), r"shape \(n, 3\)"),
        ([[0, 0, 0], [0, 0]], "from ask"),
        ([[0, 0, 0], [0, np.nan, 0]], "not finite"),
        ([[0, -np.inf, 0]], "not finite"),
        ([[0, 0, np.nextafter(1, 2)]], "outside the cube"),
        (np.zeros((1, 3), dtype=complex), "from ask"),
    ],
)
def test_bad_proposals_never_reach_the_user(points, message):
    @attrs.define
    class Faulty(Uniform):
        def ask(self):
            return points

    opt = Optimizer(BOX, Faulty)
    with pytest.raises(StrategyError, match=f"'uniform' .from .*{message}"):
        opt.ask()
    assert not opt.pending


def test_a_strategy_cannot_spoil_the_ledger_through_its_arrays():
    @attrs.define
    class Vandal(Uniform):
        last: np.ndarray = attrs.field(init=False, default=None)

        def ask(self):
            self.last = super().ask()
            return self.last

        def spare(self, count, so_far):
            self.last[:] = 7
            self.tell(so_far)

        def tell(self, results):
            for column in (results.x, results.value, results.violation, results.constraints):
                column[:] = -7

        adopt = tell

    opt, asked = Optimizer(BOX, Vandal, seed=1), []
    for sizes in ([4], [3, 3], [4], [9]):
        for batch in [opt.ask(n) for n in sizes]:
            asked += list(batch)
            opt.tell(bowl(batch), batch.ids, constraints=np.asarray(batch) - 9)
    history = opt.history
    assert np.array_equal(history.x, asked) and np.array_equal(history.values, bowl(asked))
    assert np.array_equal(history.constraints, history.x - 9)
    assert opt.best.value == bowl([opt.best.x]) == history.values.min()
    assert np.array_equal(opt.best.constraints, opt.best.x - 9)


def test_start_may_decline_a_problem():
    @attrs.define
    class Choosy(Uniform):
        def start(self):
            raise asktell.InputError("It needs a budget.")

    with pytest.raises(ValueError, match=r"^It needs a budget"):
        Optimizer(BOX, Choosy)
