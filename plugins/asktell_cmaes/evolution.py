"""One run of CMA-ES in the cube: bounds, integers, and knowing when the run is over."""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Mask
from asktell_cmaes.gaussian import Gaussian
from asktell_swarm.operators import is_within, rank_of, ranks

_WIDEST = 1.0
_NARROWEST = 1e-14
_INTEGER_SPREAD = 0.2
"""In cells. At this spread about one sample in a hundred leaves a cell from its centre."""


@attrs.define(eq=False)
class Evolution:
    """Samples may lie outside the cube. They are evaluated where they are clipped to."""

    gaussian: Gaussian
    population: int
    trail: list[tuple[float, float]] = attrs.Factory(list)
    """The violation and value of the best result of each recent generation."""
    ending: str = ""
    """Why the run is over, once it is."""

    def learn(
        self,
        problem: asktell.Problem,
        samples: Floats,
        results: asktell.Results,
        foreign: Mask | None = None,
    ) -> None:
        """Update the distribution from the results of at least two samples."""
        gaussian = self.gaussian
        if not is_within(samples, 1.0):
            # In ranks and standard deviations, the penalty needs no scale of its own.
            outside = (samples - samples.clip(-1.0, 1.0)) / gaussian.spread
            penalty = np.einsum("ij,ij->i", outside, outside) / len(gaussian.mean)
            order = np.argsort(ranks(results) + len(samples) * penalty, kind="stable")
        else:
            order = results.order()
        gaussian.update(samples.take(order, axis=0), None if foreign is None else foreign[order])
        widest = gaussian.widest
        if widest > _WIDEST or len(problem.discrete):
            spread, cells = gaussian.spread, problem.levels.clip(1, None)
            floor = np.where(problem.levels > 0, _INTEGER_SPREAD * 2 / cells, 0)
            gaussian.stretch(spread.clip(floor, _WIDEST) / spread)
        if gaussian.degenerate or not 1e-40 < gaussian.sigma < 1e40:
            self.ending = "its distribution has degenerated"
        elif widest < _NARROWEST:
            self.ending = "it has converged"

    def watch(
        self, problem: asktell.Problem, results: asktell.Results, record: tuple[float, float]
    ) -> None:
        """Note a generation's true results. `record` is the best violation and value of any run."""
        self.trail.append(rank_of(results))
        n = len(self.gaussian.mean)
        short = 5 + 10 * n // self.population
        long = 10 * short
        if len(self.trail) < short or len(self.trail) % 3:
            return
        best, worst = min(self.trail[-short:]), max(self.trail[-short:])
        part = 1 if worst[0] == 0 else 0
        swing, behind = worst[part] - best[part], best[part] - record[part]
        if best[1] == np.inf:
            self.ending = "all its points fail"
        elif best[0] == 0 < worst[0]:
            pass
        elif swing <= 1e-13 * abs(best[part]):
            self.ending = "its results no longer change"
        elif swing < 0.01 * behind and not problem.noisy:  # there the record may be luck
            self.ending = "it is settling on a worse optimum"
        if len(self.trail) >= long:
            del self.trail[:-long]
            old, new = sorted(self.trail[: 3 * short]), sorted(self.trail[-3 * short :])
            if new[0] >= old[0] and new[len(new) // 2] >= old[len(old) // 2]:
                self.ending = "it has stagnated"
