"""What all of auto's phases know about the problem so far."""

from __future__ import annotations

import math

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints
from asktell_auto.record import NOTHING, PhaseRecord, Rank, Tally
from asktell_bayes import settings
from asktell_bayes.context import Context
from asktell_bayes.penalties import penalty_threshold, without_penalties
from asktell_bayes.search import ModelSearch
from asktell_swarm.operators import has_constraints, rank_of

_EPSILON = float(np.finfo(float).eps)
_SAME = 4 * _EPSILON
_FULL_DIGITS = 14


def outputs_of(results: asktell.Results) -> Floats:
    return np.column_stack([results.value, results.constraints])


@attrs.define(eq=False)
class Knowledge:
    recent: asktell.Results
    """The latest results that a model can learn from. Bounded, so the cost stays flat."""
    seen: asktell.Results
    """The latest results of any kind, and the best, so that none is paid for twice."""
    best: asktell.Results
    """One row."""
    origin: asktell.Results | None = None
    """The result of the user's own design."""
    digits: int = 0
    """The most significant digits that any value has had."""
    single: bool = True
    """Every value so far is a single-precision number."""
    noisy: bool = False
    noise: float = 0.0
    contrast: float = 1.0
    """How much values differ across the cube."""
    input_error: float | None = None
    """The rounding of a point on its way to the simulator, once a descent has measured it."""
    penalty: float = math.inf
    """Values from this up stand for failures."""
    model: ModelSearch | None = None
    """The model-based search, while it has its turn."""
    began_with_failures: bool = False
    """Before any success, a failure came with its constraints."""
    consensus: Floats | None = None
    """Under noise, where the last evolution ended: a better guess than the luckiest result."""
    units: Floats | None = None
    """The typical size of each constraint."""

    @classmethod
    def blank(cls, problem: asktell.Problem) -> Knowledge:
        nowhere = asktell.Results.unknown(np.zeros((1, problem.dimension)))
        return cls(nowhere[:0], nowhere[:0], nowhere, noisy=problem.noisy)

    @property
    def rank(self) -> Rank:
        return rank_of(self.best)

    @property
    def limited(self) -> bool:
        """Noise or rounding may stop a descent well before the optimum."""
        coarse = self.single or self.digits < _FULL_DIGITS or (self.input_error or 0) > _EPSILON
        return self.noisy or coarse

    def keep_model(self, now: Context, is_wanted: bool, horizon: int) -> None:
        """Whenever its turn comes, the model-based search starts from all that is known."""
        if not is_wanted:
            self.model = None
        elif self.model is None:
            self.model = ModelSearch.blank(now.problem)
            self.model.observe(now, self.recent)
        if self.model is not None:
            self.model.horizon = horizon

    def without_penalties(self, results: asktell.Results) -> asktell.Results:
        return results if self.penalty == math.inf else without_penalties(results, self.penalty)

    def note(self, now: Context, results: asktell.Results, *, informative: bool) -> None:
        if now.problem.x0 is not None and not len(self.seen) and results.key[0] == 0:
            self.origin = results[0] if results.succeeded[0] else None
        if rank_of(results) < self.rank or self.rank == NOTHING:
            best = results[np.array([results.best_row()])]
            self.best = best if best.better_than(self.best).item() else self.best
        if self.rank == NOTHING and has_constraints(self.best).any():
            self.began_with_failures = True
        if self.digits < _FULL_DIGITS or self.single:
            for value in results.value[results.succeeded][:50].tolist():
                mantissa = f"{abs(value):.14e}".partition("e")[0]
                self.digits = max(self.digits, len(mantissa.rstrip("0")) - 1)
                self.single &= abs(value) < 1e38 and float(np.float32(value)) == value
        room = max(20, min(settings.KEPT_BY_AUTO, settings.KEPT_NUMBERS // results.x.shape[1]))
        results = results[~results.missing]
        if informative and self.model is not None:
            self.model.observe(now, results)
        if len(results) > room:
            results = results[results.order()[:room][::-1]]
        self.seen = asktell.Results.concatenate([self.seen, results])[-room // 2 :]
        if len(self.seen) and self.rank < rank_of(self.seen):
            self.seen[:1] = self.best
        if informative:
            self.recent = asktell.Results.concatenate([self.recent, results])[-room:]
            if len(self.recent) < settings.PENALTY_SAMPLE:
                self.penalty = penalty_threshold(self.recent)
        if self.units is None and results.constraints.shape[1]:
            self._measure_units()

    def recall(self, problem: asktell.Problem, points: Floats) -> Ints | None:
        """For each point its row in `seen`, or -1. None if repeats are wanted, or ruled out."""
        if self.noisy or len(problem.discrete) == problem.dimension or not len(self.seen):
            return None
        seen, points = problem.snap(self.seen.x), problem.snap(points)
        rows = np.full(len(points), -1)
        same = _SAME * (
            np.ones(problem.dimension) if problem.x0_scale is None else problem.x0_scale
        )
        j = int(np.argmin(problem.levels))
        # A point that was added has been through the user's units, which moves its last bits.
        for row in np.flatnonzero((np.abs(points[:, j, None] - seen[:, j]) < same[j]).any(axis=1)):
            equal = np.flatnonzero((np.abs(seen - points[row]) < same).all(axis=1))
            rows[row] = equal[-1] if len(equal) else -1
        return rows

    def resolution(self, value: float) -> float:
        """The error of a value of this size, from how many digits the objective gives."""
        error = abs(value) * (5e-8 if self.single else 2 * _EPSILON) + 1e-300
        if value and self.digits < _FULL_DIGITS:
            # Values with very few digits, such as counts, say nothing about precision.
            error += 0.3 * 10.0 ** (math.floor(math.log10(abs(value))) + 1 - max(self.digits, 4))
        return error

    def in_common_units(self, results: asktell.Results) -> asktell.Results:
        """With a violation to which each constraint adds in proportion to its own size."""
        if self.units is None or not results.constraints.shape[1]:
            return results
        violation = np.minimum((results.constraints.clip(0, None) / self.units).sum(1), 1e300)
        return attrs.evolve(results, violation=np.where(results.succeeded, violation, np.inf))

    def _measure_units(self) -> None:
        sizes = np.abs(self.recent.constraints[self.recent.succeeded]).clip(None, 1e100)
        if len(sizes) >= 3:
            typical = np.median(sizes, axis=0)
            self.units = np.where(typical > 0, typical, 1.0)


@attrs.frozen(eq=False)
class Moment(Context):
    """The context of one call, with all that auto knows."""

    known: Knowledge
    record: PhaseRecord

    def tally(self, name: str) -> Tally:
        return self.record.tallies[name]

    @property
    def model(self) -> ModelSearch:
        assert self.known.model is not None
        return self.known.model

    @property
    def left(self) -> int:
        """Evaluations to plan for. Without a budget, as many again as were spent."""
        if self.problem.budget is None:
            return max(self.spent, 300 * self.problem.dimension)
        return self.problem.budget - self.spent

    @property
    def scale(self) -> Floats:
        """The size of a sensible step from the best point."""
        return self.scale_at(self.known.best.x[0])
