"""What a point is expected to gain: in one objective, or in the hypervolume of several."""

from __future__ import annotations

from typing import Protocol

import attrs
import numpy as np

from asktell.models import Floats, Mask
from asktell.models.acquisition import log_expected_improvement
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.warping import Warp
from asktell_bayes import settings


class Goal(Protocol):
    """Its points `z` are in the model's own coordinates."""

    def log_gains(self, z: Floats) -> Floats: ...

    def sampled_gains(self, z: Floats, rng: np.random.Generator, count: int) -> Floats:
        """A row for each point, whose columns are joint draws."""

    def believe(self, z: Floats, feasible: Mask) -> None:
        """Take these points for evaluated, with their predicted means as results."""

    def linearise(self, z: Floats, optimism: float) -> tuple[float, Floats]:
        """At one point: a number whose minimum is promising, and its gradient."""


@attrs.define(eq=False)
class Improvement:
    """The augmented expected improvement of Huang, Allen, Notz and Zeng (2006), with a margin.

    The plain one spends its runs beside the best point, on gains that the noise would hide. The
    noise is the model's own, so it includes roughness that the model cannot follow.
    """

    process: GaussianProcess
    best: float | None
    """The warped value to improve on. None while nothing is feasible, when any value will do."""
    is_plain: bool = False
    """A pool's rows lie apart and are seldom repeated, so there the plain one serves."""
    margin: float = settings.NOISE_MARGIN
    is_final: bool = False
    """Only a design that was run can be recommended, so the last runs go to the lowest mean."""

    def log_gains(self, z: Floats) -> Floats:
        if self.best is None:
            return np.zeros(len(z))
        (mean,), (deviation,), noise = *self.process.predict(z), self._noise
        if self.is_final:
            return log_expected_improvement(mean, np.full_like(mean, noise / 10), self.best + noise)
        if self.is_plain:
            return log_expected_improvement(mean, deviation, self.best)
        novelty = np.log(1 - noise / np.hypot(deviation, noise) + 1e-300)
        target = self.best - self.margin * noise
        return np.asarray(log_expected_improvement(mean, deviation, target) + novelty)

    def sampled_gains(self, z: Floats, rng: np.random.Generator, count: int) -> Floats:
        draws = self.process.sample(z, rng, count)[0]
        target = draws.max() if self.best is None else self.best - self.margin * self._noise
        gains: Floats = (target - draws).clip(0)
        return gains

    def believe(self, z: Floats, feasible: Mask) -> None:
        self.process = self.process.believing(z)
        if self.best is not None:
            self.best = self.process.means(z)[0, feasible, 0].min(initial=self.best)

    def linearise(self, z: Floats, optimism: float) -> tuple[float, Floats]:
        mean, slope, deviation, rise = self.process.linearise(z)
        return mean.item() - optimism * deviation.item(), slope[0, 0] - optimism * rise[0]

    @property
    def _noise(self) -> float:
        return float((self.process.amplitude * np.sqrt(self.process.noise_variance)).item())


@attrs.define(eq=False)
class HypervolumeImprovement:
    """Measured along rays from the reference point, which works for any number of objectives.

    The hypervolume is the mean over all directions of the dominated length to the power of the
    number of objectives.
    """

    processes: GaussianProcess
    warps: list[Warp]
    reference: Floats
    spans: Floats
    directions: Floats
    reached: Floats
    """How far the front reaches along each direction."""
    nodes: Floats
    floors: Floats
    """The lowest that each objective can be, or -inf."""
    aim: Floats
    """The weights of the objectives when the model is solved."""

    @classmethod
    def of(
        cls,
        processes: GaussianProcess,
        warps: list[Warp],
        front: Floats,
        box: tuple[Floats, Floats],
        floors: Floats,
        aim: Floats,
        rng: np.random.Generator,
    ) -> HypervolumeImprovement:
        """`box` has the reference point, and the span of each objective."""
        count, rays = len(warps), settings.DIRECTIONS
        if count == 2:
            angles = (np.arange(rays) + rng.random()) * np.pi / 2 / rays
            directions = np.column_stack([np.cos(angles), np.sin(angles)]) + 1e-9
        else:
            directions = np.abs(rng.standard_normal((2 * rays, count))) + 1e-9
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        nodes = rng.standard_normal((settings.NODES // 2, count))
        nodes = np.concatenate([nodes, -nodes]) / np.sqrt(np.square(nodes).mean(axis=0))
        goal = cls(
            processes, warps, *box, directions, np.zeros(len(directions)), nodes, floors, aim
        )
        goal.reached = goal._lengths(front.T).max(axis=0, initial=0)
        return goal

    def log_gains(self, z: Floats) -> Floats:
        mean, deviation = self.processes.predict(z)
        draws = mean[..., None] + deviation[..., None] * self.nodes.T[:, None]
        lengths = self._lengths(self._unwarped(draws))
        gains = self._gains(lengths).mean(axis=(1, 2))
        # Where no draw gains anything, the one that comes nearest still ranks the point.
        shortfall = (self.reached - lengths).min(axis=(1, 2)).clip(0, 1e3)
        scores: Floats = np.log(gains + 1e-9) - shortfall
        return scores

    def sampled_gains(self, z: Floats, rng: np.random.Generator, count: int) -> Floats:
        draws = self._unwarped(self.processes.sample(z, rng, settings.NODES))
        gains = self._gains(self._lengths(draws)).reshape(len(z), settings.NODES, -1)
        return gains.swapaxes(1, 2).reshape(len(z), -1)

    def believe(self, z: Floats, feasible: Mask) -> None:
        self.processes = self.processes.believing(z)
        lengths = self._lengths(self._unwarped(self.processes.means(z)[:, feasible, 0]))
        self.reached = np.maximum(self.reached, lengths.max(axis=0, initial=0))

    def linearise(self, z: Floats, optimism: float) -> tuple[float, Floats]:
        mean, slope, deviation, rise = self.processes.linearise(z)
        values = self._unwarped(mean - optimism * deviation[:, None])
        stretches = [w.scale / w.slope(y).item() for w, y in zip(self.warps, values, strict=True)]
        weights = self.aim / self.spans
        gradient = (weights * stretches) @ (slope[:, 0] - optimism * rise)
        return float(weights @ (values[:, 0] - self.reference)), gradient

    def _unwarped(self, warped: Floats) -> Floats:
        parts = zip(self.warps, warped, self.floors, strict=True)
        return np.array([np.maximum(warp.inverse(t), floor) for warp, t, floor in parts])

    def _lengths(self, values: Floats) -> Floats:
        """For values by objective and anything else: with the directions as a last axis."""
        lengths = np.full((*values.shape[1:], len(self.directions)), np.inf)
        for y, edge, span, steps in zip(
            values, self.reference, self.spans, self.directions.T, strict=True
        ):
            np.minimum(lengths, ((edge - y) / span)[..., None] / steps, out=lengths)
        return lengths

    def _gains(self, lengths: Floats) -> Floats:
        power = len(self.warps)
        gains: Floats = np.maximum(lengths, self.reached) ** power - self.reached**power
        return gains
