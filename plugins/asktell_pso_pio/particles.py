"""The particle stage of Gu and Meng (2018), doi:10.3778/j.issn.1002-8331.1808-0151.

Equation numbers are the paper's. docs/methods/pso-pio.md explains each departure from it.
"""

import functools

import attrs
import numpy as np

from asktell import option
from asktell.models import Floats
from asktell_swarm import options
from asktell_swarm.operators import WIDTH, Move, clamp, clip, wall
from asktell_swarm.swarm import Swarm


@attrs.frozen
class ParticleOptions:
    population: int = options.population(100)
    generations: int = options.generations(500)
    c1: float = options.cognitive(2.0)
    c2: float = options.social(2.0)
    w_max: float = options.inertia(0.9, "Inertia at the start.")
    w_min: float = options.inertia(0.4, "Inertia at the end of the particle stage.")
    velocity_limit: float = options.velocity_limit(0.2)
    jump: bool = option(True, "Let the best particles jump.")
    variant: str = options.variant()


def linear_inertia(swarm: Swarm, length: float) -> float:
    o = swarm.options
    return float(o.w_min + (o.w_max - o.w_min) * max(0.0, 1 - swarm.t / length))


def particle_move(swarm: Swarm) -> Move:
    o = swarm.options
    v = clamp(swarm.velocity(swarm.inertia(), o.c1, o.c2), o.velocity_limit)  # (1)
    x = swarm.x + v  # (2)
    printed = o.variant == "printed"
    x, v = (clip(x), v) if printed else wall(x, v)
    if o.jump:
        (_jump_as_printed if printed else _jump)(swarm, x)
    return x, v


@functools.lru_cache(maxsize=8)
def _chance_by_rank(size: int) -> Floats:
    # Ranks take the place of values, so that the scale of the objective does not matter.
    return np.exp(-np.arange(size))  # (3)


def _jump(swarm: Swarm, x: Floats) -> None:
    chance = np.empty(len(x))
    chance[swarm.bests.order()] = _chance_by_rank(len(x))
    [jumpers] = (swarm.rng.random(len(x)) < chance).nonzero()
    # They are one or two, for which single draws cost less than arrays.
    coordinates = [swarm.rng.integers(x.shape[1]) for _ in range(len(jumpers))]
    for jumper, coordinate in zip(jumpers.tolist(), coordinates, strict=True):
        x[jumper, coordinate] = WIDTH * swarm.rng.random() - 1  # (4), wrapped round the box


def _jump_as_printed(swarm: Swarm, x: Floats) -> None:
    value = swarm.bests.value
    with np.errstate(over="ignore"):
        chance = np.exp(value[swarm.bests.best_row()] - value)  # (3)
    jumpers = swarm.rng.random(len(x)) < chance
    x[jumpers] = clip(x[jumpers] + WIDTH * swarm.rng.random((int(jumpers.sum()), 1)))  # (4)


@attrs.define(eq=False)
class Hpso(Swarm):
    """The particle stage of PSO-PIO alone: falling inertia, and jumps of the best particles."""

    name = "hpso"

    @attrs.frozen
    class Options(ParticleOptions):
        pass

    def inertia(self) -> float:
        return linear_inertia(self, self.horizon)

    def move(self) -> Move:
        return particle_move(self)
