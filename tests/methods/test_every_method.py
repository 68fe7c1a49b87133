"""What holds for all the swarms and comparators, beyond the conformance kit."""

import numpy as np
import pytest

import asktell
from asktell.testing import check_strategy
from methods.helpers import METHODS, PAPERS, optimizer, posed, results, sphere

pytestmark = pytest.mark.filterwarnings("error")

SEARCHERS = [name for name in METHODS if name != "pio"]
"""PIO does not converge, as its reference figures show."""


def best_with_pool(opt, workers):
    rng, out = np.random.default_rng(0), []
    while not opt.done:
        batch = opt.ask(workers - len(out))
        out.extend(zip(sphere(batch), batch.ids, strict=True))
        opt.tell(*out.pop(rng.integers(len(out))))
    return opt.best.value


@pytest.mark.parametrize("name", PAPERS)
def test_the_printed_variant_conforms(name):
    check_strategy(name, {"variant": "printed"})


@pytest.mark.parametrize("name", METHODS)
def test_ten_thousand_dimensions(name):
    # A DE trial that changes thousands of coordinates is never better this early.
    options = {"crossover": 0} if name == "de" else {}
    opt = optimizer(name, 10_000, budget=80, population=8, **options)
    while not opt.done:
        opt.tell(sphere(opt.ask()))
    assert opt.best.value < opt.history.values[:8].min()


@pytest.mark.parametrize("name", SEARCHERS)
def test_failures_do_not_poison_the_search(name):
    opt, rng = optimizer(name, 3, budget=3000, population=16), np.random.default_rng(0)
    opt.tell([None] * len(opt.ask()))
    while not opt.done:
        x = np.asarray(opt.ask())
        fails = (x[:, 0] < 0) | (rng.random(len(x)) < 0.2)
        opt.tell(np.where(fails, rng.choice([np.nan, np.inf, -np.inf], len(x)), sphere(x)))
    assert 0 <= opt.best.value < 1e-4
    assert np.mean(np.asarray(opt.history.x)[-500:, 0] < 0) < 0.1


@pytest.mark.parametrize("name", SEARCHERS)
def test_an_optimum_on_a_bound_is_reached(name):
    opt = optimizer(name, 2, budget=3000, population=16)
    while not opt.done:
        opt.tell(np.asarray(opt.ask()) @ [1, -1])
    assert opt.best.value < -1.999


@pytest.mark.parametrize("name", ["pso-i", "pso-pio", "fidepso", "abc", "de", "fdr-pso"])
def test_a_whole_population_out_in_random_order_keeps_the_pace(name):
    whole = optimizer(name, 3, budget=640, population=16)
    while not whole.done:
        whole.tell(sphere(whole.ask()))
    assert best_with_pool(optimizer(name, 3, budget=1280, population=16), 16) < whole.best.value


def test_the_member_that_has_its_result_moves_first():
    swarm = posed("pso", [0.1, 0.2, 0.3], [1, 2, 3], w=0, c1=0, c2=0)
    so_far = asktell.Results.unknown(swarm.ask().copy())
    so_far[2:] = results([0.3], [5])
    assert swarm.spare(2, so_far).ravel().tolist() == [0.3, 0.1]


def test_late_results_of_two_generations_find_their_own_members():
    swarm = posed("pso", [0.1, 0.2, 0.3], [5, 5, 5], w=0, c1=0, c2=0)
    first = asktell.Results.unknown(swarm.ask().copy())
    first[1:] = results([0.2, 0.3], [5, 5])
    first.key[:] = 0, 1, 2
    swarm.tell(first)
    second = asktell.Results.unknown(swarm.ask().copy())
    assert second.x.ravel().tolist() == [0.2, 0.3]  # the first member is still waiting
    second.key[:] = 3, 4
    swarm.tell(second)
    late = results([0.2, 0.1], [2, 1])
    late.key[:] = 3, 0
    swarm.adopt(late)
    assert swarm.bests.value.tolist() == [1, 2, 5]


def test_a_member_whose_result_never_comes_rejoins():
    swarm, sizes = posed("pso", [0.1, 0.2, 0.3], [5, 5, 5]), []
    generation = results(swarm.ask(), [np.inf, 5, 5])
    generation.missing[0] = True
    for _ in range(7):
        swarm.tell(generation)
        x = swarm.ask()
        generation = results(x, [5] * len(x))
        sizes.append(len(x))
    assert sizes == [2, 2, 2, 2, 2, 3, 3]


@pytest.mark.parametrize(
    ("squeeze", "kept"),
    [(np.eye(2), 40), (np.diag([1, 0]), 20), (np.full((2, 2), 0.5), 20), (np.eye(2) / 100, 20)],
    ids=["spread", "sweep", "diagonal", "cluster"],
)
def test_added_results_stand_in_for_the_start_only_if_they_are_spread(squeeze, kept):
    x = np.random.default_rng(0).uniform(-1, 1, (60, 2)) @ squeeze
    swarm, added = posed("pso", np.zeros((40, 2)), [np.inf] * 40, r=None), results(x, sphere(x))
    swarm.flying, added.slot[:] = False, -1
    swarm.adopt(added)
    assert sorted(swarm.bests.value[swarm.bests.succeeded]) == sorted(added.value)[:kept]
