"""The mapping between a space's codes and the cube [-1, 1]^D of its free coordinates."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from asktell.arrays import Floats, Ints, wrapped
from asktell.protocol.problem import Problem
from asktell.space import rounding
from asktell.space.parameters import Choice, Float
from asktell.space.space import Space

Rounder: TypeAlias = Callable[[Floats], Floats]
"""Moves each value of one parameter to the nearest that it may have."""

_UNBOUNDED_RATIO = 300
"""Bounds this many times wider than a start's value are taken to mean "no bounds"."""
_MOST_LISTED = 100_000
"""Designs of a space with rules, conditions or digits, up to which all of them are listed."""
_FLAGS = ("log", "ordered")


class Encoding:
    def __init__(self, space: Space, printed: dict[str, Rounder] | None = None) -> None:
        """`printed` rounds the parameters that a simulator's templates print to fewer digits."""
        self.space, self.printed = space, printed
        self.free = free = np.flatnonzero(space.low < space.high)
        self._low, self._high = low, high = space.low[free], space.high[free]
        self.steps = np.zeros(len(space))
        """The step of each parameter that has one."""
        self._rounders: dict[int, Rounder] = {}
        kinds = np.zeros((len(space), 3), dtype=bool)
        for index, (name, each) in enumerate((space.parameters or {}).items()):
            kinds[index] = [isinstance(each, Choice), *(getattr(each, k, 0) for k in _FLAGS)]
            self.steps[index] = getattr(each, "step", None) or 0
            if isinstance(each, Float) and each.digits:
                self._rounders[index] = functools.partial(_to_digits, each)
            elif printed and name in printed:
                self._rounders[index] = printed[name]
        choices, log, ordered = kinds[free].T.copy()
        integers = self.steps[free] > 0
        discrete = integers | choices
        self._step = step = np.where(integers, self.steps[free], 1.0)
        levels = np.zeros(len(free), dtype=np.int64)
        for j in np.flatnonzero(discrete):
            levels[j] = rounding.count_steps(low.item(j), high.item(j), step.item(j))
        periodic = None if space.periodic is None else space.periodic[free]
        if periodic is not None:  # the last step leads back to the first
            levels -= periodic & discrete
        self._stepped = np.flatnonzero(integers & ((step != 1) | (low % 1 != 0)))
        coarse = [r for r in self._rounders.values() if not getattr(r, "is_fine", False)]
        reshaped = bool(coarse or space.conditions)
        self.is_regular = not reshaped
        """Each combination of cells and real numbers is a candidate, and a different one."""
        self.problem = Problem(
            *(len(free), None, False, None, integers, choices, levels),
            log_low=np.where(integers & log, np.maximum(low / step, 0.51), 0.0),
            ordered=ordered,
            periodic=periodic,
            settle=self._settled if reshaped else None,
        )

        self._log = np.flatnonzero(log & ~discrete)
        start, end = self._scaled(low), self._scaled(high)
        self._middle = middle = start / 2 + end / 2
        self._half = half = np.maximum(end / 2 - start / 2, np.finfo(float).smallest_subnormal)
        # Overshoot by a last bit where rounding falls short, so that clipping lands on the bound.
        with np.errstate(over="ignore"):
            while (short := (middle - half > start) | (middle + half < end)).any():
                half[short] += np.spacing(np.maximum(half, np.abs(middle)))[short]
            self._overshoots = bool(((middle - half < start) | (middle + half > end)).any())
        self._may_overflow = bool((np.maximum(-low, high) > 1e308).any())
        self._scale, self._shift = _uniform(half), _uniform(middle)

    @functools.cached_property
    def combinations(self) -> Floats | None:
        """The codes of every design, whatever the rules say, if there are few enough."""
        parameters, columns, room = list((self.space.parameters or {}).values()), [], _MOST_LISTED
        for j, count in enumerate(self.problem.levels.tolist()):
            digits = parameters and getattr(parameters[self.free[j]], "digits", None)
            low, high, values = self._low.item(j), self._high.item(j), None
            if digits:
                values = rounding.digit_values(low, high, digits, room)
            elif 0 < count <= room:
                values = rounding.on_step(low, self._step.item(j), np.arange(count, dtype=float))
            if values is None:
                return None
            columns.append(values)
            room //= len(values)
        grids = np.meshgrid(*columns, indexing="ij")
        codes = np.tile(self.space.low, (grids[0].size if grids else 1, 1))
        for column, grid in zip(self.free, grids, strict=True):
            codes[:, column] = grid.ravel()
        codes = self.space.without_absent(self.space.in_first_turn(codes))
        return codes[np.unique(np.nan_to_num(codes, nan=np.inf), axis=0, return_index=True)[1]]

    def decode(self, points: Floats) -> Floats:
        codes = self._decoded(points, rounded=True)
        for column, rounder in self._rounders.items():
            codes[:, column] = rounder(codes[:, column])
        return self.space.without_absent(self.space.in_first_turn(codes))

    def unrounded(self, points: Floats) -> Floats:
        """As `decode`, but numbers may lie between their steps, and no parameter is absent."""
        return self._decoded(points, rounded=False)

    def _decoded(self, points: Floats, *, rounded: bool) -> Floats:
        points = wrapped(points, self.problem.periodic)
        if self._may_overflow:
            with np.errstate(over="ignore"):  # clipping puts it right
                values = points * self._scale + self._shift
        else:
            values = points * self._scale
            values += self._shift
        if len(log := self._log):
            edges = [points[:, log] <= -1, points[:, log] >= 1]
            with np.errstate(over="ignore"):
                inside = np.exp(values[:, log])
            values[:, log] = np.select(edges, [self._low[log], self._high[log]], inside)
        if self._overshoots or len(log):
            np.minimum(np.maximum(values, self._low, out=values), self._high, out=values)
        if len(discrete := self.problem.discrete):
            self._fill_discrete(values, points, discrete, rounded)
        if len(self.free) == len(self.space.low):
            return values
        codes = np.tile(self.space.low, (len(points), 1))
        codes[:, self.free] = values
        return codes

    def _fill_discrete(self, values: Floats, points: Floats, discrete: Ints, rounded: bool) -> None:
        levels = self.problem.level_of(points).astype(float)
        if not rounded:
            between = self.problem._position_of(points) - 0.5
            levels = np.where(self.problem.choices[discrete], levels, between)
        values[:, discrete] = self._low[discrete] + levels * self._step[discrete]
        for j in self._stepped if rounded else ():
            counts = levels[:, np.searchsorted(discrete, j)]
            on_step = rounding.on_step(self._low.item(j), self._step.item(j), counts)
            values[:, j] = np.minimum(on_step, self._high[j])

    def _settled(self, points: Floats) -> Floats:
        """Where the candidates of these points lie, with 0 for each absent parameter."""
        flat = points.reshape(-1, points.shape[-1])
        codes = self.decode(flat)
        changed = np.isnan(codes)
        changed[:, list(self._rounders)] = changed[:, self.free[self.problem.discrete]] = True
        return np.where(changed[:, self.free], self.encode(codes), flat).reshape(points.shape)

    def encode(self, codes: Floats, *, clipped: bool = True) -> Floats:
        """A value between two steps lies between their centres."""
        values = codes[:, self.free]
        with np.errstate(all="ignore"):
            points = (self._scaled(values) - self._middle) / self._half
            if len(discrete := self.problem.discrete):
                points[:, discrete] = self.problem.centre_of(self._steps_from_low(codes))
        points = np.nan_to_num(points, nan=0.0, posinf=1.0, neginf=-1.0)
        return self.problem.inside(points) if clipped else points

    def scale_at(self, codes: Floats) -> Floats:
        """A design's own size in each coordinate whose bounds dwarf it, and 1 in the others."""
        with np.errstate(over="ignore"):
            sizes = np.abs(codes[self.free])
            sizes = np.where(sizes > 0, sizes, 1.0) / self._half
        sizes[self._log] = sizes[self.problem.discrete] = 1.0
        return np.where(sizes < 1 / _UNBOUNDED_RATIO, sizes.clip(1e-13), 1.0)

    def _steps_from_low(self, codes: Floats) -> Floats:
        discrete = self.problem.discrete
        steps = (codes[:, self.free[discrete]] - self._low[discrete]) / self._step[discrete]
        return np.where(np.abs(steps - np.rint(steps)) < 1e-6, np.rint(steps), steps)

    def _scaled(self, values: Floats) -> Floats:
        scaled = values.copy()
        scaled[..., self._log] = np.log(scaled[..., self._log])
        return scaled


def _to_digits(parameter: Float, values: Floats) -> Floats:
    assert parameter.digits
    bounds = rounding.digit_bounds(parameter.low, parameter.high, parameter.digits)
    return rounding.to_digits(values, parameter.digits).clip(*bounds)


def _uniform(values: Floats) -> Floats:
    """One number if all are equal: NumPy applies it several times faster than a short row."""
    return np.array(values[0]) if len(values) and (values == values[0]).all() else values
