"""What users count on from every registered strategy, at its default options."""

import numpy as np
import pytest

from asktell import Choice, Int, Optimizer, strategies
from core.helpers import BOX, Climber, bowl, every_strategy, matrix, run, small

# `random` learns nothing, and `bayes` has tests of its own at the budgets that it is meant for.
every_search = pytest.mark.parametrize("strategy", sorted({*strategies()} - {"random", "bayes"}))
WELL = np.array([3.0, -2.0, 2.5, -3.5])


def decoy_and_well(x):
    """A slope that leads away from the narrow well in which the optimum lies."""
    return np.minimum(1 + 0.01 * ((x + WELL) ** 2).sum(axis=1), 0.5 * ((x - WELL) ** 2).sum(axis=1))


@every_search
def test_warm_start_draws_the_search(strategy):
    hint = WELL[None] + 0.05

    def distance(seed, how):
        x0 = hint if how == "x0" else None
        opt = Optimizer([(-5, 5)] * 4, strategy, budget=600, seed=seed, x0=x0)
        while not opt.done:
            if how == "before" or (how == "during" and opt.evaluations >= 50):
                opt.add(hint, decoy_and_well(hint))
                how = "added"
            opt.tell(decoy_and_well(np.asarray(opt.ask())))
        later = opt.history.x[~opt.history.added][60:]
        return np.sort(np.linalg.norm(later - WELL, axis=1))[:20].mean()

    cold, *warm = (
        distance(0, how) + distance(1, how) for how in ("cold", "x0", "before", "during")
    )
    assert max(warm) < 0.9 * cold


@every_search
def test_steers_away_from_failures(strategy):
    def mostly_failing(x):
        return np.where(x[:, 0] > -2, np.nan, ((x + 3.5) ** 2).sum(axis=1))

    opt = run(Optimizer(BOX, strategy, budget=1000, seed=1), mostly_failing)
    # Of uniform points 70% would fail.
    assert np.isnan(opt.history.values[500:]).mean() < 0.35
    assert opt.best.value < 0.5


@every_strategy
def test_keeps_exploring_when_everything_fails(strategy):
    opt = Optimizer(BOX, strategy, budget=200, seed=1, options=small(strategy))
    x = run(opt, lambda x: [None] * len(x)).history.x
    assert opt.best is None and opt.evaluations == 200
    assert (np.abs(x) <= 5).all() and np.ptp(x[100:], axis=0).min() > 2


@every_search
def test_meets_constraints_in_very_different_units(strategy):
    def constraints(x):
        return np.column_stack([1e9 * (2 - x[:, 0]), 1e-9 * (np.abs(x[:, 1] + 3) - 0.5)])

    opt = Optimizer(BOX, strategy, budget=1000, seed=1)
    run(opt, lambda x: (x**2).sum(axis=1), constraints)
    # The optimum is 10.25 at (2, -2.5, 0), and the 3% of the box that is feasible averages 30.
    assert opt.best.feasible and 10.25 <= opt.best.value < 14
    assert np.linalg.norm(np.median(opt.history.x[-200:], axis=0) - [2, -2.5, 0]) < 2


@every_search
def test_reaches_an_optimum_on_a_bound(strategy):
    opt = Optimizer([(0.1, 0.7), (-3, 11), (2, 5)], strategy, budget=1200, seed=1)
    x = run(opt, lambda x: x[:, 0] / 0.6 - x[:, 1] / 14 + (x[:, 2] - 3) ** 2).best.x
    # Methods that reflect at a bound close in on it, where the others land on it.
    assert max((x[0] - 0.1) / 0.6, (11 - x[1]) / 14) < 5e-3


@every_search
def test_does_not_freeze_on_a_wrong_integer_or_choice(strategy):
    space = {"i": Int(-20, 20), "j": Int(0, 9), "c": Choice([3, 1, 5, 0, 6, 2]), "x": (-5, 5)}

    def objective(x):
        return (x[:, 0] - 7) ** 2 + (x[:, 1] - 9) ** 2 + x[:, 2] + (x[:, 3] - 1.3) ** 2

    best = run(Optimizer(space, strategy, budget=1500, seed=1), objective).best.x
    assert (best["i"], best["j"], best["c"]) == (7, 9, 0)


def test_a_step_far_smaller_than_a_cell_still_finds_the_integer():
    space = {"i": Int(0, 9), "c": Choice([3, 1, 5, 0]), "x": (-1, 1)}
    opt = Optimizer(space, Climber, budget=2000, seed=1, options={"step": 1e-4})
    best = run(opt, lambda x: (x[:, 0] - 9) ** 2 + x[:, 1]).best.x
    assert (best["i"], best["c"]) == (9, 0)


@every_strategy
def test_every_value_is_equally_likely_at_the_start(strategy):
    space = {"x": (0, 1)} | {f"i{k}": Int(0, 4) for k in range(10)}
    space |= {f"c{k}": Choice(range(5)) for k in range(10)}
    starts = [matrix(Optimizer(space, strategy, budget=500, seed=s).ask(2)) for s in range(40)]
    levels = np.concatenate(starts)[:, 1:].astype(int)
    for kind in (levels[:, :10], levels[:, 10:]):
        # 800 draws: the standard error of each share is 0.014.
        assert np.bincount(kind.ravel()) / kind.size == pytest.approx([0.2] * 5, abs=0.06)


@every_strategy
@pytest.mark.parametrize("n", [None, 7])
def test_exhausts_a_finite_space_without_a_repeat(strategy, n):
    space = {"i": Int(1, 9, log=True), "c": Choice([5, 1, 3]), "j": Int(-1, 1), "x": (2, 2)}
    opt = run(Optimizer(space, strategy, seed=1), n=n)
    assert opt.stop_reason == "exhausted"
    assert len(np.unique(matrix(opt.history.x), axis=0)) == opt.evaluations == 81


@every_search
def test_one_free_parameter(strategy):
    opt = run(Optimizer([(7, 7), (-5, 5)], strategy, budget=500, seed=1))
    assert opt.best.x == pytest.approx([7, 1.3], abs=0.05)


@every_search
def test_progress_with_lost_candidates_and_results_in_any_order(strategy):
    opt, rng, out = Optimizer(BOX, strategy, budget=700, seed=1), np.random.default_rng(0), []
    while out or not opt.done:
        batch = opt.ask(7 - len(out))
        out += zip(batch.ids, bowl(batch), strict=True)
        id_, value = out.pop(rng.integers(len(out)))
        if id_ % 50:
            opt.tell(value, id_)
    assert (opt.evaluations, len(opt.pending)) == (686, 14)
    # The median of uniform points is 28.
    assert np.median(opt.history.values[-150:]) < 14 and opt.best.value < 0.7


@every_search
@pytest.mark.parametrize("after", [0, 1])
def test_an_added_sweep_of_one_parameter_does_not_trap_the_search(strategy, after):
    sweep = np.column_stack([np.linspace(-5, 5, 400), np.full((400, 2), -0.5)])
    opt = Optimizer(BOX, strategy, budget=800, seed=1)
    for _ in range(after):
        opt.tell(bowl(opt.ask()))
    opt.add(sweep, bowl(sweep))
    # On the line of the sweep nothing is below 6.48.
    assert run(opt).best.value < 0.3
