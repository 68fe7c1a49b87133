"""What `auto` makes of cheaper levels, earlier studies and a good `x0`."""

import numpy as np
import pytest

import asktell
from asktell import Fidelity, Optimizer
from asktell.models.warping import objective_warps

NAMES = ["a", "b", "c", "d"]
SPACE = dict.fromkeys(NAMES, (-2, 2))
TWO = {"level": Fidelity(["coarse", "fine"], cost=[1, 10])}
AIM = np.array([1.2, -0.9, 0.7, 1.4])


def vector(x):
    return np.array([x[name] for name in NAMES])


def residuals(x, aim=AIM):
    steps = vector(x) - aim
    return np.append(steps + 0.1 * steps**2, 3 * (steps[0] - steps[1]))


def valley(x, aim=AIM):
    return float(np.square(residuals(x, aim)).sum())


def with_levels(measure=valley, **aims):
    return lambda x: measure(x, aims.get(x["level"], AIM))


def earlier(aim, units=1):
    return asktell.minimize(lambda x: units * valley(x, aim) + 5, SPACE, budget=40, seed=9)


def count_at(result, level):
    return sum(x["level"] == level for x in result.history.x)


def median_of(run):
    return np.median([run(seed).value for seed in range(1, 6)])


@pytest.mark.slow
def test_a_coarse_level_and_an_earlier_study_each_beat_having_neither():
    alone = median_of(lambda seed: asktell.minimize(valley, SPACE, budget=20, seed=seed))
    coarse, old = with_levels(coarse=AIM + 0.1), [earlier(AIM + 0.1).optimizer]
    assert median_of(lambda s: asktell.minimize(coarse, SPACE | TWO, budget=20, seed=s)) < alone / 5
    learnt = median_of(lambda s: asktell.minimize(valley, SPACE, budget=20, seed=s, learn_from=old))
    assert learnt < alone / 5


@pytest.mark.parametrize("workers", [1, 4])
def test_a_level_that_misleads_is_dropped_after_one_round(workers):
    opt, run = Optimizer(SPACE | TWO, budget=15, seed=1), with_levels(coarse=-AIM)
    while not opt.done:
        opt.tell([run(x) for x in opt.ask(workers)])
    assert opt.diagnostics["misleading"] == [0]
    assert 15 <= count_at(opt, "coarse") <= 15 + 2 * workers


@pytest.mark.slow
def test_a_level_that_misleads_or_always_fails_hands_over_to_the_next():
    space = SPACE | {"level": Fidelity(["coarse", "medium", "fine"], cost=[1, 2, 20])}
    misleading = with_levels(coarse=-AIM)
    for run in (misleading, lambda x: None if x["level"] == "coarse" else valley(x)):
        result = asktell.minimize(run, space, budget=20, seed=1, give_up_after=100)
        assert count_at(result, "coarse") == 40 and count_at(result, "medium") >= 20
        assert result.value < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("aim", "units", "dropped"), [(AIM, 1e-3, []), (-AIM, 1, [0])])
def test_an_earlier_study_is_judged_by_its_order_and_not_its_units(aim, units, dropped, tmp_path):
    old = [earlier(aim, units).optimizer]
    opt = asktell.minimize(valley, SPACE, budget=14, seed=1, learn_from=old).optimizer
    assert opt.diagnostics["misleading"] == dropped
    opt.withdraw(13)  # the search starts again, and must come to the same verdict
    opt.ask(1)
    assert opt.diagnostics["misleading"] == dropped


def test_a_search_that_starts_again_does_not_repeat_its_cheap_rounds():
    opt, run = Optimizer(SPACE | TWO, budget=20, seed=1, least_squares=True), with_levels(residuals)
    while opt.spent < 18:
        opt.tell([run(x) for x in opt.ask(1)])
    assert opt.best.value < 1e-6
    opt.withdraw(0)
    assert {x["level"] for x in opt.ask(2)} == {"fine"}


