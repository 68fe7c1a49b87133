"""Problems with several objectives, and scoring a front by its hypervolume."""

import functools
import itertools
import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import moocore
import numpy as np

from asktell.arrays import Floats
from benchmarks.support.real import Spent

# COCO's function k is the k-th of these pairs. Instance i joins BBOB instances 2i + 1 and 2i + 2.
_PAIRS = list(itertools.combinations_with_replacement((1, 2, 6, 8, 13, 14, 15, 17, 20, 21), 2))
FUNCTIONS = range(1, 56, 3)
BUDGETS = {"front-short": 100, "front-long": 2000}
OTHERS = {
    "zdt2": "ZDT2, concave",
    "zdt3": "ZDT3, broken",
    "zdt1-scaled": "ZDT1, units 1e9 apart",
    "dtlz2": "DTLZ2, three objectives",
    "welded_beam": "welded beam",
    "truss2d": "two-bar truss",
    "carside": "car side impact, three objectives",
}
"""From pymoo."""
_MARGIN = 0.1


@functools.cache
def _known(name: str) -> Any:
    """COCO's best known hypervolumes, and `best_known_front` of the others."""
    return json.loads(Path(__file__).with_name("hypervolumes.json").read_text("utf-8"))[name]


@attrs.define
class Meter:
    """Keeps every feasible result, scaled from 0 at the ideal to 1 at the reference point."""

    evaluate: Callable[[Floats], tuple[Floats, Floats]]
    bounds: list[tuple[float, float]]
    constraints: int
    ideal: Floats
    reference: Floats
    best_hypervolume: float
    budget: int
    seed: int
    _spent: int = 0
    _seen: list[Floats] = attrs.Factory(list)
    _began: float = attrs.Factory(time.process_time)

    @property
    def objectives(self) -> int:
        return len(self.ideal)

    def __call__(self, x: Any) -> tuple[Floats, Floats]:
        if self._spent >= self.budget:
            raise Spent
        self._spent += 1
        values, constraints = self.evaluate(np.asarray(x, float))
        if (constraints <= 0).all():
            self._seen.append((values - self.ideal) / (self.reference - self.ideal))
        return values, constraints

    def outcome(self) -> dict[str, float]:
        """The share of three decades by which the hypervolume has closed on the best known."""
        corner = np.ones(self.objectives)
        gap = self.best_hypervolume - moocore.hypervolume([corner, *self._seen], ref=corner)
        score = min(max(-math.log10(max(gap, 1e-9)) / 3, 0.0), 1.0)
        return {"score": round(score, 4), "seconds": round(time.process_time() - self._began, 2)}


def meter_for(name: str, budget: int, seed: int) -> Meter:
    """`name` is one of `OTHERS`, or one of COCO's bbob-biobj, such as f01_i03_d05."""
    return (_from_pymoo if name in OTHERS else _from_coco)(name, budget, seed)


def _from_coco(name: str, budget: int, seed: int) -> Meter:
    import ioh

    function, instance, dimension = (int(part[1:]) for part in name.split("_"))
    first, second = (
        ioh.get_problem(number, 2 * instance + place, dimension)
        for place, number in enumerate(_PAIRS[function - 1], 1)
    )
    ideal = np.array([first.optimum.y, second.optimum.y])
    nadir = np.array([first(second.optimum.x), second(first.optimum.x)])

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        return np.array([first(x), second(x)]), np.empty(0)

    return Meter(evaluate, [(-5, 5)] * dimension, 0, ideal, nadir, _known(name), budget, seed)


def _pymoo_problem(name: str) -> Any:
    from pymoo.problems import get_problem

    family = name.removesuffix("-scaled")
    return get_problem(family, **({"n_var": 6} if family.startswith(("zdt", "dtlz")) else {}))


def _from_pymoo(name: str, budget: int, seed: int) -> Meter:
    problem, known = _pymoo_problem(name), _known(name.removesuffix("-scaled"))
    units = np.array([1e-4, 1e5]) if name.endswith("-scaled") else 1

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        values, constraints = problem.evaluate(x, return_values_of=["F", "G"])
        return values * units, constraints

    bounds = list(zip(problem.xl.tolist(), problem.xu.tolist(), strict=True))
    corners = (units * np.array(known[key]) for key in ("ideal", "reference"))
    return Meter(
        evaluate, bounds, problem.n_ieq_constr, *corners, known["hypervolume"], budget, seed
    )


def best_known_front(name: str) -> dict[str, Any]:
    """From all results of 60,000 evaluations of pymoo's NSGA-II."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize

    seen = []

    def keep(algorithm: Any) -> None:
        seen.append(algorithm.off.get("F")[algorithm.off.get("feas").ravel()])

    minimize(_pymoo_problem(name), NSGA2(pop_size=300), ("n_gen", 200), seed=1, callback=keep)
    front = moocore.filter_dominated(np.concatenate(seen))
    # Members that are barely non-dominated would stretch the box, so its far corner is robust.
    ideal, nadir = front.min(axis=0), np.quantile(front, 0.99, axis=0)
    reference = nadir + _MARGIN * (nadir - ideal)
    scaled = (front - ideal) / (reference - ideal)
    hypervolume = moocore.hypervolume(scaled, ref=np.ones(len(ideal)))
    return {"ideal": ideal.tolist(), "reference": reference.tolist(), "hypervolume": hypervolume}
