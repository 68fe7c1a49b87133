"""PSO-W and PSO-X, the baselines of the PSO-I paper, with its population, clamp and clipping.

PSO-X was checked against variant 5 in src/algorithm/pso.cpp of github.com/esa/pagmo, but its best
changes only between generations. The paper gives no parameters for PSO-W, so these are customary.
"""

import attrs

from asktell import option
from asktell_swarm import options
from asktell_swarm.pso import Pso, PsoOptions


@attrs.frozen
class ClampedOptions(PsoOptions):
    population: int = options.population(50)
    velocity_limit: float | None = options.velocity_limit(0.2)
    boundary: str = options.boundary("clip")


@attrs.define(eq=False)
class PsoX(Pso):
    """Constriction swarm with a velocity clamp. A baseline of PSO-I."""

    name = "pso-x"

    @attrs.frozen
    class Options(ClampedOptions):
        pass


@attrs.define(eq=False)
class PsoW(Pso):
    """Swarm whose inertia is damped in every generation. A baseline of PSO-I."""

    name = "pso-w"

    @attrs.frozen
    class Options(ClampedOptions):
        generations: int = options.generations(200)
        w: float = options.inertia(1.0, "Inertia in the first move.")
        c1: float = options.cognitive(2.0)
        c2: float = options.social(2.0)
        damping: float = option(0.99, "Factor on the inertia per generation.", above=0, at_most=1)

    def inertia(self) -> float:
        return float(super().inertia() * self.options.damping ** max(self.t - 1, 0))
