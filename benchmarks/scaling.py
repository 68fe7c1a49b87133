"""What the loop itself costs as evaluations and dimensions grow."""

import collections
import functools
import time
from collections.abc import Sequence

import numpy as np
import psutil

import asktell
from benchmarks.support import print_table
from benchmarks.support.runs import run_alone
from benchmarks.support.timing import SWARMS, cpu_seconds, sphere, whole_run


def main(quick: bool) -> None:
    budgets = [10**4, 10**5] if quick else [10**4, 10**5, 10**6]
    print("Whole runs on 10 parameters: CPU µs per evaluation by budget, and memory:\n")
    runs = [("pso", 0, True), ("pso", 0, False), ("pso", 16, True)]
    runs += [(name, 0, True) for name in ("ipso", "pso-pio", "fidepso", "cma-es", "l-shade")]
    print_table(
        ["Run", *(f"{budget:,}" for budget in budgets), "Bytes per evaluation"],
        (run_alone(long_runs, *run, budgets) for run in runs),
    )

    dimensions = (100, 1000, 10_000)
    print("CPU ns per evaluation and parameter, over 20 generations of 32, set-up included:\n")
    print_table(
        ["Strategy", *(f"{dimension:,} parameters" for dimension in dimensions)],
        ([f"`{name}`", *(per_parameter(name, d) for d in dimensions)] for name in SWARMS),
    )


def long_runs(strategy: str, workers: int, keep_points: bool, budgets: Sequence[int]) -> list[str]:
    """With `workers`, that many candidates are out and each is told singly."""

    def run(budget: int) -> tuple[float, float]:
        memory, start = psutil.Process().memory_info().rss, time.process_time()
        box = [(-5, 5)] * 10
        opt = asktell.Optimizer(box, strategy, budget=budget, seed=1, keep_points=keep_points)
        out = collections.deque(opt.ask(1) for _ in range(workers - 1))
        while not opt.done:
            out.append(opt.ask(1 if workers else None))
            batch = out.popleft()
            opt.tell(sphere(np.asarray(batch)), batch.ids)
        seconds = time.process_time() - start
        return seconds / budget, (psutil.Process().memory_info().rss - memory) / budget

    run(1000)  # for the imports
    seconds, memory = zip(*map(run, budgets), strict=True)
    label = f"`{strategy}`" + (f", {workers} out" if workers else "")
    label += "" if keep_points else ", `keep_points=False`"
    return [label, *(f"{each * 1e6:.1f}" for each in seconds), f"{memory[-1]:.0f}"]


def per_parameter(strategy: str, dimension: int) -> str:
    run = functools.partial(whole_run, strategy, 32, dimension, 20)
    return f"{min(cpu_seconds(run) for _ in range(3)) / (32 * 20 * dimension) * 1e9:.0f}"
