"""The BBOB functions as scored problems, and the five tracks that they are run on."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import ioh
import numpy as np

import asktell
from asktell import functions
from asktell.arrays import Floats

SOLVED = 1e-8
# Twenty-four functions of another family, which take the place of BBOB's for the twist "classic".
_SCALABLE = ["ackley", "dixon-price", "griewank", "penalized", "penalized-2", "schwefel"]
_SCALABLE += ["schwefel-1.2", "schwefel-2.22", "step", "weierstrass", "zakharov"]
_FIXED = ["cf4", "colville", "fletcher-powell-5", "foxholes", "goldstein-price", "hartman-6"]
_FIXED += ["kowalik", "langerman-5", "michalewicz-5", "perm", "power-sum", "shekel-7", "shubert"]


@attrs.frozen
class Track:
    dimensions: tuple[int, ...]
    budget: int
    """Evaluations for each dimension."""
    noise: float = 0.0
    batch: int | None = None
    twist: str = ""

    def __str__(self) -> str:
        """Names its saved runs, which hold the dimension themselves."""
        besides = [f"noise={self.noise}"] * bool(self.noise) + [self.twist] * bool(self.twist)
        return ",".join([f"{self.budget}D", *[f"batch={self.batch}"] * bool(self.batch), *besides])


TRACKS = {
    "short": Track((5, 10), 100),
    "long": Track((5, 10), 1000),
    "wide": Track((20,), 1000),
    "rough": Track((5, 10), 300, noise=0.01),
    "parallel": Track((5, 10), 500, batch=16),
}


class Finished(Exception):
    """Stops a peer that calls the objective itself."""


def _source(
    track: Track, number: int, dimension: int, instance: int
) -> tuple[Callable[[Floats], float], Floats, float]:
    """A function on [-5, 5]^D, the place of its optimum, and the value there."""
    if track.twist != "classic":
        problem = ioh.get_problem(number, instance, dimension)
        return lambda x: problem(x.tolist()), np.array(problem.optimum.x), problem.optimum.y
    size = dimension if number <= len(_SCALABLE) else None
    function = functions.get((_SCALABLE + _FIXED)[number - 1], size).shifted(instance)
    low, high = np.array(function.bounds).T
    centre, scale = (low + high) / 2, (high - low) / 10
    optimum = (function.minimizer - centre) / scale
    return lambda x: float(function(centre + scale * x)), optimum, function.minimum


class Scored:
    """An objective that keeps the true error of its best evaluation so far."""

    def __init__(self, track: Track, function: int, dimension: int, instance: int) -> None:
        self._function, optimum, self._floor = _source(track, function, dimension, instance)
        self.optimum, dimension = optimum, len(optimum)
        self._track = track
        self.seed = instance + 10 * function
        self._rng = np.random.default_rng([self.seed, 1])
        self.dimension, self.batch = dimension, track.batch
        self.budget = track.budget * dimension
        self.low, self.high = np.full(dimension, -5.0), np.full(dimension, 5.0)
        if track.twist == "edge":
            # The box moves so that every other coordinate of the optimum is 1% from a bound.
            self.low[::2] = np.where(optimum > 0, optimum - 9.9, optimum - 0.1)[::2]
            self.high = self.low + 10
        self._broken = self._rng.integers(dimension)
        self._broken_side = -np.sign(optimum[self._broken])
        self.errors: list[float] = []

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))

    @property
    def finished(self) -> bool:
        return len(self.errors) >= self.budget or (bool(self.errors) and self.errors[-1] <= SOLVED)

    def __call__(self, x: Any) -> float:
        fails = self._track.twist == "failing" and x[self._broken] * self._broken_side > 3
        error = math.inf if fails else self._function(np.asarray(x)) - self._floor
        if not self.finished:
            self.errors.append(min([error, *self.errors[-1:]]))
        if self._track.noise:
            error *= math.exp(self._track.noise * self._rng.standard_normal())
        value = self._floor + error
        return float(f"{value:.6g}") if self._track.twist == "rounded" else value

    def or_stop(self, x: Any) -> float:
        if self.finished:
            raise Finished
        return self(x)

    def score(self, share: float = 1.0) -> float:
        """The part of the ten decades from 1e2 to 1e-8 covered with that share of the budget."""
        error = self.errors[: max(1, round(share * self.budget))][-1]
        return float(np.clip((2 - math.log10(max(error, SOLVED))) / 10, 0, 1))


def cases(track: Track, instances: range) -> Iterator[tuple[int, int, int]]:
    for function in range(1, 25):
        for dimension in track.dimensions:
            for instance in instances:
                yield function, dimension, instance


def run_asktell(problem: Scored, strategy: str, **options: Any) -> asktell.Optimizer:
    opt = asktell.Optimizer(
        problem.bounds, strategy, budget=problem.budget, seed=problem.seed, options=options
    )
    while not problem.finished:
        opt.tell([problem(x) for x in opt.ask(problem.batch)])
    return opt
