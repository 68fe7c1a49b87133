"""The problem as a strategy sees it: the cube [-1, 1]^D, with some coordinates cut into cells."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Mask, wrapped
from asktell.protocol.results import Results


class Rules(Protocol):
    """The rules of `require`, for points of the cube."""

    equalities: Mask
    """Which of the margins must be 0. The others must be at most 0."""

    def met(self, x: Floats) -> Mask:
        """Whether each point meets every rule."""

    def project(self, x: Floats) -> Floats:
        """The points moved toward the linear rules, quickly and with no promise to meet them."""

    def holding(self, given: Floats) -> Rules:
        """The same, but `project` keeps each coordinate at its `given` value unless that is NaN."""

    def linearise(self, x: Floats, free: Ints) -> tuple[Floats, Floats]:
        """The margins of one point, and their derivatives by the `free` coordinates."""


class Formula(Protocol):
    def __call__(self, points: Floats, outputs: Floats) -> tuple[Floats, Floats]:
        """The `values` and `constraints` that these outputs would give, or +inf for a failure."""


@attrs.frozen(eq=False)
class Problem:
    """What is known before any evaluation. The arrays have one entry per free coordinate.

    An integer, stepped or choice coordinate is cut into `levels` cells, one for each value. The
    cells are equally wide, except on a log scale. Any position inside a cell stands for its value.
    """

    dimension: int
    budget: int | None
    """It can change when a study is reopened."""
    noisy: bool
    x0: Floats | None
    """The user's own design, or else an earlier study's best. The core hands it out first."""
    integers: Mask
    choices: Mask
    levels: Ints
    """The number of values, and 0 for a continuous coordinate."""
    _log_low: Floats
    """The lowest value of an integer on a log scale, and 0 elsewhere."""
    ordered: Mask = attrs.field(kw_only=True)
    """The choices whose neighbouring values are alike."""
    periodic: Mask | None = attrs.field(default=None, kw_only=True)
    """The coordinates in which -1 and 1 are the same place, if there are any."""
    x0_scale: Floats | None = attrs.field(default=None, kw_only=True)
    """The size of a sensible step from `x0`: 1, or less where the bounds stand for none."""
    objectives: int = attrs.field(default=1, kw_only=True)
    reference: Floats | None = attrs.field(default=None, kw_only=True)
    """The worst value of each objective that is of interest, to be minimised, if it was given."""
    least_squares: bool = attrs.field(default=False, kw_only=True)
    """Results have `residuals`, and their value is the sum of the squares."""
    rules: Rules | None = attrs.field(default=None, kw_only=True, repr=False)
    """The rules of `require`. The core moves a point that breaks one, so they may be ignored.

    `rules.met(x)` says which points meet them.
    """
    cases: int = attrs.field(default=0, kw_only=True)
    """How many each design is run in, if any. The budget then counts designs."""
    costs: Floats = attrs.field(factory=lambda: np.ones(1), kw_only=True)
    """The share of the budget that a run takes at each level of fidelity. The last is the truth."""
    earlier: tuple[Results, ...] = attrs.field(default=(), kw_only=True, repr=False)
    """The results of related studies, which may mislead. Their points may lie outside the cube.

    Their constraints count only if they are as many as this study's. One that is unknown is NaN.
    """
    formula: Formula | None = attrs.field(default=None, kw_only=True, repr=False)
    """Wherever `Results.outputs` has columns, `formula(points, outputs)` gives the `values` and
    `constraints` that such outputs would have, or +inf for a failure."""
    given: Floats | None = attrs.field(default=None, kw_only=True, repr=False)
    """Only after `holding`: the value of each coordinate that is held, and NaN elsewhere."""
    _find_pool: Callable[[], Floats] | None = attrs.field(default=None, kw_only=True, repr=False)
    _settle: Callable[[Floats], Floats] | None = attrs.field(default=None, kw_only=True, repr=False)
    discrete: Ints = attrs.field(init=False)
    """The indices of the integer and choice coordinates."""

    @ordered.default
    def _none_ordered(self) -> Mask:
        return np.zeros_like(self.choices)

    @discrete.default
    def _find_discrete(self) -> Ints:
        return np.flatnonzero(self.levels)

    @property
    def pool(self) -> Floats | None:
        """If only some points exist, those. The core moves any other to one that is available."""
        return self._find_pool() if self._find_pool else None

    @property
    def categories(self) -> Ints:
        """The number of values of each choice that has no order, and 0 elsewhere."""
        return self.levels * (self.choices & ~self.ordered)

    def level_of(self, x: Floats) -> Ints:
        """The cell, counted from 0, that each `discrete` coordinate of the points `x` is in."""
        level: Ints = np.clip(
            self._position_of(x).astype(np.int64), 0, self.levels[self.discrete] - 1
        )
        return level

    def _position_of(self, x: Floats) -> Floats:
        count, low = self.levels[self.discrete], self._log_low[self.discrete]
        share = (wrapped(x, self.periodic)[..., self.discrete] + 1) / 2
        position: Floats = share * count
        if (log := low > 0).any():
            edge = low[log] - 0.5
            position[..., log] = edge * np.expm1(share[..., log] * np.log1p(count[log] / edge))
        return position

    def centre_of(self, level: Ints | Floats) -> Floats:
        """Where the values of those cells lie, for the `discrete` coordinates."""
        count, low = self.levels[self.discrete], self._log_low[self.discrete]
        share = (level + 0.5) / count
        if (log := low > 0).any():
            edge = low[log] - 0.5
            share[..., log] = np.log1p((level[..., log] + 0.5) / edge) / np.log1p(count[log] / edge)
        centre: Floats = 2 * share - 1
        return centre

    def inside(self, x: Floats) -> Floats:
        """Points brought into the cube: round it where it is periodic, and else onto its faces."""
        return wrapped(x, self.periodic).clip(-1, 1)

    def difference(self, x: Floats, origin: Floats) -> Floats:
        """`x - origin`, the shorter way round where the cube is periodic."""
        return wrapped(x - origin, self.periodic)

    def snap(self, x: Floats) -> Floats:
        """Where the candidates of `x` lie: at the centres of cells, and at 0 where absent."""
        x = wrapped(x, self.periodic)
        if self.given is not None:
            x = np.where(np.isnan(self.given), x, self.given)
        if self._settle is not None:
            return self._settle(x)
        snapped = x.copy()
        if len(self.discrete):
            snapped[..., self.discrete] = self.centre_of(self.level_of(x))
        return snapped if self.given is None else np.where(np.isnan(self.given), snapped, x)

    def holding(self, given: Floats) -> Problem:
        """The same, but `snap` and `rules` keep each coordinate at its `given` value, if any."""
        if (is_free := np.isnan(given)).all():
            return self
        if self.rules is None:
            return attrs.evolve(self, given=given)
        # The rules judge a point by its candidate, so they cannot see a value between two steps.
        given = np.where(is_free | (self.levels == 0), given, self.snap(np.nan_to_num(given)))
        return attrs.evolve(self, given=given, rules=self.rules.holding(given))


@attrs.define
class Run:
    """How the run stands. The core brings it up to date before it calls the strategy."""

    asked: int = 0
    """Candidates handed out so far: the part of the budget that is spent, rounded up."""
    workers: int = 1
    """Candidates that the user has out at once, those being asked for included."""
    next_key: int = 0
    """The key of the next point that the strategy proposes."""
    given: Floats | None = attrs.field(default=None, kw_only=True, eq=False)
    """The values that this ask imposes, with NaN elsewhere. The core sets them in any case."""
    same: Mask | None = attrs.field(default=None, kw_only=True, eq=False)
    """The coordinates in which the core gives all points of this ask the value of the first."""
    available: Ints | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)
    """The rows of `Problem.pool` that this ask may hand out."""
    _find_pending: Callable[[], Results] | None = attrs.field(default=None, repr=False, eq=False)

    @property
    def pending(self) -> Results:
        """The points that are out, oldest first, with their keys. Every row is `missing`."""
        return self._find_pending() if self._find_pending else Results.unknown(np.empty((0, 0)))
