"""A derivative-free Gauss-Newton trust region, after Cartis and Roberts's DFO-GN.

Their model interpolates n + 1 results. This one is fitted to all that are near, and knows the
direction in which its slopes are least certain, which is where a geometry step goes.
"""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats
from asktell.models.taylor import Smoothness
from asktell_auto.fitting.boundary import Boundary
from asktell_auto.fitting.step import ResidualModel
from asktell_bayes.context import Context
from asktell_bayes.design import initial_design
from asktell_bayes.local_model import incumbent_of

# All set by benchmark. Radii are half a side of the box, in units of a sensible step.
BIGGEST_RADIUS = 1.0
GOOD_RATIO, POOR_RATIO = 0.6, 0.1
POISED = 4.0
"""Geometry is poor where a slope's error is this many times what a fresh result would leave."""
TOLERANCE = 1e-8
"""Of the gain that the model promises, as a share of the value."""
CONVERGED = 0.1
"""The same, as a share of one residual's variance, from which the standard errors matter more."""
BEHIND = 0.02
"""A start is given up when it is promised less than this share of what it lags behind."""
NEAR = 3
"""Results that the model keeps for each parameter, beyond those that determine it."""
STEEPEST = 10.0
"""A parameter's unit shrinks until its slope is at most this many times the median one."""
MISS_SHRINK = 0.8
FAILURE_SHRINK = 0.7
WARY_STEPS = 2
"""After a failed step. The next may cross the boundary again, in case the failures were stray."""
BATCH_SPACING = 0.5
"""Of a step's length: how far the rest of a batch lies from its end."""
_BATCH_RADII = (1.0, 0.3, 3.0, 0.08)
_BLOCKED = 1e-4
"""With less to gain within the boundary, as a share of the value, the boundary is tested."""
_SMALLEST_RADIUS = 1e-13
_TIGHTEST = 1e-6
_MOST_PROGRESS = 2000


@attrs.define(eq=False)
class Step:
    """A step that is out."""

    length: float
    before: float
    promised: float


