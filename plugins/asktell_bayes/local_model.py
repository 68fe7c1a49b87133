"""Gaussian processes of the objectives, the constraints and failure, around one point."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Mask, gaussian_process
from asktell.models.acquisition import log_probability_below_zero
from asktell.models.features import Features
from asktell.models.gaussian_process import Fit, GaussianProcess
from asktell.models.hyperparameters import Hyperparameters
from asktell.models.sqp import Linearised
from asktell.models.warping import LARGEST, NO_WARP, Warp, constraint_warps, objective_warps
from asktell_bayes.goals import Goal

# All set by benchmark.
POINTS_PER_DIMENSION = 8
FEWEST_POINTS, MOST_POINTS = 40, 150
STEPS, BATCH_STEPS = 6, 12
"""Of L-BFGS, each time that the hyperparameters are tuned. Batches tune them less often."""
OBJECTIVE_PERIOD, CONSTRAINT_PERIOD = 2, 5
"""They are tuned every this many fits, and more often while there are few results."""
MOST_COUPLED = 12
"""Up to this many numeric parameters, a model learns how they are coupled."""
SLACK = 0.3
"""A constraint is not modelled if nearby results meet it by this share of their range."""
SOURCE_DISTANCE = 0.3
"""Of a source's results from the true ones, for each root of the dimension."""
_TYPICAL_DISTANCE = 0.8
"""That of a coordinate of a random point of the cube from another's, for which the prior is set."""
POOL_UNIT = 0.7
"""The model of a pool does not zoom in on its results. This weighs its numbers against choices."""
_DRAWS = 256


@attrs.define(eq=False)
class Tuning:
    """The hyperparameters and the warp that each model last had, from which its next fit starts."""

    settings: dict[str, Hyperparameters] = attrs.Factory(dict)
    warps: dict[str, int] = attrs.Factory(dict)
    fits: int = 0


@attrs.define(eq=False)
class LocalModel:
    problem: asktell.Problem
    features: Features
    goal: Goal
    limits: GaussianProcess | None
    """Of everything that must stay below 0."""

    def scores(self, x: Floats) -> Floats:
        """The logarithm of the expected gain times the probability of feasibility."""
        z = self.features(x)
        scores = self.goal.log_gains(z)
        if self.limits:
            scores += log_probability_below_zero(*self.limits.predict(z)).sum(axis=0)
        scores, rules = np.nan_to_num(scores, nan=-1e300), self.problem.rules
        return scores if rules is None else np.where(rules.met(x), scores, -np.inf)

    def sampled_gains(self, x: Floats, rng: np.random.Generator) -> Floats:
        """What each point gains, in joint draws from the models."""
        z = self.features(x)
        gains = self.goal.sampled_gains(z, rng, _DRAWS)
        if self.limits:
            gains *= (self.limits.sample(z, rng, gains.shape[1]) <= 0).all(axis=0)
        return np.nan_to_num(gains)

    def likely_feasible(self, x: Floats) -> Mask:
        if not self.limits:
            return np.ones(len(x), dtype=bool)
        return np.asarray((self.limits.means(self.features(x))[..., 0] <= 0).all(axis=0))

    def believe(self, x: Floats) -> None:
        """Take points that are out for evaluated, so that the next one goes elsewhere."""
        if len(x):
            self.goal.believe(self.features(x), self.likely_feasible(x))
            self.limits = self.limits.believing(self.features(x)) if self.limits else None

    def along(
        self, start: Floats, free: Mask, widths: Floats, optimism: float, margin: float
    ) -> Callable[[Floats], Linearised]:
        """The goal and then the limits, with their gradients, each moved by so many deviations.

        They are functions of a step from `start` in the `free` coordinates, in units of `widths`.
        """
        features = self.features
        origin, columns = features(start[None])[0], np.flatnonzero(free[features.numeric])
        stride = widths / features.unit[free]

        def linearise(step: Floats) -> Linearised:
            z = origin.copy()
            z[columns] += stride * step
            values, gradients = self._linearise(z, optimism, margin)
            return values, lambda: gradients[:, columns] * stride

        return linearise

    def _linearise(self, z: Floats, optimism: float, margin: float) -> tuple[Floats, Floats]:
        value, gradient = self.goal.linearise(z, optimism)
        if not self.limits:
            return np.array([value]), gradient[None]
        mean, slope, deviation, rise = self.limits.linearise(z)
        values = np.concatenate([[value], mean[:, 0] + margin * deviation])
        return values, np.concatenate([gradient[None], slope[:, 0] + margin * rise])

    def drop_slack_limits(self, x: Floats) -> None:
        """Forget the constraints that all these points surely meet."""
        if self.limits:
            mean, deviation = self.limits.predict(self.features(x))
            self.limits = self.limits[np.flatnonzero((mean + 3 * deviation > 0).any(axis=1))]


def limits_of(results: asktell.Results) -> Floats:
    """The constraints of each result, also of a failure that came with them."""
    failed = results.failed_constraints
    if failed.shape[1] > results.constraints.shape[1]:
        return failed
    return np.fmin(results.constraints, failed)


def incumbent_of(results: asktell.Results) -> int:
    """The best row. While none is feasible, each limit counts in proportion to its own size."""
    best = results.best_row()
    if results.violation[best] == 0:
        return best
    limits = limits_of(results)
    known = np.flatnonzero(~np.isnan(limits).any(axis=1) & (limits > 0).any(axis=1))
    if not len(known):
        return best
    sizes = np.median(np.abs(limits[known]).clip(None, LARGEST), axis=0) + 1 / LARGEST
    return int(known[(limits[known].clip(0, LARGEST) / sizes).sum(axis=1).argmin()])


