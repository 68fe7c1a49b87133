"""Timing whole runs on an objective that costs almost nothing."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import asktell
from asktell.arrays import Floats

SWARMS = ("pso", "ipso", "pso-pio", "fidepso", "pso-i")


def sphere(x: Floats) -> Floats:
    values: Floats = ((x - 1.3) ** 2).sum(axis=1)
    return values


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def whole_run(strategy: Any, population: int, dimension: int, generations: int) -> None:
    budget, options = population * generations, {"population": population}
    opt = asktell.Optimizer([(-5, 5)] * dimension, strategy, budget=budget, seed=1, options=options)
    while not opt.done:
        opt.tell(sphere(np.asarray(opt.ask())))