@pytest.mark.slow
def test_a_front_gains_from_a_coarse_level():
    def two(x):
        shift = 0.05 * (x.get("level") == "coarse")
        return [valley(x, AIM + shift), valley(x, AIM - 0.5 + shift)]

    def least_sum(space, seed):
        front = asktell.minimize(two, space, budget=16, seed=seed, objectives=2).front
        return min(each.values.sum() for each in front)

    alone, helped = ([least_sum(s, seed) for seed in (1, 2, 3)] for s in (SPACE, SPACE | TWO))
    assert np.median(helped) < np.median(alone)


def test_a_pool_learns_from_a_study_of_a_box():
    points = np.random.default_rng(0).uniform(-2, 2, (300, 4)).tolist()
    rows = [dict(zip(NAMES, x, strict=True)) for x in points]
    old = [earlier(AIM + 0.1).optimizer]
    result = asktell.minimize(valley, asktell.Pool(rows), budget=4, seed=1, learn_from=old)
    assert all(x in rows for x in result.history.x)
    assert result.value <= sorted(map(valley, rows))[1]


def test_a_pools_whole_first_batch_follows_the_earlier_study():
    rows = [{"a": a, "b": b} for a in range(8) for b in range(8)]
    old = asktell.Optimizer(asktell.Pool(rows))
    old.add(rows, [(x["a"] - 6) ** 2 + (x["b"] - 1) ** 2 for x in rows])
    batch = asktell.Optimizer(asktell.Pool(rows), seed=1, learn_from=[old]).ask(5)
    assert sorted(abs(x["a"] - 6) + abs(x["b"] - 1) for x in batch) == [0, 1, 1, 1, 1]


def test_the_first_runs_stay_near_a_good_x0():
    x0 = dict(zip(NAMES, AIM + 0.05, strict=True))
    result = asktell.minimize(valley, SPACE, budget=6, seed=1, x0=x0)
    assert np.median([np.abs(vector(x) - vector(x0)).max() for x in result.history.x]) < 0.4


def test_values_that_are_four_hundred_decades_apart_can_be_warped():
    y = np.array([0, 1e-300, 1e-300, 1e100])
    assert all(np.isfinite(warp(y)).all() for warp in objective_warps(y, noisy=False))


BEAM = {"root": (30, 150), "tip": (10, 80), "width": (8, 60), "taper": (0.3, 2)}
HEAVY = {"root": 100, "tip": 60, "width": 40, "taper": 1}


def cantilever(newtons):
    def simulate(x):
        lever = np.linspace(0.01, 1, 50)
        depth = x["tip"] + (x["root"] - x["tip"]) * lever ** x["taper"]
        stress = 6e3 * newtons * lever / (x["width"] * depth**2)
        sag = np.mean(12e9 * newtons * lever**2 / (210e3 * x["width"] * depth**3))
        return 7.85e-3 * x["width"] * depth.mean(), [stress.max() / 200 - 1, sag / 5 - 1]

    return simulate


@pytest.mark.parametrize("seed", range(3))
def test_a_heavy_start_beside_an_earlier_optimum_that_now_breaks_the_limits(seed):
    before = asktell.minimize(cantilever(3000), BEAM, budget=30, seed=9, x0=HEAVY).optimizer
    arguments = {"budget": 8, "seed": seed, "x0": HEAVY, "learn_from": [before]}
    result = asktell.minimize(cantilever(4200), BEAM, **arguments)
    assert result.feasible and result.value < 1.5 * before.best.value


def test_a_source_is_not_tested_with_a_design_that_has_been_run():
    def simulate(x):
        return valley(x, AIM + 1.5 * (x["level"] == "coarse")) + 1000 * (x["level"] == "fine")

    start = dict.fromkeys(NAMES, -2)
    before = asktell.minimize(valley, SPACE, budget=30, seed=9, x0=start).optimizer
    result = asktell.minimize(
        simulate, SPACE | TWO, budget=12, seed=1, x0=start, learn_from=[before]
    )
    assert [dict(x) for x in result.history.x].count(start | {"level": "fine"}) == 1