@attrs.define(eq=False)
class TrustRegion:
    """One start."""

    results: asktell.Results
    """Those nearest to its incumbent."""
    radius: float
    smoothness: Smoothness = attrs.Factory(Smoothness)
    steps: dict[int, Step] = attrs.Factory(dict)
    """By key."""
    missed: bool = False
    """The last step gained far less than was promised."""
    progress: list[float] = attrs.Factory(list)
    """The incumbent's violation, or else its value, after each of the latest results."""
    wary_steps: int = 0
    """How many more steps keep clear of where evaluations have failed."""
    has_stepped: bool = False
    is_finished: bool = False
    has_converged: bool = False
    """What is left to gain is small beside the scatter of the data."""
    squeeze: Floats = attrs.field(kw_only=True)
    """By coordinate, the share of a sensible step that is its unit."""
    rounds: int = 0
    """Of finite differences for the standard errors."""

    @classmethod
    def blank(cls, problem: asktell.Problem, radius: float) -> TrustRegion:
        none = asktell.Results.unknown(np.empty((0, problem.dimension)))
        return cls(none, radius, squeeze=np.ones(problem.dimension))

    @property
    def incumbent(self) -> asktell.Results:
        return self.results[incumbent_of(self.results)]

    @property
    def rank(self) -> tuple[float, float]:
        best = self.results[self.results.order()[:1]]
        return best.violation.min(initial=np.inf), best.value.min(initial=np.inf)

    def crawls(self, now: Context, share: float) -> bool:
        return self._gains_less(share, now.problem.dimension + 2 * now.workers)

    def observe(self, now: Context, new: asktell.Results) -> None:
        self._resize(new)
        was_feasible, n = self.rank[0] == 0, now.problem.dimension
        self.results = asktell.Results.concatenate([self.results, new])
        violation, value = self.rank
        if self.has_stepped:
            earlier = self.progress if was_feasible == (violation == 0) else []
            # Added results and cancelled steps are no sign of a stall.
            tried = int(np.count_nonzero((new.key >= 0) & ~new.missing))
            self.progress = [*earlier, *[float(violation or value)] * tried][-_MOST_PROGRESS:]
        room = (2 * NEAR if now.problem.noisy else NEAR) * min(n, 12) + n + 6
        room += 2 * n * self.rounds
        if len(self.results) > room:
            x = self.incumbent.x[0]
            steps = now.problem.difference(self.results.x, x)
            distances = np.abs(steps / now.scale_at(x)).max(axis=1) / self.radius
            # Results much nearer than the radius say little, once there are many.
            remoteness = np.abs(np.log(distances + 1e-300)) * np.where(distances < 1, 0.5, 1)
            remoteness[incumbent_of(self.results)] = -1
            self.results = self.results[np.sort(np.argsort(remoteness, kind="stable")[:room])]

    def propose(self, now: Context, count: int, out: Floats, key: int, record: float) -> Floats:
        """No points if it has finished. `record` is the best value of the other starts."""
        if not (self.results.succeeded.any() or self.results.failed_constraints.size):
            return initial_design(now, count + now.workers, near_x0=False)[:count]
        if self.results.succeeded.any() and (model := self._model(now)) is not None:
            self.has_stepped = True
            chosen = self._choose(now, model, count, out, key, record)
            self.is_finished = chosen is None
            return out[:0] if chosen is None else chosen
        x = self.incumbent.x[0]
        moves = now.rng.uniform(-1, 1, (count, len(x))) * (now.problem.categories == 0)
        if self.results.succeeded.any() and self.results.failed[-1]:
            self.radius = max(MISS_SHRINK * self.radius, 1e-6)
        points: Floats = (x + self.radius * now.scale_at(x) * moves).clip(-1, 1)
        return points

    def _gains_less(self, share: float, window: int) -> bool:
        return (
            len(self.progress) > window
            and self.progress[-1] >= (1 - share) * self.progress[-1 - window]
        )

    def _model(self, now: Context) -> ResidualModel | None:
        problem, results = now.problem, self.results[self.results.succeeded]
        centre = results[incumbent_of(results)]
        choices = problem.categories[problem.discrete] > 0
        same = (problem.level_of(results.x) == problem.level_of(centre.x))[:, choices].all(axis=1)
        others = results[same & (results.x != centre.x).any(axis=1)]
        axes = np.flatnonzero(problem.categories == 0)
        if not len(others):
            return None
        scale = (now.scale_at(centre.x[0]) * self.squeeze)[axes]
        model = ResidualModel.fit(problem, centre, others, axes, scale, self.smoothness)
        if len(others) >= len(axes):
            self._rescale(model)
        self.smoothness = model.series.smoothness
        if self.wary_steps:
            failed = model.step_to(self.results.x[self.results.failed])
            boundary = Boundary.between(model.step_to(results.x), failed)
            model = attrs.evolve(model, boundary=boundary)
        return model if np.isfinite(model.series.slopes).all() else None

    def _rescale(self, model: ResidualModel) -> None:
        """The errors of a parameter that is far steeper than the rest would hide their slopes."""
        squeeze, is_real = self.squeeze[model.axes], model.problem.levels[model.axes] == 0
        norms = np.linalg.norm(model.series.slopes[:, : model.counted], axis=1) / squeeze
        if np.isfinite(norms).all() and len(felt := np.sort(norms[norms > 0])):
            wanted = STEEPEST * felt[(len(felt) - 1) // 2] / norms
            wanted = wanted.clip(squeeze / 3, 3 * squeeze).clip(_TIGHTEST, 1)
            self.squeeze[model.axes] = np.where(is_real, wanted, 1)

    def _choose(
        self, now: Context, model: ResidualModel, count: int, out: Floats, key: int, record: float
    ) -> Floats | None:
        """None when this start is over."""
        series, n = model.series, len(model.axes)
        value, is_feasible = (
            model.predicted(np.zeros(n)),
            (model.outputs[model.counted :] <= 0).all(),
        )
        # Below this distance the noise hides more of a slope than curvature does.
        finest = max((series.noise / series.size / series.curvature) ** 0.5, _SMALLEST_RADIUS)
        if now.problem.noisy:
            self.radius = min(max(self.radius, finest), BIGGEST_RADIUS)
        best = model.best_point(self.radius)
        promised, length = (
            value - model.predicted(model.step_to(best)),
            np.abs(model.step_to(best)).max(),
        )
        lag = max(0.0, value - record)
        self.has_converged = promised <= CONVERGED * value / self.results.residuals.shape[1]
        if model.boundary and promised <= _BLOCKED * value:
            model = attrs.evolve(model, boundary=None)
            return self._choose(now, model, count, out, key, record)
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
        if (is_small and is_poised and is_resolved and not now.problem.noisy) or self._gains_less(
            1e-7, patience
        ):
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
        directions, points = np.linalg.svd(root)[0].T, list[Floats]()
        used = np.concatenate([self.results.x, out])
        for turn in range(len(out), len(out) + count):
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
        taken = [(step, row) for step, row in taken if not new.missing[row]]
        if not taken:
            if new.failed.all() and self.has_stepped:
                self.radius *= FAILURE_SHRINK
            return
        step, row = min(taken, key=lambda each: (new.violation[each[1]], new.value[each[1]]))
        ratio = (step.before - new.value[row]) / step.promised if step.promised > 0 else 0.5
        self.missed = not (
            ratio >= POOR_RATIO and new.violation[row] <= self.results.violation.min()
        )
        any_failed = any(new.failed[each] for _, each in taken)
        self.wary_steps = WARY_STEPS if any_failed else max(0, self.wary_steps - 1)
        if new.failed[row]:
            self.radius, self.missed = FAILURE_SHRINK * step.length, False
        elif self.missed:
            self.radius = min(self.radius, max(step.length, self.radius / 4)) * MISS_SHRINK
        elif ratio >= GOOD_RATIO:
            self.radius = min(max(self.radius / 2, 3 * step.length), BIGGEST_RADIUS)
        else:
            self.radius = max(self.radius / 2, step.length)
        self.radius = max(self.radius, _SMALLEST_RADIUS)


def _is_new(step: Floats, others: Floats) -> bool:
    return bool((np.abs(others - step).max(axis=1) > 0.02 * np.abs(step).max()).all())
