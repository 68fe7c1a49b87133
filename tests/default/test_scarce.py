"""The model-based search, at the budgets that it is for."""

import numpy as np
import pytest

import asktell
from asktell import Optimizer
from core.helpers import run

BOX = [(-5, 5)] * 4
CENTRE = np.array([1.3, -2.1, 0.7, 3.2])
both = pytest.mark.parametrize("strategy", ["auto", "bayes"])


def bowl(x):
    return ((x - CENTRE) ** 2).sum(axis=1)


def reaches(target, objective, budget, strategy="auto", space=BOX, n=None, **arguments):
    opt = Optimizer(space, strategy, budget=budget, seed=1, target=target, **arguments)
    return run(opt, objective, n=n).stop_reason == "target"


def digits(count):
    return np.vectorize(lambda number: float(f"{number:.{count}g}"))


@both
def test_a_bowl_takes_a_few_dozen_runs_alone_or_in_batches(strategy):
    assert reaches(1e-3, bowl, 35, strategy) and reaches(1e-2, bowl, 64, strategy, n=8)


@pytest.mark.parametrize("budget", [100, 500])
@pytest.mark.parametrize("rounding", [np.float32, digits(3), digits(5), digits(8)])
def test_rounded_inputs_never_stall_it(rounding, budget):
    assert reaches(1e-3, lambda x: bowl(rounding(x).astype(float)), budget)


@pytest.mark.parametrize("budget", [100, 500])
@pytest.mark.parametrize("penalty", [1e6, 1e30, np.nan])
def test_a_huge_penalty_works_as_a_failure_does(penalty, budget):
    assert reaches(0.01, lambda x: np.where(x[:, 0] + x[:, 1] > 0, penalty, bowl(x)), budget)


@pytest.mark.parametrize("budget", [150, 500])
def test_huge_bounds_round_a_good_start(budget):
    t = np.linspace(0, 4, 20)

    def misfit(x):
        curves = x[:, :1] * np.sin(x[:, 1:2] * t + x[:, 2:])
        return ((curves - 1.8 * np.sin(2.1 * t + 0.4)) ** 2).sum(axis=1)

    assert reaches(1e-3, misfit, budget, space=[(-1e6, 1e6)] * 3, x0=[1.5, 2.0, 0.2])


@both
def test_it_meets_a_limit_whatever_its_units(strategy):
    opt = Optimizer(BOX, strategy, budget=45, seed=1, target=1.01)
    assert run(opt, bowl, lambda x: 1e9 * (x[:, :1] - 0.3)).stop_reason == "target"


@both
def test_a_better_result_from_elsewhere_draws_the_search(strategy):
    def decoy_and_well(x):
        return np.minimum(1 + 0.01 * ((x + CENTRE) ** 2).sum(axis=1), bowl(x))

    opt = Optimizer(BOX, strategy, budget=70, seed=1, target=1e-3, x0=-CENTRE)
    while opt.evaluations < 25:
        opt.tell(decoy_and_well(np.asarray(opt.ask(1))))
    opt.add([CENTRE + 0.3], decoy_and_well(CENTRE[None] + 0.3))
    assert run(opt, decoy_and_well).stop_reason == "target"


def test_seven_workers_need_at_most_twice_the_runs_of_one():
    def runs_needed(workers, seed):
        opt, out = Optimizer(BOX, budget=200, seed=seed, target=1e-3), []
        rng = np.random.default_rng(seed)
        while not opt.done:
            batch = opt.ask(workers - len(out))
            out += zip(batch.ids, bowl(np.asarray(batch)), strict=True)
            id_, value = out.pop(rng.integers(len(out)))
            opt.tell(value, id_)
        return opt.evaluations

    alone, seven = (sum(runs_needed(workers, seed) for seed in range(3)) for workers in (1, 7))
    assert seven <= 2 * alone


def test_bayes_declines_a_space_that_it_cannot_model():
    with pytest.raises(asktell.InputError, match="limited to 1,000 parameters"):
        Optimizer([(0, 1)] * 1001, "bayes")
