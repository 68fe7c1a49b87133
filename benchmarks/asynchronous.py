"""What it costs to keep several candidates out at once, and have them finish in random order.

A strategy's own whole-generation run sets a target: its median best value part of the way through
the budget. The figure is the median evaluations that a pool of workers needs to reach that value,
over the median that the whole-generation runs need.
"""

import math

import numpy as np
from numpy.typing import NDArray

import asktell
from asktell import functions
from benchmarks.support import print_table
from benchmarks.support.runs import run_all

Curve = NDArray[np.float64]
"""The best value after each evaluation."""

WORKERS = (1, 7, 16, 100)
ALLOWED = 1.5
_PROBLEMS = ("sphere", "schwefel-1.2")
_DIMENSION = 10
_BUDGET, _SMALL_BUDGET = 4000, 200
_SHARE_SETTING_THE_TARGET = 0.4
_ROUNDING = 1e-8
"""Targets stop here, above the noise of the last bits."""


def run(
    strategy: str, problem: str, workers: int | None, seed: int, target: float, budget: int
) -> Curve:
    """One run: in whole generations, or with `workers` candidates out at all times."""
    function = functions.get(problem, _DIMENSION).shifted(seed)
    optimizer = asktell.Optimizer(
        function.bounds, strategy, budget=budget, seed=seed, target=target, keep_points=False
    )
    rng = np.random.default_rng(seed)
    out: list[tuple[int, float]] = []
    values: list[float] = []
    while not optimizer.done:
        batch = optimizer.ask(workers and workers - len(out))
        out.extend(zip(batch.ids, function(batch), strict=True))
        finished = [out.pop(rng.integers(len(out))) for _ in range(1 if workers else len(out))]
        ids, told = zip(*finished, strict=True)
        optimizer.tell(told, ids=ids)
        values.extend(told)
    return np.minimum.accumulate(values)


def evaluations_needed(curves: list[Curve], target: float) -> float:
    """The median over the runs. One that never gets there counts as infinite."""
    needed = [np.argmax(c <= target) + 1 if c[-1] <= target else math.inf for c in curves]
    return float(np.median(needed))


def ratios(
    strategy: str, problem: str, pools: list[int], seeds: int, budget: int = _BUDGET
) -> list[float]:
    def curves(workers: int | None, target: float) -> list[Curve]:
        return [run(strategy, problem, workers, seed, target, budget) for seed in range(seeds)]

    own = curves(None, _ROUNDING)
    spent = int(_SHARE_SETTING_THE_TARGET * budget)
    target = max(_ROUNDING, float(np.median([curve[:spent][-1] for curve in own])))
    baseline = evaluations_needed(own, target)
    return [evaluations_needed(curves(pool, target), target) / baseline for pool in pools]


def population_of(strategy: str) -> int:
    return len(asktell.Optimizer([(0, 1)] * _DIMENSION, strategy, budget=_BUDGET, seed=0).ask())


def report(strategies: list[str], quick: bool) -> None:
    sizes = {strategy: population_of(strategy) for strategy in strategies}
    problems, seeds = (_PROBLEMS[:1], 3) if quick else (_PROBLEMS, 7)
    jobs = [(s, problem, list(WORKERS), seeds) for s in sizes for problem in problems]
    measured = dict(zip((job[:2] for job in jobs), run_all("pools", ratios, jobs), strict=True))
    rows, held = [], []
    for strategy, size in sizes.items():
        row: list[object] = [strategy, size]
        for column, pool in enumerate(WORKERS):
            worst = max(measured[strategy, problem][column] for problem in problems)
            cell = f"{worst:.2f}" if math.isfinite(worst) else "not reached"
            if pool <= size:
                held.append(worst <= ALLOWED)
            row.append(f"({cell})" if pool > size else cell if held[-1] else f"**{cell}**")
        rows.append(row)
    print(f"The worst of {', '.join(problems)}. In brackets: more out than the population.\n")
    print_table(["strategy", "population", *(f"{pool} out" for pool in WORKERS)], rows)
    print(f"{sum(held)} of {len(held)} within the population need at most {ALLOWED} times as many.")


def main(quick: bool) -> None:
    # One is too slow for this many evaluations, and the other learns nothing.
    report([name for name in asktell.strategies() if name not in ("bayes", "random")], quick)
    jobs = [("auto", problem, [7], 3 if quick else 7, _SMALL_BUDGET) for problem in _PROBLEMS]
    for problem, (ratio,) in zip(_PROBLEMS, run_all("auto", ratios, jobs), strict=True):
        print(f"With a budget of {_SMALL_BUDGET} and 7 out, auto needs {ratio:.2f} on {problem}.")