def can_be_modelled(results: asktell.Results) -> bool:
    return bool(np.count_nonzero(results.succeeded | (limits_of(results) > 0).any(axis=1)) > 1)


class Neighbourhood:
    """The results nearest to a point, and the models of them."""

    def __init__(
        self,
        problem: asktell.Problem,
        results: asktell.Results,
        centre: Floats,
        scale: Floats,
        tuning: Tuning,
        *,
        in_batches: bool,
        related: Sequence[asktell.Results] = (),
    ) -> None:
        """`scale` is the size of a sensible step in each coordinate. `related` is by source."""
        features = Features(problem.categories, centre, scale, periodic=problem.periodic)
        room = int(np.clip(POINTS_PER_DIMENSION * problem.dimension, FEWEST_POINTS, MOST_POINTS))
        is_wide = problem.noisy or problem.given is not None or problem.pool is not None
        room = MOST_POINTS if is_wide else room
        if len(results) > room:
            z = features(results.x)
            if problem.objectives == 1 and (last := tuning.settings.get("objective 0")):
                z = z @ last.metric(features.groups)[0]
            nearest = np.argsort(np.square(z).sum(axis=1), kind="stable")[:room]
            results = results[np.sort(nearest)]
        sizes = [len(results), *map(len, related)]
        results = asktell.Results.concatenate([results, *related]) if related else results
        steps = (problem.difference(results.x, centre) / scale)[:, features.numeric]
        unit = float(np.sqrt(np.square(steps).mean())) / _TYPICAL_DISTANCE if steps.any() else 1.0
        units = scale * ((unit or 1.0) if problem.pool is None else POOL_UNIT)
        self.features = attrs.evolve(features, unit=units, seen=results.x, extra=len(related))
        self.results, self._z = results, self.features(results.x)
        if related:
            is_from = np.eye(len(sizes))[:, 1:].repeat(sizes, axis=0)
            self._z[:, -len(related) :] = SOURCE_DISTANCE * problem.dimension**0.5 * is_from
        self._problem, self.tuning, self._in_batches = problem, tuning, in_batches
        tuning.fits += 1

    def fit_objective(self, index: int = 0) -> Fit:
        known = self.results.succeeded
        y = self.results.values[known, index].clip(-LARGEST, LARGEST)
        if not len(y):
            known, y = np.arange(len(known)) == 0, np.zeros(1)
        warps = objective_warps(y, self._problem.noisy or self._problem.pool is not None)
        is_due = self.is_due(index, OBJECTIVE_PERIOD * self._problem.objectives)
        return self.fit(f"objective {index}", y, known, warps, is_due)

    def fit_limits(self) -> GaussianProcess | None:
        results, limits = self.results, limits_of(self.results)
        nearest = np.argsort(np.square(self._z).sum(axis=1))[: 10 + 2 * self._problem.dimension]
        highest, lowest = np.fmax.reduce(limits[nearest]), np.fmin.reduce(limits[nearest])
        fits = []
        for j in np.flatnonzero(~(highest + SLACK * (highest - lowest) <= 0)).tolist():
            if (known := ~np.isnan(limits[:, j])).any():
                y = limits[known, j].clip(-LARGEST, LARGEST)
                is_due = self.is_due(j, CONSTRAINT_PERIOD)
                fits.append(self.fit(f"constraint {j}", y, known, constraint_warps(y), is_due))
        # A failure beyond a limit needs no other explanation.
        if failure := self.fit_failure(results.failed & ~(limits > 0).any(axis=1)):
            fits.append(failure)
        return GaussianProcess.stack([fit.process for fit in fits]) if fits else None

    def fit_failure(self, failed: Mask) -> Fit | None:
        if not failed.any():
            return None
        known, is_due = failed | self.results.succeeded, self.is_due(0, CONSTRAINT_PERIOD)
        y = np.where(failed[known], 1.0, -1.0)
        return self.fit("failure", y, known, [NO_WARP], is_due, noisy=True)

    def is_due(self, offset: int, period: int) -> bool:
        period = min(period, 1 + len(self._z) // 15)
        return self._in_batches or (offset + self.tuning.fits) % period == 0

    def fit(
        self,
        name: str,
        y: Floats,
        known: Mask,
        warps: list[Warp],
        is_due: bool,
        *,
        noisy: bool = False,
        at: tuple[Features, Floats] | None = None,
    ) -> Fit:
        """Points with no value are believed, so that their uncertainty does not lure the search.

        `at` has other features than the results' own, and the points in those.
        """
        tuning, (features, z) = self.tuning, at or (self.features, self._z)
        groups, n, is_table = features.groups, len(features.numeric), self._problem.pool is not None
        # With fewer results than a quadratic has terms, couplings are fitted to chance.
        can_couple = 1 < n <= MOST_COUPLED and np.count_nonzero(known) >= n * (n + 3) / 2
        start = tuning.settings.get(name)
        # It may lack the length of a source that has come since, or the bends if it was stored so.
        if start and (start.dimension <= groups.max() or start.bent != (0 if is_table else n)):
            start = None
        found = gaussian_process.fit(
            z[known],
            groups,
            y,
            warps,
            noisy=noisy or self._problem.noisy or is_table,
            steps=BATCH_STEPS if self._in_batches else STEPS,
            start=start,
            warp_index=tuning.warps.get(name, 0),
            tune=is_due,
            coupled=n if can_couple and not (is_table or noisy) else 0,
            is_table=is_table,
            frame=None if is_table else features.frame,
        )
        tuning.settings[name], tuning.warps[name] = found.settings, found.warp_index
        return attrs.evolve(found, process=found.process.believing(z[~known]))
