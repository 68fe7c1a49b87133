"""Fronts whose edges would mislead the search."""

import numpy as np
import pytest

from asktell import Int, Optimizer


def finished(opt, objectives):
    while not opt.done:
        opt.tell([objectives(x) for x in opt.ask(1)])
    return opt


@pytest.mark.slow
def test_a_spherical_front_is_not_stretched_by_its_edges():
    def dtlz2(x):
        a, b = x[:2] * np.pi / 2
        on_sphere = np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])
        return on_sphere * (1 + np.square(x[2:] - 0.35).sum())

    opt = finished(Optimizer([(0, 1)] * 6, objectives=3, budget=100, seed=1), dtlz2)
    assert np.median(np.linalg.norm([each.values for each in opt.front], axis=1)) < 1.09


@pytest.mark.parametrize("seed", range(3))
def test_a_count_that_ties_above_its_lowest_is_still_lowered(seed):
    opt = Optimizer({"ribs": Int(1, 12), "depth": (1, 9)}, objectives=2, budget=40, seed=seed)
    known = [{"ribs": r, "depth": d} for r in (6, 8, 10, 12) for d in (2, 5, 8)]
    opt.add(known, [_beam(x) for x in known])
    assert min(each.x["ribs"] for each in finished(opt, _beam).front) == 1


def _beam(x):
    return x["ribs"], 1 / x["ribs"] + (x["depth"] - 4) ** 2 / 100
