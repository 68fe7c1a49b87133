"""The default's choice of phase: what decides it, what must not, and that it has no cliffs."""

import collections

import attrs
import numpy as np
import pytest

import asktell
from asktell import Optimizer
from asktell.protocol import snapshot
from asktell.protocol.problem import Run
from asktell_auto.auto import Auto
from asktell_auto.policy import Policy, model_runs
from asktell_bayes.bayes import Bayes

BOX = [(-5, 5)] * 4
both = pytest.mark.parametrize("strategy", ["auto", "bayes"])


def bowl(batch):
    return ((np.asarray(batch) - 1.3) ** 2).sum(axis=1)


def cone(batch):
    return np.abs(np.asarray(batch) - 1.3).sum(axis=1)


def tilted(batch):
    x = np.asarray(batch)
    return bowl(x) + (x[:, 0] - x[:, 1]) ** 2


def go_on(opt, runs, objective=bowl):
    for _ in range(runs):
        opt.tell(objective(opt.ask(1)))
    return opt.best.value


def descending():
    opt = Optimizer(BOX, budget=1000, seed=1)
    while opt.diagnostics["phase"] != "descent":
        go_on(opt, 1, tilted)
    assert opt.best.value > 1
    return opt


def problem_of(dimension, budget, integers=0, **more):
    levels = np.where(np.arange(dimension) < integers, 9, 0)
    none = np.zeros(dimension, dtype=bool)
    return asktell.Problem(
        dimension, budget, False, None, levels > 0, none, levels, np.zeros(dimension), **more
    )


@pytest.mark.parametrize("size", [65, pytest.param(280, marks=pytest.mark.slow)])
def test_the_model_learns_from_a_large_first_batch(size):
    opt = Optimizer(BOX, budget=300, seed=1)
    opt.tell(bowl(opt.ask(size)))
    assert go_on(opt, 10) < 0.05


def test_a_large_later_batch_is_not_taken_for_a_stall():
    opt = Optimizer(BOX, budget=200, seed=2)
    go_on(opt, 12, cone)
    before = opt.best.value
    opt.tell(cone(opt.ask(40)))
    opt.ask(1)
    assert opt.best.value < 0.9 * before
    assert opt.diagnostics["phase"] == "model"


@pytest.mark.slow
def test_a_model_whose_turn_comes_late_knows_the_earlier_results(tmp_path):
    opt = Optimizer(BOX, budget=5000, seed=1, storage=tmp_path / "a", options={"descent": False})
    opt.tell(bowl(opt.ask(60)))
    opt = Optimizer(BOX, budget=100, seed=1, storage=tmp_path / "a", options={"descent": False})
    assert go_on(opt, 10) < 0.05


@both
@pytest.mark.parametrize("sizes", [[20], pytest.param([1] * 15, marks=pytest.mark.slow)])
def test_poor_added_results_neither_end_the_model_phase_nor_shrink_its_box(strategy, sizes):
    def after(sizes):
        opt, rng = Optimizer(BOX, strategy, budget=100, seed=1), np.random.default_rng(0)
        go_on(opt, 12)
        opt.ask(1)
        for size in sizes:
            poor = rng.uniform(-5, -2, (size, 4))
            opt.add(poor, bowl(poor))
            if size == 1:
                opt.ask(1)
        opt.ask(1)
        return opt.diagnostics

    assert after(sizes) == after([])


def test_poor_added_results_do_not_shrink_the_box_of_several_objectives():
    def radius(count):
        opt = Optimizer(BOX, "bayes", objectives=2, seed=1)
        for _ in range(3):
            x = np.asarray(opt.ask())
            opt.tell(np.column_stack([bowl(x), bowl(-x)]))
        opt.ask(1)
        if count:
            opt.add(np.random.default_rng(0).uniform(4, 5, (count, 4)), np.full((count, 2), 1e3))
        opt.ask(1)
        return opt.diagnostics["radius"]

    assert radius(5) == radius(0)


def test_added_results_do_not_make_a_descent_give_up_its_probes():
    opt = descending()
    batch, poor = opt.ask(), np.random.default_rng(0).uniform(-5, -4, (100, 4))
    opt.add(poor, tilted(poor))
    spare = opt.ask(1)
    opt.tell(tilted(batch), batch.ids)
    opt.tell(tilted(spare), spare.ids)
    assert go_on(opt, 11, tilted) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("budget", [301, 350, 420])
def test_a_larger_budget_is_no_other_method(budget):
    def after_40(budget):
        return go_on(Optimizer(BOX[:3], budget=budget, seed=1), 40, cone)

    assert after_40(budget) == after_40(300)


def steepest(runs):
    """Shares below the size of the initial design are all alike, as no model is fitted in them."""
    return np.abs(np.diff(np.maximum(runs, 12))).max()


@pytest.mark.parametrize("kind", [{}, {"integers": 1}, {"objectives": 2}], ids=str)
def test_the_models_share_has_no_cliff(kind):
    for dimension in (3, 10, 30):
        problem = problem_of(dimension, None, **kind)
        runs = [model_runs(attrs.evolve(problem, budget=b)) for b in range(299, 90 * 30)]
        assert runs[0] == 300 and runs[-1] <= 100
        assert steepest(runs) <= 3
    runs = [model_runs(problem_of(dimension, 300, **kind)) for dimension in range(1, 220)]
    assert (runs[0], runs[-1]) == (300, 0)
    assert steepest(runs) <= 4


