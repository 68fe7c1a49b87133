"""COCO's bbob-biobj, built from ioh's functions, and scoring a front by its hypervolume."""

import functools
import itertools
import json
import math
import time
from pathlib import Path
from typing import Any

import ioh
import moocore
import numpy as np

import asktell
from asktell.arrays import Floats
from benchmarks.support.real import Spent

# Function k is the k-th of these pairs, and instance i joins BBOB instances 2i + 1 and 2i + 2.
_PAIRS = list(itertools.combinations_with_replacement((1, 2, 6, 8, 13, 14, 15, 17, 20, 21), 2))
FUNCTIONS = range(1, 56, 3)
BUDGETS = {"front-short": 100, "front-long": 2000}


@functools.cache
def best_hypervolumes() -> dict[str, float]:
    """COCO's best known values."""
    return json.loads(Path(__file__).with_name("hypervolumes.json").read_text("utf-8"))


class Meter:
    """Keeps every result, scaled so that the ideal is 0 and the nadir is 1."""

    def __init__(self, function: int, dimension: int, instance: int, budget: int) -> None:
        self.name = f"f{function:02}_i{instance:02}_d{dimension:02}"
        self.dimension, self.budget, self.seed = dimension, budget, function
        self._pair = first, second = [
            ioh.get_problem(number, 2 * instance + place, dimension)
            for place, number in enumerate(_PAIRS[function - 1], 1)
        ]
        self._ideal = np.array([first.optimum.y, second.optimum.y])
        self._nadir = np.array([first(second.optimum.x), second(first.optimum.x)])
        self._seen: list[Floats] = []
        self._began = time.process_time()

    def __call__(self, x: Any) -> Floats:
        if len(self._seen) >= self.budget:
            raise Spent
        values = np.array([function(np.asarray(x, float)) for function in self._pair])
        self._seen.append((values - self._ideal) / (self._nadir - self._ideal))
        return values

    def outcome(self) -> dict[str, float]:
        """The share of three decades by which the hypervolume has closed on the best known."""
        gap = best_hypervolumes()[self.name] - moocore.hypervolume(self._seen, ref=[1, 1])
        score = min(max(-math.log10(max(gap, 1e-9)) / 3, 0.0), 1.0)
        return {"score": round(score, 4), "seconds": round(time.process_time() - self._began, 2)}


def run_strategy(strategy: str, *case: int) -> dict[str, float]:
    meter = Meter(*case)
    bounds = [(-5, 5)] * meter.dimension
    opt = asktell.Optimizer(bounds, strategy, objectives=2, budget=meter.budget, seed=meter.seed)
    while not opt.done:
        opt.tell([meter(x) for x in opt.ask()])
    return meter.outcome()
