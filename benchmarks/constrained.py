"""How close strategies come to the records of constrained design problems."""

import math

import numpy as np

import asktell
from benchmarks.support import print_table
from benchmarks.support.designs import DESIGNS
from benchmarks.support.runs import run_all

_BUDGET = 3000
_CLOSE = 0.005


def gap_and_cost(name: str, strategy: str, seed: int) -> tuple[float, float]:
    """The final distance from the record as a share of it, and the evaluations to come close."""
    design = DESIGNS[name]
    exact = design.record + 1e-6 * abs(design.record)
    opt = asktell.Optimizer(design.space, strategy, budget=_BUDGET, seed=seed, target=exact)
    gap = cost = math.inf
    while not opt.done:
        values, constraints = zip(*(design.evaluate(**x) for x in opt.ask()), strict=True)
        opt.tell(values, constraints=constraints)
        if opt.best and opt.best.feasible:
            gap = (opt.best.value - design.record) / abs(design.record)
            cost = min(cost, opt.evaluations if gap <= _CLOSE else math.inf)
    return gap, cost


def main(quick: bool) -> None:
    seeds, rows = range(1, 4 if quick else 16), []
    for name in DESIGNS:
        for strategy in ("auto", "cma-es"):
            jobs = [(name, strategy, seed) for seed in seeds]
            gaps, costs = np.array(run_all(f"{name}, {strategy}", gap_and_cost, jobs)).T
            counts = [f"{sum(kept)}/{len(seeds)}" for kept in (gaps < math.inf, gaps <= _CLOSE)]
            rows.append(
                [name, strategy, *counts, f"{np.median(gaps):.4%}", f"{np.median(costs):.0f}"]
            )
    header = ["Problem", "Strategy", "Feasible", "Within 0.5%", "Median gap", "Evaluations to 0.5%"]
    print_table(header, rows)
