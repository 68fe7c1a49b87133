"""A Taylor series of many outputs at one point, from scattered results around it.

The slopes are found by generalised least squares. The higher terms are a Gaussian process whose
variance grows with the distance, and whose size is chosen by likelihood, as is that of the noise.
So results too near to show a slope and results too far both get little weight, on any scale.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import attrs
import numpy as np

from asktell.arrays import Floats, Ints

# All set by benchmark.
SLOPE_SD = 30.0
"""Of the prior, as a multiple of the typical slope. It keeps unexplored directions finite."""
ROUGHNESS = 0.08
BLOW_UP = 0.3
"""A change is trusted no closer than this share of it, times the square of the reach."""
CURVATURE_PRIOR = (0.0, 1.5)
NOISE_PRIOR = 0.15
"""The slope of the negative log prior in the log of the noise. It favours exact results."""
_FARTHEST = 25.0
_STEPS_PER_COORDINATE, _FEWEST_STEPS = 5, 60
_LOG_NOISE = (-34.0, 2.0)


@attrs.frozen
class Smoothness:
    log_curvature: float = CURVATURE_PRIOR[0]
    """Of one over the distance at which the higher terms rival the linear one."""
    log_noise: float = -28.0
    """As a share of the typical slope."""
    roughness: float = ROUGHNESS
    """The share of the higher terms that no other result can predict."""

    def neighbours(self, is_noisy: bool) -> list[Smoothness]:
        shifts = [
            (0, 0),
            (-0.7, 0),
            (0.7, 0),
            (2.5, 0),
            (0, -1.5),
            (0, 1.5),
            (0, 5),
            (0, 12),
            (0, 20),
        ]
        near = [
            Smoothness(self.log_curvature + c, float(np.clip(self.log_noise + n, *_LOG_NOISE)))
            for c, n in shifts
        ]
        # Noise can pass for ever sharper curvature, and no single shift leads out of that.
        if is_noisy and self.log_curvature > CURVATURE_PRIOR[0] + CURVATURE_PRIOR[1]:
            near += [Smoothness(log_noise=each) for each in (-12.0, -9.0, -6.0, -3.0)]
        return near

    @classmethod
    def grid(cls, spacing: int = 1) -> list[Smoothness]:
        pairs = itertools.product(range(-6, 9, spacing), range(-34, 0, 2 * spacing))
        return [cls(*pair) for pair in pairs]


@attrs.frozen(eq=False)
class Taylor:
    smoothness: Smoothness
    misfit: float
    steps: Floats
    slopes: Floats
    """A row for each coordinate, and a column for each output."""
    weights: Floats
    slope_root: Floats
    """R with R·Rᵀ the covariance of the slopes, summed over the outputs that count."""
    size: float
    """The typical slope."""

    @property
    def curvature(self) -> float:
        return math.exp(self.smoothness.log_curvature)

    @property
    def noise(self) -> float:
        return math.exp(self.smoothness.log_noise) * self.size

    @classmethod
    def fit(
        cls,
        steps: Floats,
        changes: Floats,
        counted: int,
        tried: Iterable[Smoothness],
        size: float = 0.0,
    ) -> Taylor:
        """Only the first `counted` outputs choose among the smoothnesses that are `tried`."""
        lengths = np.linalg.norm(steps, axis=1) + 1e-300
        effects = np.linalg.norm(changes[:, :counted], axis=1)
        nearest = np.argsort(lengths)[: steps.shape[1] + 2]
        size = (
            size
            or float(np.median((effects / lengths)[nearest]))
            or float((effects / lengths).max())
            or 1.0
        )
        data = steps, steps @ steps.T, changes / size, effects / size, counted
        fits = (_solve(each, size, *data) for each in dict.fromkeys(tried))
        return min(fits, key=lambda fit: fit.misfit)

    @property
    def centre_correction(self) -> Floats:
        """What the other results add to the outputs at the centre, to take out their noise."""
        correction: Floats = math.exp(2 * self.smoothness.log_noise) * self.weights.sum(axis=0)
        return correction

    def linearise(self, step: Floats) -> tuple[Floats, Floats]:
        """The change of each output, and its derivatives, a row for each coordinate."""
        c = self.curvature
        products = (c * c * (self.steps @ step)).clip(-_FARTHEST, _FARTHEST)
        change = step @ self.slopes + _higher_terms(products) @ self.weights / c**2
        return change, self.slopes + (self.steps.T * np.expm1(products)) @ self.weights

    def hessian(self, step: Floats, factors: Floats) -> Floats:
        """Of the sum of the first outputs, each times its factor."""
        squared = self.curvature**2
        products = (squared * (self.steps @ step)).clip(-_FARTHEST, _FARTHEST)
        weights = squared * np.exp(products) * (self.weights[:, : len(factors)] @ factors)
        hessian: Floats = (self.steps.T * weights) @ self.steps
        return hessian


def slope_beyond_noise(steps: Floats, changes: Floats) -> float:
    """The typical slope, from the results that differ by far more than the most alike do."""
    lengths, effects = np.linalg.norm(steps, axis=1), np.linalg.norm(changes, axis=1)
    is_clear = (effects > 4 * np.quantile(effects, 0.1)) & (lengths > 0)
    if not is_clear.any():
        return float(effects.max() / lengths.max())
    return float(np.quantile(effects[is_clear] / lengths[is_clear], 0.75))


def _higher_terms(t: Floats) -> Floats:
    """exp(t) - 1 - t, without cancellation."""
    return np.where(np.abs(t) < 1e-3, t * t * (1 / 2 + t * (1 / 6 + t / 24)), np.expm1(t) - t)


def _solve(
    smoothness: Smoothness,
    size: float,
    x: Floats,
    products: Floats,
    y: Floats,
    effects: Floats,
    counted: int,
) -> Taylor:
    from scipy.linalg.lapack import dpotrf, dtrtrs

    (count, n), squared = x.shape, math.exp(2 * smoothness.log_curvature)
    reach = squared * products.diagonal()
    # Results beyond the series' reach are shrunk into it, and then count for nothing.
    shrink = np.sqrt(np.minimum(1, _FARTHEST / (reach + 1e-300)))
    covariance = _higher_terms(squared * products * shrink * shrink[:, None]) / squared
    noise = math.exp(2 * smoothness.log_noise)
    own = (smoothness.roughness**2 + (shrink < 1)) * covariance.diagonal() + np.square(
        BLOW_UP * reach * effects
    )
    covariance += noise  # that of the point at the centre
    covariance.flat[:: count + 1] += own + noise + 1e-28 * effects**2
    sizes = np.sqrt(covariance.diagonal())
    covariance /= sizes * sizes[:, None]
    covariance.flat[:: count + 1] += 1e-12
    factor = dpotrf(covariance, lower=1)[0]
    whitened = dtrtrs(factor, np.concatenate([x, y], axis=1) / sizes[:, None], lower=1)[0]
    basis, triangle = np.linalg.qr(np.concatenate([whitened[:, :n], np.eye(n) / SLOPE_SD]))
    root = dtrtrs(triangle, np.eye(n))[0]
    slopes = root @ (basis[:count].T @ whitened[:, n:])
    rest = whitened[:, n:] - whitened[:, :n] @ slopes
    weights = dtrtrs(factor, rest, lower=1, trans=1)[0] / sizes[:, None] * (shrink == 1)[:, None]
    misfit = (
        np.square(rest[:, :counted]).sum() + np.square(slopes[:, :counted] / SLOPE_SD).sum()
    ) / 2
    misfit += np.log(factor.diagonal() * sizes).sum() + np.log(np.abs(triangle.diagonal())).sum()
    misfit += ((smoothness.log_curvature - CURVATURE_PRIOR[0]) / CURVATURE_PRIOR[1]) ** 2 / 2
    misfit += NOISE_PRIOR * smoothness.log_noise
    return Taylor(
        smoothness,
        float(np.nan_to_num(misfit, nan=np.inf)),
        x,
        slopes * size,
        weights * size,
        root * size,
        size,
    )


def compressed(vectors: Floats) -> Floats:
    """The rows in a basis of their own span, which keeps every length and angle."""
    if vectors.shape[1] <= len(vectors):
        return vectors
    from scipy.linalg import qr

    return qr(vectors.T, mode="r", check_finite=False)[0][: len(vectors)].T.astype(float)


def spread_over_distances(steps: Floats, times: int = 1) -> Ints:
    """The rows to fit: some at each distance, since a converged search leaves most very near."""
    distances = np.linalg.norm(steps, axis=1)
    rows = np.argsort(distances, kind="stable")
    decades = np.floor(2 * np.log10(distances[rows] + 1e-300))
    places = np.arange(len(rows)) - np.searchsorted(decades, decades)
    count = times * max(_FEWEST_STEPS, _STEPS_PER_COORDINATE * steps.shape[1])
    return rows[np.argsort(places, kind="stable")][:count]
