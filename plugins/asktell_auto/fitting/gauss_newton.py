"""A derivative-free Gauss-Newton trust region with restarts, after Cartis and Roberts's DFO-GN.

Their model interpolates n + 1 results. This one is fitted to all that are near, and knows the
direction in which its slopes are least certain, which is where a geometry step goes.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import asktell
from asktell_auto.fitting.step import ResidualModel
from asktell_bayes.context import Context
from asktell_bayes.design import initial_design
from asktell_bayes.local_model import incumbent_of
from asktell_models.arrays import Floats
from asktell_models.taylor import Smoothness
from asktell_models.threads import single_threaded

# All set by benchmark. Radii are half a side of the box, in units of a sensible step.
START_RADIUS = 0.4
X0_RADIUS = 0.1
BIGGEST_RADIUS = 1.0
GOOD_RATIO, POOR_RATIO = 0.6, 0.1
POISED = 4.0
"""Geometry is poor where a slope's error is this many times what a fresh result would leave."""
EXTRA_DESIGN = 1
TOLERANCE = 1e-8
"""Of the gain that the model promises, as a share of the value."""
BEHIND = 0.02
"""A start is given up when it is promised less than this share of what it lags behind."""
NEAR = 3
_MOST_DIMENSIONS = 100
_BATCH_RADII = (1.0, 0.3, 3.0, 0.08)
_SMALLEST_RADIUS = 1e-13


@attrs.define(eq=False)
class Step:
    """A step that is out."""

    length: float
    before: float
    promised: float


