"""Swarms on a ring: the local-best one, and the fully informed one.

Kennedy and Mendes (2006), doi:10.1109/TSMCC.2006.875410.
Mendes, Kennedy and Neves (2004), doi:10.1109/TEVC.2004.826074.

Checked against the ring and variant 6 in src/algorithm/pso.cpp of github.com/esa/pagmo. Here bests
change only between generations, and there is no velocity limit. In `lpso` a particle counts in its
own neighbourhood, and has two neighbours where pagmo has four.
"""

from typing import Any

import attrs
import numpy as np

from asktell import option
from asktell.models import Floats, Ints
from asktell_swarm import options
from asktell_swarm.operators import Move, pull, ranks, wall
from asktell_swarm.pso import Pso, PsoOptions
from asktell_swarm.swarm import Swarm


def _radius(default: int) -> Any:
    return option(default, "Neighbours on each side of a particle.", at_least=1, at_most=100)


def _neighbourhoods(size: int, radius: int) -> Ints:
    """A row for each particle, with itself in the middle."""
    rows: Ints = (np.arange(size)[:, None] + np.arange(-radius, radius + 1)) % size
    return rows


@attrs.define(eq=False)
class Lpso(Pso):
    """Constriction swarm in which each particle follows the best of its neighbours on a ring."""

    name = "lpso"

    @attrs.frozen
    class Options(PsoOptions):
        c2: float = option(
            1.49618, "Pull toward the neighbourhood's best.", at_least=0, at_most=100
        )
        radius: int = _radius(1)

    def steer(self) -> Floats:
        o = self.options
        around = _neighbourhoods(len(self.x), o.radius)
        local_best = around[np.arange(len(around)), ranks(self.bests)[around].argmin(axis=1)]
        return self.velocity(self.inertia(), o.c1, o.c2, self.bests.x[local_best])


@attrs.define(eq=False)
class Fips(Swarm):
    """Fully informed swarm: the bests of all its neighbours on a ring pull on each particle."""

    name = "fips"

    @attrs.frozen
    class Options:
        population: int = options.population(40, at_least=2)
        w: float = options.inertia(options.CONSTRICTION, "The constriction factor χ.")
        phi: float = option(4.1, "Total pull φ, shared by the neighbours.", at_least=0, at_most=100)
        radius: int = _radius(2)

    def inertia(self) -> float:
        return float(self.options.w)

    def move(self) -> Move:
        o = self.options
        others = np.delete(_neighbourhoods(len(self.x), o.radius), o.radius, axis=1)
        # A neighbour that has only failed knows nothing, and the swarm's best speaks for it.
        others[~self.bests.succeeded[others]] = self.bests.best_row()
        v = o.w * self.v
        for neighbour in others.T:
            v += pull(self.rng, o.w * o.phi / (2 * o.radius), self.bests.x[neighbour], self.x)
        return wall(self.x + v, v)
