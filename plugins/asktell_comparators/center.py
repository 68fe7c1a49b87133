"""Center PSO: Liu, Qin, Shi and Lu (2007), Neurocomputing.

Checked against its abstract, and CenterParticleSwarmOptimization in github.com/NiaOrg/NiaPy. Here
the centre counts in `population`, and the coefficients are customary values.
"""

import attrs

from asktell_swarm import options
from asktell_swarm.operators import Move, clip
from asktell_swarm.pso import Pso, PsoOptions


@attrs.frozen
class FallingInertiaOptions(PsoOptions):
    population: int = options.population(40, at_least=2)
    w: float = options.inertia(0.9, "Inertia at the start.")
    w_end: float | None = options.final_inertia(0.4)
    velocity_limit: float | None = options.velocity_limit(0.2)


@attrs.define(eq=False)
class CenterPso(Pso):
    """Swarm with falling inertia, whose last particle sits at the mean position of the others."""

    name = "center-pso"

    @attrs.frozen
    class Options(FallingInertiaOptions):
        c1: float = options.cognitive(2.0)
        c2: float = options.social(2.0)

    def move(self) -> Move:
        x, v = super().move()
        x[-1], v[-1] = clip(x[:-1].mean(axis=0)), 0.0
        return x, v
