"""A global search along each coordinate by itself, for problems that are sums of such parts."""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats
from asktell_auto.knowledge import Moment
from asktell_auto.phases.base import Stepwise
from asktell_auto.record import Ending
from asktell_bayes import settings


@attrs.define(eq=False)
class Profile:
    """One coordinate's part of the value, at the places tried so far, in their order."""

    places: Floats
    heights: Floats
    errors: Floats

    @property
    def lowest(self) -> float:
        return float(self.places[self.heights.argmin()])

    def add(self, place: float, height: float, error: float) -> None:
        at = int(np.searchsorted(self.places, place))
        if place not in self.places:
            self.places = np.insert(self.places, at, place)
            self.heights = np.insert(self.heights, at, height)
            self.errors = np.insert(self.errors, at, error)

    def forget_doubtful(self, error: float) -> None:
        """Drop contenders for the lowest that were measured when the noise was much larger."""
        sure = (self.errors < 4 * error) | (self.heights > 2 * self.errors)
        sure[self.heights.argmin()] = True
        self.places, self.heights = self.places[sure], self.heights[sure]
        self.errors = self.errors[sure]

    def next_place(self, error: float, taken: list[float], explore: bool) -> float | None:
        """The bottom of the most promising dip, or else the gap most likely to hide a lower one."""
        t = self.places
        for bound in (-1.0, 1.0):
            if bound not in t and bound not in taken:
                return bound
        if len(t) < 2:
            return None
        # A failed place counts as merely high, so that the gaps beside it are still searched.
        finite = np.isfinite(self.heights)
        f = np.minimum(self.heights, self.heights[finite].max() * 2 + error) - self.heights.min()
        gaps = np.diff(t)
        open_ = gaps > 1e-13
        open_[(np.searchsorted(t, taken) - 1).clip(0, len(gaps) - 1)] = False
        if len(t) > 2 and not explore:
            slopes = np.diff(f) / gaps
            bends = np.diff(slopes) / (t[2:] - t[:-2])
            bottoms = (t[:-2] + t[1:-1]) / 2 - slopes[:-1] / (2 * bends)
            depths = f[1:-1] - bends * (t[1:-1] - bottoms) ** 2
            usable = (slopes[:-1] < 0) & (slopes[1:] >= 0) & open_[:-1] & open_[1:]
            depths = np.where(usable, depths, np.inf)
            dip = int(depths.argmin())
            if depths[dip] < -error:
                return float(bottoms[dip])
        # The curvature that a gap would need to hold a point just below the lowest.
        roots = np.sqrt(f + error + 1e-4 * np.median(f))
        needed = np.where(open_, (roots[:-1] + roots[1:]) / gaps, np.inf)
        gap = int(needed.argmin())
        share = np.clip(roots[gap] / (roots[gap] + roots[gap + 1]), 0.4, 0.6)
        return float(t[gap] + share * gaps[gap]) if open_[gap] else None


@attrs.define(eq=False, kw_only=True)
class Coordinates(Stepwise):
    """Each round varies every coordinate of a base point alone, then moves to all the lowest."""

    name = "coordinates"

    base: Floats
    profiles: dict[int, Profile]
    varied: list[int] = attrs.Factory(list)
    value: float | None = None
    """That of the base, unless it is in the batch."""
    promise: tuple[float, float] | None = None
    """The value before the last move, and what the move gains if the parts really add up."""
    surprises: int = 0
    noise: float = 0.0
    rounds: int = 0
    last_leap: int = 0

    @classmethod
    def starting(cls, now: Moment, reason: str) -> Coordinates:
        base = now.known.best.x[0].copy()
        profiles = {
            int(j): Profile(base[j : j + 1].copy(), np.zeros(1), np.zeros(1))
            for j in np.flatnonzero(now.problem.levels == 0)
        }
        search = cls(base=base, profiles=profiles, reason=reason)
        search._next_round(now, 0.0)
        return search

    @property
    def informative(self) -> bool:
        return False

    def step(self, now: Moment, results: asktell.Results) -> None:
        repeats = results.value[len(self.varied) :]
        value = float(repeats.mean()) if self.value is None else self.value
        if not np.isfinite(value):
            self.ending = Ending.FAILING
            return
        if len(repeats) > 1:
            jitter = float(np.ptp(repeats))
            self.noise += (jitter - self.noise) * (0.4 if self.rounds else 1)
        error = self.noise + 3 * now.known.resolution(value)
        if self.value is None and self.promise is not None:
            start, gain = self.promise
            if abs(start - gain - value) > 0.3 * gain + 3 * error:
                self.surprises += 1
            if self.surprises > 2 + self.rounds // 5:
                self.ending = Ending.COUPLED
                return
        for row, j in enumerate(self.varied):
            self.profiles[j].add(results.x[row, j], results.value[row] - value, error)
        self.value, self.rounds = value, self.rounds + 1
        total = 0.0
        for j, profile in self.profiles.items():
            gain = -profile.heights.min()
            if gain > 0.5 * self.noise:
                if abs(profile.lowest - self.base[j]) > 1e-3 and gain > 2 * error:
                    self.last_leap = self.rounds
                self.base[j], self.value = profile.lowest, None
                profile.heights += gain
                total += gain
            if now.known.noisy:
                self.value = None
                profile.forget_doubtful(error)
        self.promise = value, float(total)
        self._next_round(now, error)

    def _next_round(self, now: Moment, error: float) -> None:
        each = max(1, (now.workers - 1) // len(self.profiles))
        if now.workers > 1 and not self.rounds:
            each = max(each, 2)  # both bounds, which need no wait between them
        self.varied, places = [], []
        for j, profile in self.profiles.items():
            taken: list[float] = []
            for _ in range(each):
                place = profile.next_place(error, taken, self.rounds % 3 == 2)
                if place is None:
                    break
                taken.append(place)
            self.varied += [j] * len(taken)
            places += taken
        is_stale = (self.rounds - self.last_leap) * each > settings.COORDINATE_PATIENCE
        if not places or is_stale or self.rounds > settings.COORDINATE_ROUNDS:
            self.ending = Ending.NO_COORDINATE_IMPROVES
        repeats = 0
        if self.value is None:
            repeats = 2 if now.known.noisy else 1
        points = np.tile(self.base, (len(places) + repeats, 1))
        points[np.arange(len(places)), self.varied] = places
        self.request(points)
