"""Li Jianping, Gong Yaohua, Lu Aiping, Li Panchi (2017), doi:10.11835/j.issn.1000-582X.2017.05.012.

Equation numbers are the paper's. docs/methods/ipso.md explains each departure from it.
"""

import functools
from collections.abc import Callable
from typing import cast

import attrs
import numpy as np

from asktell import option
from asktell.models import Floats
from asktell_swarm import options
from asktell_swarm.operators import WIDTH, Move, clamp, clip, pull, reflect
from asktell_swarm.swarm import Swarm


@functools.cache
def _gammaincinv() -> Callable[[float, float], float]:
    """SciPy's function for single numbers, which skips the machinery for arrays."""
    from scipy.special.cython_special import gammaincinv

    return cast("Callable[[float, float], float]", gammaincinv)


@functools.lru_cache(maxsize=1)  # the diagnostics and the next move ask for the same
def _gamma_share(remaining: float, quantile: float) -> float:
    # SciPy takes the shape first, unlike the MATLAB call in the paper.
    return float(_gammaincinv()(remaining, quantile)) / quantile


@attrs.define(eq=False)
class Ipso(Swarm):
    """Swarm with a Beta start, inverse-gamma inertia, a differential term and reflection."""

    name = "ipso"

    @attrs.frozen
    class Options:
        population: int = options.population(50)
        generations: int = options.generations(1000)
        c1: float = options.cognitive(2.0)
        c2: float = options.social(2.0)
        w_max: float = options.inertia(0.9, "Inertia near the start.")
        w_min: float = options.inertia(0.4, "Inertia at the end.")
        quantile: float = option(0.1, "The level λ in the inertia schedule.", above=0, below=1)
        alpha: float = option(5.0, "How fast the differential term fades.", at_least=0)
        beta: float = option(0.8, "Shape of the Beta start; 1 is uniform.", at_least=0.01)
        velocity_limit: float = options.velocity_limit(0.5)
        schedule: str = option("gamma", "How the inertia falls.", one_of=("gamma", "linear"))
        differential: bool = option(True, "Pull toward the mean of the personal bests.")
        boundary: str = option("reflect", "What happens at a bound.", one_of=("reflect", "clip"))
        variant: str = options.variant()

    def scatter(self, count: int) -> Floats:
        x, beta = super().scatter(count), self.options.beta
        # Integers and choices stay uniform, so that no value is favoured.
        continuous = np.flatnonzero(self.problem.levels == 0)
        x[:, continuous] = WIDTH * self.rng.beta(beta, beta, (count, len(continuous))) - 1  # (8)
        return x

    def inertia(self) -> float:
        o, share = self.options, self.remaining
        if share and o.schedule == "gamma":
            share = _gamma_share(share, o.quantile)
        return float(o.w_min + (o.w_max - o.w_min) * share)  # (9)

    def move(self) -> Move:
        o = self.options
        v = self.velocity(self.inertia(), o.c1, o.c2)
        if o.differential:
            v += pull(self.rng, self.remaining**o.alpha, self.mean_best, self.x)  # (10), (11)
        clamp(v, o.velocity_limit if o.variant == "recommended" else None)
        x = self.x + v  # (2)
        return reflect(x) if o.boundary == "reflect" else clip(x), v  # (12)
