"""The first look at a problem: points all over the cube, then tests of noise and of interaction."""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats
from asktell.models.design import latin_hypercube
from asktell_auto.knowledge import Moment
from asktell_auto.phases.base import Stepwise
from asktell_auto.record import Ending


@attrs.define(eq=False, kw_only=True)
class Survey(Stepwise):
    """A Latin hypercube, then a blend of its better half, which often beats them all."""

    name = "survey"

    @classmethod
    def of(cls, now: Moment, count: int) -> Survey:
        survey = cls(reason="too little is known to choose a search")
        survey.request(now.around_start(latin_hypercube(now.rng, count, now.problem.dimension)))
        return survey

    def step(self, now: Moment, results: asktell.Results) -> None:
        problem = now.problem
        parents = results.x[results.order()[: np.count_nonzero(results.succeeded) // 2]]
        if len(parents) < 2 or problem.choices.all() or now.workers > 1:
            self.ending = Ending.SURVEYED
            return
        weights = np.log(len(parents) + 0.5) - np.log1p(np.arange(len(parents)))
        blend = weights @ parents / weights.sum()
        self.request(np.where(problem.choices, parents[0], blend)[None])


@attrs.define(eq=False, kw_only=True)
class Diagnosis(Stepwise):
    """Swaps coordinates between two points. If parameters do not interact, the sum stays the same.

    Each swap splits the coordinates by one bit of their index, so every pair is parted once.
    """

    name = "diagnosis"

    pair: asktell.Results
    contrast: float
    swaps: int = 0
    interaction: float = 0.0
    effect: float = 0.0

    @classmethod
    def of(cls, now: Moment) -> Diagnosis | None:
        """For the best point and the best that is well apart from it, if there is one."""
        known = now.known
        good = known.recent[known.recent.succeeded]
        gaps = np.abs(good.x - known.best.x).min(axis=1, where=now.problem.levels == 0, initial=2)
        apart = good[gaps > 0.01]
        if not len(apart):
            apart = good[(good.x != known.best.x).any(axis=1)]
        if not len(apart):
            return None
        pair = asktell.Results.concatenate([known.best, apart[apart.order()[:1]]])
        # Added results may be those of a converged run, most of which hardly differ.
        typical = np.median(np.abs(good.value - known.rank[1]))
        contrast = float(max(typical, np.ptp(pair.value))) or 1.0
        reason = "noise and interaction decide which search fits"
        diagnosis = cls(pair=pair, contrast=contrast, reason=reason)
        # A step too small to change a smooth value shows noise, also that of an adaptive solver.
        twins = pair.x * np.where(now.problem.levels == 0, 1 - 1e-12, 1)
        diagnosis.request(np.concatenate([diagnosis._swapped(now, 0), twins]))
        return diagnosis

    @property
    def informative(self) -> bool:
        return False

    def step(self, now: Moment, results: asktell.Results) -> None:
        known, values = now.known, self.pair.value
        known.contrast = self.contrast
        rounding = 10 * known.resolution(np.abs(values).max()) + 1e-12 * known.contrast
        sides = results.value[: len(results) if self.swaps else 2].reshape(-1, 2)
        if not self.swaps:
            jitter = np.abs(results.value[2:] - values)
            noise = float(jitter[np.isfinite(jitter)].max(initial=0))
            if known.noisy or noise > rounding + 1e-8 * known.contrast:
                known.noisy, known.noise = True, noise
        interactions = np.abs(sides.sum(axis=1) - values.sum())
        tolerance = rounding + 4 * known.noise
        self.interaction += float(interactions.sum())
        self.effect += float(np.ptp(sides, axis=1).sum()) / 2
        self.swaps += len(sides)
        # Noise can hide an interaction, so it takes more swaps and a clear effect to rule one out.
        needed = (now.problem.dimension - 1).bit_length()
        if known.noisy:
            needed += 4
        loud = now.problem.noisy and tolerance > 0.001 * known.contrast
        if loud or not interactions.max() <= tolerance or results.constraints.shape[1]:
            self.ending = Ending.COUPLED
        elif self.swaps < needed:
            # Many workers would be idle between one swap and the next.
            swaps = range(self.swaps, min(needed, self.swaps + max(1, now.workers // 2)))
            self.request(np.concatenate([self._swapped(now, swap) for swap in swaps]))
        elif known.noisy and self.interaction > 0.15 * self.effect:
            self.ending = Ending.COUPLED
        else:
            self.ending = Ending.SEPARABLE

    def _swapped(self, now: Moment, swap: int) -> Floats:
        x, n = self.pair.x, now.problem.dimension
        chosen = np.arange(n) >> swap & 1 if 1 << swap < n else now.rng.permutation(n) % 2
        return np.where(chosen, x, x[::-1])