@attrs.define(eq=False)
class GaussNewton:
    results: asktell.Results
    """Of this start: the nearest to its best."""
    radius: float
    design: Floats | None = None
    smoothness: Smoothness = attrs.Factory(Smoothness)
    steps: dict[int, Step] = attrs.Factory(dict)
    """By key."""
    missed: bool = False
    """The last step gained far less than was promised."""
    first_key: int = -1
    """Results of earlier points belong to earlier starts."""
    record: asktell.Results | None = None
    """The best result of the earlier starts."""
    restarts: int = 0
    idle: int = 0
    """Results since this start last gained anything worth having."""

    @staticmethod
    def suits(problem: asktell.Problem) -> bool:
        numbers = np.count_nonzero((problem.categories == 0) & ~np.isin(problem.levels, (1, 2, 3)))
        return problem.least_squares and problem.dimension <= min(2 * numbers, _MOST_DIMENSIONS)

    @classmethod
    def blank(cls, problem: asktell.Problem) -> GaussNewton:
        nothing = asktell.Results.unknown(np.empty((0, problem.dimension)))
        return cls(nothing, START_RADIUS if problem.x0 is None else X0_RADIUS)

    def diagnostics(self) -> dict[str, Any]:
        reason = "another fit may be better" if self.restarts else "the residuals are modelled"
        return {"phase": "fit", "reason": reason, "radius": self.radius, "restarts": self.restarts}

    def observe(self, now: Context, new: asktell.Results) -> None:
        late = (new.key >= 0) & (new.key < self.first_key)
        if not len(new := new[~late]):
            return
        self._resize(new)
        before = self.results[incumbent_of(self.results)] if len(self.results) else None
        self.results = asktell.Results.concatenate([self.results, new])
        centre = self.results[incumbent_of(self.results)]
        has_gained = before is None or centre.violation[0] < before.violation[0]
        has_gained = has_gained or (
            before is not None and centre.value[0] < (1 - 1e-7) * before.value[0]
        )
        self.idle = 0 if has_gained else self.idle + len(new)
        room = (
            (2 * NEAR if now.problem.noisy else NEAR) * min(now.problem.dimension, 12)
            + now.problem.dimension
            + 6
        )
        if len(self.results) > room:
            distances = np.abs((self.results.x - centre.x) / now.scale_at(centre.x[0])).max(axis=1)
            # Results much nearer than the radius say little, once there are many.
            worth = np.abs(np.log(distances / self.radius + 1e-300)) * np.where(
                distances < self.radius, 0.5, 1
            )
            worth[incumbent_of(self.results)] = -1
            self.results = self.results[np.sort(np.argsort(worth, kind="stable")[:room])]

    def propose(self, now: Context, count: int | None) -> Floats:
        with single_threaded(), np.errstate(all="ignore"):
            points = np.empty((0, now.problem.dimension))
            while len(points) < (count or 1):
                more = self._next_points(now, count and count - len(points), points)
                points = np.concatenate([points, now.problem.snap(more)])
            return points

    def _next_points(self, now: Context, count: int | None, leaving: Floats) -> Floats:
        if self.design is None:
            self.design = self._initial_design(now)
        if len(self.design):
            points, self.design = self.design[:count], self.design[count or len(self.design) :]
            return points
        if not self.results.succeeded.any():
            return initial_design(now, (count or 1) + now.workers, near_x0=False)[: count or 1]
        model = self._model(now)
        out = np.concatenate([now.pending(), leaving])
        if model is None:
            centre = self.results.x[incumbent_of(self.results)]
            moves = now.rng.uniform(-1, 1, (count or 1, len(centre))) * (
                now.problem.categories == 0
            )
            self.radius = max(0.8 * self.radius, 1e-6) if self.results.failed[-1] else self.radius
            return (centre + self.radius * now.scale_at(centre) * moves).clip(-1, 1)
        if (
            chosen := self._choose(now, model, count or 1, out, now.next_key + len(leaving))
        ) is None:
            self._restart(now, now.next_key + len(leaving))
            return leaving[:0]
        return chosen

    def _initial_design(self, now: Context) -> Floats:
        problem, n = now.problem, now.problem.dimension
        if problem.x0 is not None and not (self.restarts or len(self.results)):
            steps = np.diag(X0_RADIUS * now.scale_at(problem.x0))[problem.categories == 0]
            steps *= np.where(problem.x0 > 0, -1, 1)
            return np.concatenate([problem.x0[None], problem.x0 + steps])
        design = initial_design(now, n + EXTRA_DESIGN - len(self.results), near_x0=False)
        if self.record is not None and self.restarts % 2 and len(problem.discrete):
            # The best fit so far with other integers or choices is the likeliest to beat it.
            others = np.where(now.rng.random(n) < 0.5, design[0], self.record.x[0])
            near = (self.record.x + 0.2 * design).clip(-1, 1)
            design = np.where(problem.levels > 0, others, near)
        return design

    def _model(self, now: Context) -> ResidualModel | None:
        problem, results = now.problem, self.results[self.results.succeeded]
        centre = results[incumbent_of(results)]
        choices = problem.categories[problem.discrete] > 0
        same = (problem.level_of(results.x) == problem.level_of(centre.x))[:, choices].all(axis=1)
        others = results[same & (results.x != centre.x).any(axis=1)]
        axes = np.flatnonzero(problem.categories == 0)
        if not len(others):
            return None
        scale = now.scale_at(centre.x[0])[axes]
        model = ResidualModel.fit(problem, centre, others, axes, scale, self.smoothness)
        self.smoothness = model.series.smoothness
        return model if np.isfinite(model.series.slopes).all() else None

    def _choose(
        self, now: Context, model: ResidualModel, count: int, out: Floats, key: int
    ) -> Floats | None:
        """None when this start is over."""
        series, n = model.series, len(model.axes)
        value, is_feasible = (
            model.predicted(np.zeros(n)),
            (model.outputs[model.counted :] <= 0).all(),
        )
        # Below this distance the noise hides more of a slope than curvature does.
        finest = max((series.noise / series.size / series.curvature) ** 0.5, _SMALLEST_RADIUS)
        best = model.best_point(self.radius)
        promised, length = (
            value - model.predicted(model.step_to(best)),
            np.abs(model.step_to(best)).max(),
        )
        lag = (
            0.0 if self.record is None or self.record.violation[0] else value - self.record.value[0]
        )
        is_small = is_feasible and promised <= max(
            TOLERANCE * value, BEHIND * lag * (length < self.radius / 2)
        )
        if is_small:
            self.radius = min(
                self.radius, max(length, self.radius / 10 if lag > 0 else self.radius / 100)
            )
        spacing = min(max(self.radius, finest), BIGGEST_RADIUS)
        is_poised = self._doubt(model, spacing) <= POISED
        patience = (10 + 4 * n + 2 * now.workers) * (3 if now.problem.noisy else 1)
        is_resolved = lag > 0 or self.radius <= max(finest, 1e-4 / series.curvature)
        if (
            is_small and is_poised and is_resolved and not now.problem.noisy
        ) or self.idle > patience:
            return None
        if self.missed and is_poised:
            self.radius, self.missed = max(self.radius / 2, _SMALLEST_RADIUS), False
            best = model.best_point(self.radius)
        points: list[Floats] = []
        if not is_small and (is_poised or not self.missed or now.workers > 1):
            used = np.concatenate([self.results.x, out])
            for share in _BATCH_RADII[
                : max(0, min(count, (now.workers + 2) // 3 - len(self.steps)))
            ]:
                point = best if share == 1 else model.best_point(min(share * self.radius, 2))
                step = model.step_to(point)
                if _is_new(step, model.step_to(np.array([*used, *points]))):
                    gain = value - model.predicted(step)
                    self.steps[key + len(points)] = Step(float(np.abs(step).max()), value, gain)
                    points.append(point)
        self.missed &= len(points) > 0
        around = model.step_to(best) if now.workers > 1 else np.zeros(n)
        spacing = spacing if now.workers == 1 else max(min(spacing, length) * BATCH_SPACING, finest)
        spread = self._geometry_points(now, model, around, spacing, count - len(points), out)
        return np.array([*points, *spread])

    def _doubt(self, model: ResidualModel, spacing: float) -> float:
        """The largest error of a slope, as a multiple of what a result at this distance leaves."""
        series, real = model.series, model.problem.levels[model.axes] == 0
        fresh = series.size * series.curvature * spacing + 2 * series.noise / spacing
        root = series.slope_root[real]
        return (
            float(np.linalg.norm(root, 2) / fresh)
            if real.any() and not model.problem.rules
            else 0.0
        )

    def _geometry_points(
        self,
        now: Context,
        model: ResidualModel,
        around: Floats,
        spacing: float,
        count: int,
        out: Floats,
    ) -> list[Floats]:
        """Along the directions in which the slopes are least certain."""
        problem, axes = now.problem, model.axes
        real = problem.levels[axes] == 0
        root = model.series.slope_root * np.where(real | ~real.any(), 1, 1e-3 * spacing)[:, None]
        directions, points = np.linalg.svd(root)[0].T, []
        used = np.concatenate([self.results.x, out])
        for turn in range(len(self.steps) * 0 + len(out), len(out) + count):
            direction = directions[turn % len(axes)] * now.rng.uniform(0.7, 1)
            ends = np.array([model.point(around + way * spacing * direction) for way in (1, -1)])
            moves = np.abs(model.step_to(ends) - around) @ np.abs(direction)
            lower = model.predicted(model.step_to(ends[0])) > model.predicted(
                model.step_to(ends[1])
            )
            point = ends[int(lower) if moves.min() > 0.7 * moves.max() else moves.argmax()]
            for widening in (1, 4, 16, 1e3, 1e6, 1e12):
                point = problem.snap(point)
                if not (np.array([*used, *points]) == point).all(axis=1).any() or problem.noisy:
                    break
                point = model.point(
                    around + min(widening * spacing, 1) * now.rng.uniform(-1, 1, len(axes))
                )
            points.append(point)
        return points

    def _resize(self, new: asktell.Results) -> None:
        taken = [
            (self.steps.pop(key), row)
            for row, key in enumerate(new.key.tolist())
            if key in self.steps
        ]
        if not taken:
            if (
                new.failed.all()
                and self.results.succeeded.any()
                and self.design is not None
                and not len(self.design)
            ):
                self.radius *= 0.7
            return
        step, row = min(taken, key=lambda each: (new.violation[each[1]], new.value[each[1]]))
        ratio = (step.before - new.value[row]) / step.promised if step.promised > 0 else 0.5
        self.missed = not (
            ratio >= POOR_RATIO and new.violation[row] <= self.results.violation.min()
        )
        if new.failed[row]:
            self.radius, self.missed = step.length / 2, False
        elif self.missed:
            self.radius = min(self.radius, max(step.length, self.radius / 4)) * MISS_SHRINK
        elif ratio >= GOOD_RATIO:
            self.radius = min(max(self.radius / 2, 3 * step.length), BIGGEST_RADIUS)
        else:
            self.radius = max(self.radius / 2, step.length)
        self.radius = max(self.radius, _SMALLEST_RADIUS)

    def _restart(self, now: Context, key: int) -> None:
        best = self.results[incumbent_of(self.results)].without_residuals()
        if self.record is None or best.better_than(self.record)[0]:
            self.record = best
        self.results, self.design, self.steps = self.results[:0], None, {}
        self.radius, self.smoothness, self.missed = START_RADIUS, Smoothness(), False
        self.first_key, self.restarts, self.idle = key, self.restarts + 1, 0


MISS_SHRINK = 0.7
BATCH_SPACING = 0.5


def _is_new(step: Floats, others: Floats) -> bool:
    return bool((np.abs(others - step).max(axis=1) > 0.02 * np.abs(step).max()).all())
