"""Quasi-Newton descent from finite differences: BFGS, or SQP where there are constraints.

Its tolerances are multiples of the measured noise. The factors were set by benchmark.
"""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints
from asktell.models.quadratic_program import best_step, overshoot, way_back
from asktell_auto.knowledge import Moment, outputs_of
from asktell_auto.numerics import bfgs, differences
from asktell_auto.numerics.line_search import Line
from asktell_auto.phases.base import Stepwise
from asktell_auto.record import Ending
from asktell_bayes import settings

_TWINS = np.array([[1 - 1e-13], [1 - 2e-13]])
"""Moves too small to change a smooth value, so that they measure noise."""
_LEAST_MOVES = 10.0 ** np.arange(-12, -1, 2)
"""Tried in turn until the value changes, which measures how the inputs are rounded."""


@attrs.define(eq=False, kw_only=True)
class Descent(Stepwise):
    """Alternates a batch of probes with a line search. Moves the continuous coordinates only."""

    name = "descent"

    here: asktell.Results
    free: Ints
    inverse: Floats
    """The inverse Hessian of the Lagrangian."""
    jitter: float
    """The noise last measured."""
    input_error: float
    """The smallest move that the objective is taken to feel."""
    scale: Floats
    """The size of a sensible step in each coordinate."""
    moves_tried: int | None = None
    """How many of the least moves were tried, while the rounding of inputs is being measured."""
    knows_curvature: bool = False
    central: bool = False
    slopes: Floats | None = None
    """A column of derivatives for the value and for each constraint."""
    multipliers: Floats = attrs.Factory(lambda: np.empty(0))
    penalties: Floats = attrs.Factory(lambda: np.empty(0))
    line: Line | None = None
    candidate: asktell.Results | None = None
    overshoots: list[float] = attrs.Factory(list)
    """Of the last trial point, before each correction that it has had."""
    last_step: Floats | None = None
    radius: float = 0.5
    gains: list[float] = attrs.Factory(list)
    failures: int = 0
    blocked: int = 0
    """Line searches in a row that had a failed point."""

    @classmethod
    def starting(
        cls, now: Moment, start: asktell.Results, reason: str, hessian: Floats | None = None
    ) -> Descent:
        """`start` is one row, which is evaluated first if it has no result."""
        free, known = np.flatnonzero(now.problem.levels == 0), now.known
        descent = cls(
            here=start.copy(),
            free=free,
            inverse=np.eye(len(free)),
            jitter=known.noise,
            input_error=known.input_error or settings.FULL_PRECISION,
            scale=now.scale[free],
            radius=0.5 * float(now.scale[free].max()),
            reason=reason,
        )
        if hessian is not None and not descent.constrained:
            descent.inverse, descent.knows_curvature = bfgs.convex_inverse(hessian), True
        if not start.succeeded[0]:
            descent.request(start.x)
        elif known.input_error is None and not known.noisy:
            descent._try_least_move(0)
        else:
            descent.request(descent._probes(now))
        return descent

    @classmethod
    def at_best(cls, now: Moment, reason: str, *, is_polish: bool) -> Descent:
        descent = cls.starting(now, now.known.best, reason, now.tally(cls.name).curvature)
        descent.is_polish = is_polish
        return descent

    def finish(self, now: Moment) -> None:
        """An evolution takes over the curvature where the optimum may not have been reached."""
        if self.best <= now.known.rank or self.is_polish:
            now.record.polished, n = now.known.rank, now.problem.dimension
            is_unfinished = self.ending in (Ending.STUCK, Ending.SLOW) or now.known.limited
            if is_unfinished and len(self.gains) > 2 * n and len(self.free) == n:
                covariance = self.inverse * n / np.trace(self.inverse) + 1e-4 * np.eye(n)
                now.tally("evolution").curvature = covariance

    @property
    def informative(self) -> bool:
        return self.line is not None or not self.here.succeeded[0]

    @property
    def constrained(self) -> bool:
        return bool(self.here.constraints.shape[1])

    def step(self, now: Moment, results: asktell.Results) -> None:
        try:
            if self.moves_tried is not None:
                if not self._measure_input_error(now, self.moves_tried, results):
                    return
            elif self.line is not None:
                self._follow(now, self.line, results)
            elif self.here.succeeded[0]:
                self._differentiate(now, results)
            elif results.succeeded[0]:
                self.here = results
            else:
                self.ending = Ending.FAILING
            self._try_wider_steps(now)
            if self.line is None and not self.ending:
                self.request(self._probes(now))
        except np.linalg.LinAlgError:
            self.ending = Ending.STUCK
        if not np.isfinite(self.batch.x).all():  # wild values can overflow a line search
            self.ending = Ending.STUCK

    def _try_least_move(self, index: int) -> None:
        x, self.moves_tried = self.here.x[0, self.free], index + 1
        # Unequal moves, so that their effects cannot cancel.
        move = _LEAST_MOVES[index] * self.scale * np.linspace(1, 0.5, len(x))
        self.request(self._at((x - np.copysign(move, x))[None]))

    def _measure_input_error(self, now: Moment, tried: int, results: asktell.Results) -> bool:
        """False while the moves have been too small to change any output."""
        self.moves_tried = None
        if not results.succeeded[0]:
            return True
        changes = np.abs(outputs_of(results) - outputs_of(self.here))
        if not changes.any() and tried < len(_LEAST_MOVES):
            self._try_least_move(tried)
            return False
        # A change in the last digit only says that the output is rounded.
        is_jump = changes[0, 0] > settings.LAST_DIGITS * now.known.resolution(self.here.value[0])
        if tried > 1 and (is_jump or (self.constrained and not now.known.limited)):
            self.input_error = _LEAST_MOVES[tried - 1] * settings.ERROR_PER_MOVE
        return True

    def _try_wider_steps(self, now: Moment) -> None:
        """Rounding can hide in the simulator's inner results too. Wide steps get past it."""
        if now.known.input_error is not None:
            return
        if self.ending == Ending.STUCK and self.input_error < settings.COARSE_PRECISION:
            self.input_error, self.slopes, self.gains = settings.COARSE_PRECISION, None, []
            self.ending, self.central, self.failures = None, False, 0
        elif self.ending or len(self.gains) > 4:
            now.known.input_error = self.input_error

    def _noise(self, now: Moment) -> float:
        noise = now.known.resolution(self.here.value[0]) + self.jitter
        if self.slopes is not None:  # the rounding of the point itself
            noise += self.input_error * float(np.abs(self.slopes[:, 0]) @ self.scale)
        return noise

    def _at(self, places: Floats) -> Floats:
        points = np.tile(self.here.x[0], (len(places), 1))
        points[:, self.free] = places
        return points

    def _probes(self, now: Moment) -> Floats:
        known, x, noise = now.known, self.here.x[0, self.free], self._noise(now)
        blur = known.resolution(1.0) + self.input_error + self.jitter / known.contrast
        # Constraints may be rounded where the value is not, and a wider step harms them little.
        plain = np.clip(np.sqrt(blur), 1e-4 if self.constrained else 0, settings.WIDEST_PROBE)
        if self.constrained or (self.slopes is None and not self.knows_curvature):
            steps = np.diag(self.scale) * plain * (10 if self.central else 1)
        else:
            rise = noise * (50 if self.central else 6 if known.noisy else 2)
            shortest = min(settings.ROUNDINGS_PER_PROBE * self.input_error, settings.WIDEST_PROBE)
            lengths = max(1e-13, shortest), max(1e-3, 10 * plain)
            steps = differences.even_steps(x, self.inverse, rise, lengths, self.scale)
        places = differences.probes(x, steps, central=self.central)
        return self._at(np.concatenate([places, x * _TWINS]) if known.noisy else places)

    def _differentiate(self, now: Moment, probes: asktell.Results) -> None:
        n = len(self.free)
        if not probes.succeeded.all():
            # One stray failure deserves a second try. A wall of them is evolution's to follow.
            self.ending, self.central = Ending.STUCK if self.central else None, True
            return
        if len(probes) > (2 * n if self.central else n):
            probes = self._measure_noise(probes)
        steps = (probes.x - self.here.x)[:, self.free]
        rises = outputs_of(probes) - outputs_of(self.here)
        if (np.abs(rises) <= np.spacing(np.abs(outputs_of(self.here))) * 2).all():
            self.ending = Ending.STUCK
            return
        if self.central:
            bends = differences.bends(steps, rises)
            steps, rises = steps[:n], rises[:n] - bends
            if now.known.limited and self.slopes is not None and not self.constrained:
                # Noise hides flat directions until the steps along them have grown.
                self.inverse = steps.T @ (steps / np.maximum(2 * np.abs(bends), self._noise(now)))
        elif (self.slopes is not None or self.knows_curvature) and not self.constrained:
            rises[:, 0] -= (steps * np.linalg.solve(self.inverse, steps.T).T).sum(axis=1) / 2
        slopes = np.linalg.solve(steps, rises).astype(float)
        if not np.isfinite(slopes).all():
            self.ending = Ending.STUCK
            return
        self._learn_curvature(slopes)
        self.slopes, self.last_step = slopes, None
        self._open_line(now, slopes[:, 0], slopes[:, 1:].T)

    def _measure_noise(self, probes: asktell.Results) -> asktell.Results:
        twins = probes.value[-len(_TWINS) :]
        spread = np.std(np.r_[twins, self.here.value], ddof=1)
        self.jitter = float(np.clip(self.jitter / 2, spread, 3 * spread))
        self.here.value[0] = twins.mean()  # its own value won a line search, perhaps by luck
        return probes[: -len(_TWINS)]

    def _learn_curvature(self, slopes: Floats) -> None:
        metric, s = np.diag(self.scale**2), self.last_step
        if self.slopes is None:
            self.penalties = np.zeros(slopes.shape[1] - 1)
            if not self.knows_curvature:
                self.inverse = metric * 0.5 / (np.linalg.norm(slopes[:, 0] * self.scale) or 1.0)
        elif s is not None:
            y = (slopes - self.slopes) @ np.r_[1, self.multipliers]
            is_guess = not (self.constrained or self.knows_curvature)
            if is_guess and len(self.gains) == 1 and s @ y > 0:
                # The first step saw mostly the stiffest direction, so assume less curvature.
                self.inverse = metric * 10 * np.square(s / self.scale).sum() / (s @ y)
            floor, widening = (0.2, 1) if self.constrained else (0.01, 3)
            self.inverse = bfgs.updated(self.inverse, s, y, floor=floor, widening=widening)

    def _open_line(self, now: Moment, gradient: Floats, jacobian: Floats) -> None:
        x, limits = self.here.x[0, self.free], self.here.constraints[0]
        root = np.linalg.cholesky(self.inverse).astype(float)
        reach = np.linalg.norm((self.inverse @ gradient)[np.abs(x) < 1])
        caution = 1.0 if self.constrained else min(1.0, self.radius / (reach + 1e-300))
        # Aim a little inside, or the steps would reach a limit only from the wrong side.
        margin = np.linalg.norm(jacobian * self.scale, axis=1)
        margin *= max(1e-10, now.known.resolution(1.0), self.input_error)
        for relief in (0, 0.5, 0.9, 0.99):
            room = np.where(limits > 0, (relief - 1) * limits, -limits)
            if not relief:
                room -= margin
            if solution := best_step(root, caution * gradient, x, jacobian, room):
                break
        else:
            self.ending = Ending.STUCK
            return
        direction, self.multipliers = solution
        self.penalties = np.maximum(1.5 * self.multipliers, (self.penalties + self.multipliers) / 2)
        slope = gradient @ direction - (1 - relief) * self.penalties @ limits.clip(0, None)
        if not slope < 0:
            self.ending = Ending.CONVERGED
            return
        longest = np.max(((np.sign(direction) - x) / direction)[direction != 0], initial=1.0)
        self.line = Line(direction, float(slope), 1.0 if self.constrained else float(longest))
        self.candidate = None
        self._try(now, self.line, 1.0)

    def _try(self, now: Moment, line: Line, length: float) -> None:
        # Workers that are not free at once would make it wait for the slowest of several lengths.
        free = now.workers - len(now.pending()) if now.workers > 1 else 1
        lengths = line.try_around(length, max(1, free // 2))
        self.request(self._at(self.here.x[0, self.free] + lengths[:, None] * line.direction))

    def _merit(self, results: asktell.Results) -> Floats:
        merit = results.value.copy()
        if results.constraints.shape[1]:
            merit += results.constraints.clip(0, None) @ self.penalties
        return np.where(results.succeeded, merit, np.inf)

    def _follow(self, now: Moment, line: Line, results: asktell.Results) -> None:
        changes = self._merit(results) - self._merit(self.here)
        if changes.min() < min(line.changes):
            self.candidate = results[np.array([changes.argmin()])]
        if self.overshoots:
            line.changes[-1] = min(line.changes[-1], changes.item())
        else:
            line.changes += changes.tolist()
        if self._correct(results[-1:]):
            return
        self.overshoots = []
        noise = self._noise(now)
        # A gradient costs D evaluations, so alone it pays to search the line closely.
        worthwhile = np.inf if self.constrained else 0.05 if now.workers < 4 else 0.5
        if (length := line.next_length(noise, worthwhile)) is not None:
            self._try(now, line, length)
            return
        self.line, gain = None, -min(line.changes)
        if self.candidate is not None:
            self.last_step = (self.candidate.x - self.here.x)[0, self.free]
            self.radius = min(1, max(4 * float(np.linalg.norm(self.last_step)), self.radius / 4))
            self.here = self.candidate
            self.gains.append(gain)
        self.blocked = self.blocked + 1 if np.inf in line.changes else 0
        if self.blocked == settings.MOST_BLOCKED:
            self.ending = Ending.FAILING
        else:
            self._judge(now, gain, noise, -line.slope)

    def _correct(self, trial: asktell.Results) -> bool:
        """Pull a trial point back inside the limits, for one evaluation and no new gradient.

        Steps along curved limits all end outside them, and only feasible designs are of use.
        """
        if self.slopes is None or not 0 < trial.violation[0] < np.inf:
            return False
        x, jacobian, limits = trial.x[0, self.free], self.slopes[:, 1:].T, trial.constraints[0]
        distance = overshoot(jacobian, limits)
        is_slow = distance > 0.7 * min(self.overshoots, default=1)
        if is_slow or len(self.overshoots) == settings.MOST_CORRECTIONS:
            return False
        step = way_back(x, jacobian, limits)
        if step is not None:
            self.overshoots.append(distance)
            self.request(self._at((x + step)[None]))
        return step is not None

    def _judge(self, now: Moment, gain: float, noise: float, promised: float) -> None:
        violation, record = now.known.rank
        behind = 0 if violation or now.problem.noisy else self.here.value[0] - record
        negligible = 10 * noise + 1e-20 * sum(self.gains)
        if gain < negligible:
            self.failures += 1
            # Near the noise, or outside the limits, central differences get a second opinion.
            certain = self.central or not (now.known.limited or self.here.violation[0])
            if certain and promised < (1 if now.known.noisy else 100) * negligible:
                self.ending = Ending.CONVERGED
            elif self.failures > 1 or len(self.gains) < 3:
                self.ending = Ending.STUCK
            self.central = True
        elif len(self.gains) > 2 and sum(self.gains[-2:]) + noise < 0.01 * behind:
            self.ending = Ending.BEATEN
        elif len(self.gains) > settings.STEPS_PER_DIMENSION * (len(self.free) + 2):
            self.ending = Ending.SLOW
        elif now.known.noisy or gain > 1e3 * negligible:
            self.failures, self.central = 0, self.central and gain < 1e3 * negligible