class Bench:
    """Calls a strategy as the core does, with nothing in between."""

    def __init__(self, kind, problem):
        self.out, rng = {}, np.random.default_rng(1)
        self.strategy = kind(problem=problem, options=kind.Options(), rng=rng)
        self.strategy.run = Run(find_pending=lambda: self.rows(list(self.out)))
        self.strategy.start()

    def rows(self, keys):
        x = np.reshape([self.out[key] for key in keys], (-1, self.strategy.problem.dimension))
        rows = asktell.Results.unknown(x)
        rows.key[:] = keys
        return rows

    def ask(self):
        run, points = self.strategy.run, self.strategy.ask()
        assert len(points) and np.abs(points).max() <= 1
        self.out.update(enumerate(points.copy(), run.next_key))
        run.asked = run.next_key = run.next_key + len(points)

    def answer(self, key, objective):
        """Without an objective, the row stays `missing`."""
        row = self.rows([key])
        del self.out[key]
        if objective:
            columns = objective(row.x)
            row.value[:], row.violation[:], row.missing[:] = columns.pop("value"), 0, False
            row = attrs.evolve(row, optional=columns)
        self.strategy.adopt(row)


def valley(x):
    return {"value": ((x - 0.3) ** 2).sum(axis=1) + (x[:, 0] - x[:, 1]) ** 2}


def ripples(x):
    return {"value": ((x - 0.3) ** 2 + 0.1 - 0.1 * np.cos(20 * (x - 0.3))).sum(axis=1)}


def fit(x):
    residuals = np.exp(x) - np.exp(0.3)
    return {"value": (residuals**2).sum(axis=1), "residuals": residuals}


def trade_off(x):
    values = np.column_stack([valley(x)["value"], valley(-x)["value"]])
    return {"value": values[:, 0], "values": values}


def run_with_missing_rows(kind, problem, objective, is_cancelled):
    bench, best = Bench(kind, problem), np.inf
    while bench.strategy.run.asked < problem.budget:
        bench.ask()
        for key, x in list(bench.out.items()):
            if is_cancelled(bench.strategy.diagnostics().get("phase")):
                bench.answer(key, None)
            else:
                best = min(best, objective(x[None])["value"][0])
                bench.answer(key, objective)
    return best


def run_with_withdrawals(kind, problem, objective, is_cancelled):
    space = {
        f"x{j}": asktell.Float(-1, 1, step=0.25 if is_integer else None)
        for j, is_integer in enumerate(problem.integers)
    }
    several = {"objectives": problem.objectives} if problem.objectives > 1 else {}
    opt = Optimizer(
        space, kind, budget=problem.budget, seed=1, least_squares=problem.least_squares, **several
    )
    best = np.inf
    while not opt.done:
        batch = opt.ask(1)
        if is_cancelled(opt.diagnostics.get("phase")):
            opt.withdraw(batch.ids[0])
        else:
            told = objective(np.array([list(batch[0].values())]))
            best = min(best, told["value"][0])
            opt.tell(told.get("residuals", told.get("values", told["value"])))
    return best


@pytest.mark.slow
@pytest.mark.parametrize("run", [run_with_missing_rows, run_with_withdrawals])
@pytest.mark.parametrize(
    ("kind", "problem", "objective", "phases"),
    [
        (Bayes, problem_of(2, 50), valley, {None}),
        (Bayes, problem_of(2, 40, objectives=2), trade_off, {None}),
        (Auto, problem_of(2, 90), valley, {"model", "descent"}),
        (Auto, problem_of(2, 400), valley, {"survey", "diagnosis", "descent", "evolution"}),
        (Auto, problem_of(2, 400), ripples, {"coordinates"}),
        (Auto, problem_of(2, 400, integers=1), valley, {"neighbours"}),
        (Auto, problem_of(2, 60, least_squares=True), fit, {"fit"}),
        (Auto, problem_of(2, 400, objectives=2), trade_off, {"weighted sum", "variation"}),
    ],
)
def test_no_phase_stalls_on_cancelled_candidates(kind, problem, objective, phases, run):
    counts = collections.Counter()

    def is_cancelled(phase):
        """The first candidate of each of those phases, and then every seventh."""
        counts[phase] += 1
        return phase in phases and counts[phase] % 7 == 1

    best = run(kind, problem, objective, is_cancelled)
    assert phases <= set(counts)
    assert best < (1e-2 if problem.objectives > 1 or problem.integers.any() else 1e-4)


def test_a_descent_does_not_wait_for_a_cancelled_probe():
    opt = descending()
    opt.withdraw(opt.ask(1).ids[0])
    assert go_on(opt, 24, tilted) < 1e-10


def test_choosing_a_phase_changes_nothing(monkeypatch):
    classes, calls = snapshot.reachable_classes(Auto, asktell.Results), set()

    def checked(method):
        def call(policy, now, *arguments):
            state = {"known": now.known, "record": now.record, "phases": list(arguments)}
            before = snapshot.dump(state, classes)
            chosen = method(policy, now, *arguments)
            assert snapshot.dump(state, classes) == before
            calls.add(getattr(chosen, "name", None))
            return chosen

        return call

    for name in ("models", "interruption", "foreground", "background"):
        monkeypatch.setattr(Policy, name, checked(getattr(Policy, name)))
    bench = Bench(Auto, problem_of(2, 395))
    while "evolution" not in calls:
        bench.ask()
        for key in list(bench.out):
            bench.answer(key, valley)
    assert {"model", "diagnosis", "descent"} <= calls
