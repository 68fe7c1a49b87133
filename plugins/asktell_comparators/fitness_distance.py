"""FDR-PSO: Peram, Veeramachaneni and Mohan (2003), doi:10.1109/SIS.2003.1202264.

Checked against its abstract, and FDRVelocityUpdateStrategy.java in github.com/ciren/cilib. The
sign here is that for minimising, and ranks replace f while there are failed or infeasible points.
The ends of the inertia and the velocity limit are customary values.
"""

import attrs
import numpy as np

import asktell
from asktell import option
from asktell.models import Floats
from asktell_comparators.center import FallingInertiaOptions
from asktell_swarm import options
from asktell_swarm.operators import pull, ranks
from asktell_swarm.pso import Pso

_RATIOS_AT_ONCE = 2**15


def nearby_better(x: Floats, bests: Floats, gain: Floats) -> Floats:
    """For each particle i and coordinate d, the p_jd with the largest gain_ij / |p_jd - x_id|."""
    columns = np.ascontiguousarray(bests.T)
    chosen = np.empty(x.shape, dtype=np.intp)
    block = max(1, _RATIOS_AT_ONCE // bests.size)
    # At distance 0 the ratio is infinite or NaN. Either way the pull toward that winner is 0.
    with np.errstate(all="ignore"):
        for start in range(0, len(x), block):
            rows = slice(start, start + block)
            ratio = columns - x[rows, :, None]
            np.divide(gain[rows, None, :], np.abs(ratio, out=ratio), out=ratio)
            chosen[rows] = ratio.argmax(axis=2)
    return np.take_along_axis(bests, chosen, axis=0)


@attrs.define(eq=False)
class FdrPso(Pso):
    """Swarm with a third pull, in each coordinate, toward a best that is both good and near."""

    name = "fdr-pso"

    @attrs.frozen
    class Options(FallingInertiaOptions):
        # Every particle is compared with every other, hence the upper limit.
        population: int = option(40, "Number of particles.", at_least=2, at_most=2000)
        c1: float = options.cognitive(1.0)
        c2: float = options.social(1.0)
        c3: float = option(2.0, "Pull toward the nearby better best.", at_least=0, at_most=100)

    def steer(self) -> Floats:
        v = super().steer()
        v += pull(
            self.rng, self.options.c3, nearby_better(self.x, self.bests.x, self._gain()), self.x
        )
        return v

    def _gain(self) -> Floats:
        """f(x_i) - f(p_j). With failed or infeasible points about, ranks stand in for f."""
        here, there = self.latest.value / 2, self.bests.value / 2
        missing = self.latest.missing
        if self.bests.violation.any() or self.latest.violation[~missing].any():
            both = asktell.Results.concatenate([self.latest, self.bests])
            here, there = ranks(both).reshape(2, -1).astype(float)
        gain: Floats = np.where(missing, there, here)[:, None] - there
        np.fill_diagonal(gain, -np.inf)
        return gain
