"""CPU time per evaluation beside the peers, for whole runs with their set-up."""

import contextlib
import logging
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.support import print_table
from benchmarks.support.bbob import Track
from benchmarks.support.runs import run_alone
from benchmarks.support.scoring import run_one
from benchmarks.support.timing import SWARMS, cpu_seconds, sphere, whole_run

Runner = Callable[[int, int, int], object]


def pyswarms(population: int, dimension: int, generations: int) -> None:
    options = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
    bounds = np.full(dimension, -5.0), np.full(dimension, 5.0)
    # It opens a log file in the working folder whenever it can.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from pyswarms.single import GlobalBestPSO

        swarm = GlobalBestPSO(population, dimension, options, bounds=bounds)
    logging.disable(logging.INFO)
    swarm.optimize(sphere, generations, verbose=False)


def pycma(population: int, dimension: int, generations: int) -> None:
    import cma

    options = {"bounds": [-5, 5], "popsize": population, "seed": 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(dimension), 2.0, options)
    for _ in range(generations):
        points = strategy.ask()
        strategy.tell(points, sphere(np.array(points)).tolist())


def cmaes(population: int, dimension: int, generations: int) -> None:
    from cmaes import CMA

    bounds = np.tile([-5.0, 5.0], (dimension, 1))
    strategy = CMA(np.zeros(dimension), 2.0, bounds, seed=1, population_size=population)
    for _ in range(generations):
        points = np.array([strategy.ask() for _ in range(population)])
        strategy.tell(list(zip(points, sphere(points), strict=True)))


def row(
    peers: list[Runner], ours: tuple[str, ...], shape: tuple[int, int, int], rounds: int
) -> list[str]:
    runs = [partial(run, *shape) for run in (*peers, *(partial(whole_run, name) for name in ours))]
    # In turns, so that a busy spell of the machine hits all alike.
    seconds = np.min([[cpu_seconds(run) for run in runs] for _ in range(rounds)], axis=0)
    costs, fastest = seconds / (shape[0] * shape[2]) * 1e6, len(peers)
    ratios = [f"{cost:.3g} ({cost / costs[:fastest].min():.2f})" for cost in costs[fastest:]]
    return ["{} × {}, {}".format(*shape), *(f"{cost:.3g}" for cost in costs[:fastest]), *ratios]


def auto_cost(function: int, budget: int) -> str:
    run_one("auto", Track((10,), 20), function, 10, 1)  # for the imports
    _, evaluations, seconds = run_one("auto", Track((10,), budget // 10), function, 10, 1)
    return f"{seconds / evaluations * 1e6:.0f}"


def main(quick: bool) -> None:
    rounds, label = 2 if quick else 7, "Population × D, generations"
    print("CPU µs per evaluation, and in brackets as a share of the faster peer's:\n")
    shapes = [(50, 30, 500), (1000, 100, 40)]
    rows = [run_alone(row, [pyswarms], SWARMS, shape, rounds) for shape in shapes]
    print_table([label, "pyswarms", *SWARMS], rows)
    shapes = [(10, 10, 100), (17, 100, 100)]
    rows = [run_alone(row, [pycma, cmaes], ("cma-es",), shape, rounds) for shape in shapes]
    print_table([label, "pycma", "cmaes", "cma-es"], rows)
    budgets = (1000, 10_000) if quick else (1000, 10_000, 100_000)
    print("`auto` by budget, on BBOB functions that it does not solve, in 10 dimensions:\n")
    rows = [
        [f"f{f}", *(run_alone(auto_cost, f, budget) for budget in budgets)] for f in (19, 20, 24)
    ]
    print_table(["Function", *(f"{budget:,}" for budget in budgets)], rows)
