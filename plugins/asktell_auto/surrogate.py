"""Guessing the results of points, failures included, from the nearest results known."""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints, gaussian_process
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.hyperparameters import Hyperparameters
from asktell.models.warping import LARGEST, objective_warps
from asktell_auto.knowledge import outputs_of
from asktell_bayes import settings
from asktell_swarm.operators import ranks

_FEWEST = 4


def _results_from(z: Floats, outputs: Floats) -> asktell.Results:
    results = asktell.Results.unknown(z)
    outputs = np.fmin(outputs, 1e300)
    results.value, results.constraints = outputs[:, 0], outputs[:, 1:]
    results.violation = results.constraints.clip(0, None).sum(axis=1)
    return results


def _kendall_tau(a: Ints, b: Ints) -> float:
    """Not SciPy's, which takes longer than the rest of a generation."""
    return float((np.sign(a - a[:, None]) * np.sign(b - b[:, None])).sum() / (len(a) ** 2 - len(a)))


@attrs.define(eq=False)
class Surrogate:
    """Works in coordinates `z` of the caller's choosing, whose origin is the place of interest.

    It predicts the value up to its order, and the constraints with the value's kernel.
    """

    process: GaussianProcess
    settings: Hyperparameters
    warp_index: int
    unit: float
    places: Floats
    failed: Ints
    """The rows of `places` that failed."""
    agreement: float
    """How well it ranks the latest results, each left out in turn: 1 is perfectly, 0 not at all."""

    @classmethod
    def fit(
        cls,
        z: Floats,
        results: asktell.Results,
        earlier: Surrogate | None,
        *,
        room: int,
        tune: bool,
        checked: int,
    ) -> Surrogate | None:
        """From the `room` results nearest to the origin. They come oldest first."""
        if len(z) > room:
            near = np.sort(np.argsort(np.einsum("ij,ij->i", z, z), kind="stable")[:room])
            z, results = z[near], results[near]
        rows = np.flatnonzero(results.succeeded)
        if len(rows) < _FEWEST:
            return None
        known, outputs = z[rows], outputs_of(results)[rows].clip(-LARGEST, LARGEST)
        median = np.sort(np.einsum("ij,ij->i", known, known))[len(rows) // 2] ** 0.5
        unit = median / settings.SURROGATE_DISTANCE
        if not 0 < unit < np.inf:
            return None
        fit = gaussian_process.fit(
            known / unit,
            np.arange(z.shape[1]),
            outputs[:, 0],
            objective_warps(outputs[:, 0], noisy=False),
            noisy=False,
            start=earlier.settings if earlier else None,
            warp_index=earlier.warp_index if earlier else 0,
            steps=settings.SURROGATE_STEPS,
            tune=tune,
        )
        outputs[:, 0] = fit.warp(outputs[:, 0])
        process = fit.process.with_outputs(outputs) if outputs.shape[1] > 1 else fit.process
        latest = results[rows[-checked:]]
        guessed = _results_from(latest.x, (outputs - process.left_out_errors()[0])[-checked:])
        agreement = _kendall_tau(ranks(latest), ranks(guessed))
        process, failed = process.for_means_only(), np.flatnonzero(results.failed)
        return cls(process, fit.settings, fit.warp_index, unit, z, failed, agreement)

    def predict(self, z: Floats) -> asktell.Results:
        results = _results_from(z, self.process.means(z / self.unit)[0])
        if len(self.failed):
            from scipy.spatial.distance import cdist

            doomed = np.isin(cdist(z, self.places).argmin(axis=1), self.failed)
            results.value[doomed] = results.violation[doomed] = np.inf
        return results
