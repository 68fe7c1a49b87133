"""The coordinates in which models measure distance."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Mask, wrapped
from asktell.models.bending import Frame

_CHOICE_HEIGHT = 0.7
"""Two values of a choice are then about as far apart as half the cube's width."""
_MOST_COLUMNS = 30
"""A choice with more values has a column for each that was seen, and the others share this many."""


@attrs.frozen(eq=False, slots=False)
class Features:
    """Numbers are centred and scaled. Each unordered choice gets a column for each value."""

    categories: Ints
    """For each coordinate, the number of its unordered values, or 0."""
    centre: Floats
    unit: Floats
    seen: Floats | None = None
    """The points that the model is fitted to. Their values, and the centre's, share no column."""
    extra: int = 0
    """Further columns, with a length each, that are 0 at every point of the cube."""

    periodic: Mask | None = attrs.field(default=None, kw_only=True)
    """These numbers are measured the shorter way round, which leaves a seam opposite the centre."""
    as_circles: bool = attrs.field(default=False, kw_only=True)
    """They lie on circles instead, with a second column each."""

    @property
    def numeric(self) -> Ints:
        """The coordinates that are numbers. They are the first columns."""
        return np.flatnonzero(self.categories == 0)

    @property
    def groups(self) -> Ints:
        """For each column, the coordinate that it stands for."""
        choices = [np.full(columns.max() + 1, j) for j, columns in self._columns.items()]
        choices += [self._circles, len(self.centre) + np.arange(self.extra)]
        return np.concatenate([self.numeric, *choices])

    @property
    def frame(self) -> Frame:
        """Of the numeric columns. A periodic one has no bounds to bend toward."""
        unit = self.unit if self.periodic is None else self.unit * ~self.periodic
        return Frame(self.centre[self.numeric], unit[self.numeric])

    def __call__(self, x: Floats) -> Floats:
        scaled = self._steps(x, self.centre)
        if not (self._columns or self.as_circles or self.extra):
            return scaled
        radii = 1 / (np.pi * self.unit[self._circles])
        angles = scaled[:, self._circles] / radii
        scaled[:, self._circles] = radii * np.sin(angles)
        parts = [scaled[:, self.numeric]]
        for j, columns in self._columns.items():
            marked = columns[self._levels(np.r_[self.centre[j], x[:, j]], j)]
            marks = _CHOICE_HEIGHT * (marked[:, None] == np.arange(columns.max() + 1))
            parts.append(marks[1:] - marks[0])
        parts += [radii * (np.cos(angles) - 1), np.zeros((len(x), self.extra))]
        return np.concatenate(parts, axis=1)

    def _steps(self, x: Floats, origin: Floats) -> Floats:
        return wrapped(x - origin, self.periodic) / self.unit

    @functools.cached_property
    def _circles(self) -> Ints:
        return np.flatnonzero(
            self.periodic if self.as_circles and self.periodic is not None else []
        )

    def distances(self, x: Floats, point: Floats) -> Floats:
        """As if every value of every choice had a column."""
        squares = np.square(self._steps(x, point))
        for j in self._columns:
            differs = self._levels(x[:, j], j) != self._levels(point[[j]], j)
            squares[:, j] = 2 * _CHOICE_HEIGHT**2 * differs
        distances: Floats = np.sqrt(squares.sum(axis=1))
        return distances

    @functools.cached_property
    def _columns(self) -> dict[int, Ints]:
        """For each choice, the column of each of its values."""
        known = np.vstack([self.centre] if self.seen is None else [self.centre, self.seen])
        found = {}
        for j in np.flatnonzero(self.categories).tolist():
            columns = np.arange(self.categories[j])
            if len(columns) > _MOST_COLUMNS:
                is_seen = np.isin(columns, self._levels(known[:, j], j))
                shared = is_seen.sum() + (np.cumsum(~is_seen) - 1) % _MOST_COLUMNS
                columns = np.where(is_seen, np.cumsum(is_seen) - 1, shared)
            found[j] = columns
        return found

    def _levels(self, values: Floats, j: int) -> Ints:
        count = self.categories[j]
        levels: Ints = ((values + 1) / 2 * count).clip(0, count - 1).astype(np.int64)
        return levels
