"""Leaving a valley that is used up, and coming back to finish the best one."""

import numpy as np
import pytest

from asktell import Optimizer

BOX = [(-5, 5)] * 3
POOR, GOOD = np.full(3, -3.0), np.array([3.0, 2.5, 3.5])
both = pytest.mark.parametrize("strategy", ["auto", "bayes"])


def two_valleys(x):
    return min(10 + np.square(x - POOR).sum(), 5 + np.square(x - GOOD).sum())


def one_valley(x):
    return 10 + np.square(x - POOR).sum()


def finished(opt, objective, size=1):
    while not opt.done:
        opt.tell([objective(x) for x in opt.ask(size)])
    return opt


@both
@pytest.mark.parametrize("seed", range(3))
def test_a_start_in_the_poorer_valley_does_not_use_up_the_budget(strategy, seed):
    opt = Optimizer(BOX, strategy, budget=70, seed=seed, x0=POOR + 0.5)
    assert finished(opt, two_valleys).best.value < 5.01


@both
@pytest.mark.parametrize(("size", "budget"), [(1, 70), (4, 120)])
def test_the_only_valley_is_left_and_then_finished(strategy, size, budget):
    opt = finished(Optimizer(BOX, strategy, budget=budget, seed=1), one_valley, size)
    values = opt.history.values
    assert values[np.argmax(values < 10.1) :].max() > 20
    assert opt.best.value < 10.001


def test_a_study_reopened_while_its_best_start_waits_goes_on_alike(tmp_path):
    def opened(name):
        return Optimizer(BOX, budget=70, seed=1, storage=tmp_path / name)

    opt = opened("stopped.asktell")
    while opt.diagnostics.get("reason") != "another optimum may be better":
        opt.tell([one_valley(x) for x in opt.ask(1)])
    again, whole = (finished(opened(n), one_valley) for n in ("stopped.asktell", "whole.asktell"))
    assert np.array_equal(again.history.x, whole.history.x)


def test_failures_are_modelled_beside_a_limit():
    opt = Optimizer(BOX, budget=30, seed=1)
    while not opt.done:
        (x,) = opt.ask(1)
        opt.tell([None if x[1] > 0 else one_valley(x)], constraints=[[-2 - x[0]]])
    assert opt.best.value < 11.1
