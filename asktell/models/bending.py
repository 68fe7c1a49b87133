"""Measuring each number on a scale that is finer toward one of its bounds.

Outputs often go as powers of sizes, and so change fastest near one bound. This is input warping
(Snoek and others, arXiv:1402.0929) with one parameter: u in [-1, 1] becomes log(1 + bend·u).
"""

from __future__ import annotations

import attrs
import numpy as np

from asktell.arrays import Floats

_SHARPEST = 0.99
"""That of a logarithm over a range of 1 to 200."""
_NEAREST = 1e-3
"""To the logarithm's pole, which only points outside the cube come near."""
_TINY = 1e-100
"""It stands for a curvature of 0, by which `bent` could not divide."""


@attrs.frozen(eq=False)
class Frame:
    """A model's column x stands for the point `centre + unit·x` of the cube."""

    centre: Floats
    unit: Floats
    """It is 0 for a column that is never bent."""

    def curvatures(self, bends: Floats) -> tuple[Floats, Floats]:
        """For each column the c of `bent`, and its derivative by the bend."""
        bend = _SHARPEST * np.tanh(bends)
        share = self.unit / (1 + bend * self.centre)
        slopes = share / (1 + bend * self.centre) * (_SHARPEST - bend * bend / _SHARPEST)
        return bend * share + _TINY, slopes


def bent(x: Floats, curvatures: Floats) -> tuple[Floats, Floats]:
    """log(1 + c·x) / c, which has a slope of 1 at the centre, and its derivative by x."""
    products = np.maximum(x * curvatures, _NEAREST - 1)
    return np.log1p(products) / curvatures, 1 / (1 + products)


def by_curvature(x: Floats, curvatures: Floats) -> Floats:
    """The derivative of `bent` by c."""
    values, slopes = bent(x, curvatures)
    is_flat = np.abs(curvatures) < 1e-6
    return np.where(is_flat, -x * x / 2, (x * slopes - values) / np.where(is_flat, 1, curvatures))


def applied(x: Floats, curvatures: Floats) -> Floats:
    """The points with their first columns bent. Leading axes of `curvatures` are kept."""
    if not (count := curvatures.shape[-1]):
        return x
    first = bent(x[:, :count], curvatures[..., None, :])[0]
    if count == x.shape[1]:
        return first
    rest = np.broadcast_to(x[:, count:], (*first.shape[:-1], x.shape[1] - count))
    return np.concatenate([first, rest], axis=-1)
