"""The problem as a strategy sees it: the cube [-1, 1]^D, with some coordinates cut into cells."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Mask
from asktell.protocol.results import Results


@attrs.frozen(eq=False)
class Problem:
    """What is known before any evaluation. The arrays have one entry per free coordinate.

    An integer or choice coordinate is cut into `levels` cells, one for each value. The cells are
    equally wide, except on a log scale. Any position inside a cell stands for its value.
    """

    dimension: int
    budget: int | None
    noisy: bool
    x0: Floats | None
    """The user's own design, if one was given."""
    integers: Mask
    choices: Mask
    levels: Ints
    """The number of values, and 0 for a continuous coordinate."""
    _log_low: Floats
    """The lowest value of an integer on a log scale, and 0 elsewhere."""
    discrete: Ints = attrs.field(init=False)
    """The indices of the integer and choice coordinates."""

    @discrete.default
    def _find_discrete(self) -> Ints:
        return np.flatnonzero(self.levels)

    def level_of(self, x: Floats) -> Ints:
        """The cell, counted from 0, that each `discrete` coordinate of the points `x` is in."""
        count, low = self.levels[self.discrete], self._log_low[self.discrete]
        share = (x[..., self.discrete] + 1) / 2
        position = share * count
        if (log := low > 0).any():
            edge = low[log] - 0.5
            position[..., log] = edge * np.expm1(share[..., log] * np.log1p(count[log] / edge))
        level: Ints = np.clip(position.astype(np.int64), 0, count - 1)
        return level

    def centre_of(self, level: Ints) -> Floats:
        """Where the values of those cells lie, for the `discrete` coordinates."""
        count, low = self.levels[self.discrete], self._log_low[self.discrete]
        share = (level + 0.5) / count
        if (log := low > 0).any():
            edge = low[log] - 0.5
            share[..., log] = np.log1p((level[..., log] + 0.5) / edge) / np.log1p(count[log] / edge)
        centre: Floats = 2 * share - 1
        return centre

    def snap(self, x: Floats) -> Floats:
        """A copy of `x` with each discrete coordinate at the centre of its cell."""
        snapped = x.copy()
        if len(self.discrete):
            snapped[..., self.discrete] = self.centre_of(self.level_of(x))
        return snapped


@attrs.define
class Run:
    """How the run stands. The core brings it up to date before it calls the strategy."""

    asked: int = 0
    """Candidates handed out so far: the part of the budget that is spent."""
    workers: int = 1
    """Candidates that the user has out at once, those being asked for included."""
    next_key: int = 0
    """The key of the next point that the strategy proposes."""
    _find_pending: Callable[[], Results] | None = attrs.field(default=None, repr=False, eq=False)

    @property
    def pending(self) -> Results:
        """The points that are out, oldest first, with their keys. Every row is `missing`."""
        return self._find_pending() if self._find_pending else Results.unknown(np.empty((0, 0)))
