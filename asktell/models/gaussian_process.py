"""Gaussian-process regression. Several processes can be stacked, to be evaluated at once."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.models import bending, kernel
from asktell.models.hyperparameters import Hyperparameters
from asktell.models.likelihood import Likelihood
from asktell.models.warping import Warp

_FIRST_STEPS = 25


@attrs.frozen(eq=False)
class GaussianProcess:
    """A posterior. The first axis of every array counts the stacked processes."""

    metric: Floats
    """The symmetric map after which distances are measured."""
    points: Floats
    """After that map."""
    smooth_share: Floats
    slope_variance: Floats
    noise_variance: Floats
    inverse_factor: Floats
    weights: Floats
    """For each point, a row with one number for each column of the output."""
    offset: Floats
    amplitude: Floats
    curvatures: Floats = attrs.Factory(
        lambda self: np.empty((len(self.metric), 0)), takes_self=True
    )
    """Of the first columns, which are bent before the map."""

    @classmethod
    def stack(cls, parts: Sequence[GaussianProcess]) -> GaussianProcess:
        """They must have equally many points."""
        names = attrs.fields_dict(cls)
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def __len__(self) -> int:
        return len(self.metric)

    def __getitem__(self, rows: Ints | list[int] | slice) -> GaussianProcess:
        return GaussianProcess(*(each[rows] for each in attrs.astuple(self, recurse=False)))

    def means(self, x: Floats) -> Floats:
        """By process, point and column of the output."""
        means: Floats = self._covariances(x)[0] @ self.weights + self.offset[:, None]
        return means

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean of the first column and its standard deviation, by process and point."""
        means, deviations = self.moments(x)
        return means[..., 0], deviations

    def moments(self, x: Floats) -> tuple[Floats, Floats]:
        """The `means`, and the standard deviation that the columns share."""
        covariances, variances = self._covariances(x)
        explained = covariances @ self.inverse_factor.transpose(0, 2, 1)
        variances -= np.einsum("kij,kij->ki", explained, explained)
        means = covariances @ self.weights + self.offset[:, None]
        return means, self.amplitude[:, None] * np.sqrt(np.maximum(variances, 1e-16))

    def linearise(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """At one point: the means and the standard deviation, each followed by its gradient."""
        count, (bent, slopes) = self.curvatures.shape[1], np.ones((2, len(self), 1, len(x)))
        bent *= x
        bent[:, 0, :count], slopes[:, 0, :count] = bending.bent(x[:count], self.curvatures)
        z, metric = (bent @ self.metric)[:, 0], self.metric * slopes
        steps = self.points - z[:, None]
        smooth, rough, base, linear = kernel.correlations(np.einsum("kij,kij->ki", steps, steps))
        share, slope = self.smooth_share[:, None], self.slope_variance[:, None]
        covariances = share * smooth + (1 - share) * rough + kernel.CONSTANT
        covariances += slope * (self.points @ z[..., None])[..., 0]
        steps *= kernel.falls(smooth, base, linear, share)[..., None]
        steps += slope[..., None] * self.points
        explained = self.inverse_factor @ covariances[..., None]
        variance = 1 + kernel.CONSTANT + (slope * z * z).sum(axis=1)
        deviation = np.sqrt(np.maximum(variance - (explained**2).sum(axis=(1, 2)), 1e-16))
        solved = explained.transpose(0, 2, 1) @ self.inverse_factor
        rise = (((slope * z)[:, None] - solved @ steps) @ metric)[:, 0]
        rise *= (self.amplitude / deviation * (deviation > 2e-8))[:, None]
        weights = self.weights.transpose(0, 2, 1)
        means = (weights @ covariances[..., None])[..., 0] + self.offset
        return means, weights @ steps @ metric, self.amplitude * deviation, rise

    def believing(self, x: Floats) -> GaussianProcess:
        """As if the points `x` had given their predicted means: only the uncertainty changes."""
        if not len(x):
            return self
        stacked, known = self.points.shape[:2]
        grown = attrs.evolve(
            self,
            points=np.concatenate([self.points, self._mapped(x)], axis=1),
            weights=np.concatenate(
                [self.weights, np.zeros((stacked, len(x), self.weights.shape[2]))], axis=1
            ),
            inverse_factor=np.zeros((stacked, known + len(x), known + len(x))),
        )
        covariances, variances = grown._covariances(x)
        inverse = grown.inverse_factor
        inverse[:, :known, :known] = self.inverse_factor
        for new, row in enumerate(range(known, known + len(x))):
            explained = inverse[:, :row, :row] @ covariances[:, new, :row, None]
            left = (variances[:, new] - (explained**2).sum(axis=(1, 2))).clip(0, None)
            pivot = np.sqrt(left + self.noise_variance + 1e-11 * variances[:, new])
            solved = (explained.transpose(0, 2, 1) @ inverse[:, :row, :row])[:, 0]
            inverse[:, row, :row], inverse[:, row, row] = -solved / pivot[:, None], 1 / pivot
        return grown

    def sample(self, x: Floats, rng: np.random.Generator, count: int) -> Floats:
        """An even `count` of joint draws of the first column, by process, point and draw."""
        covariances, _ = self._covariances(x)
        explained = covariances @ self.inverse_factor.transpose(0, 2, 1)
        joint, variances = attrs.evolve(self, points=self._mapped(x))._covariances(x)
        joint -= explained @ explained.transpose(0, 2, 1)
        draws = rng.standard_normal((len(joint), len(x), count // 2))
        draws = _roots(joint, variances.max(axis=1)) @ np.concatenate([draws, -draws], axis=2)
        mean = (covariances @ self.weights + self.offset[:, None])[..., :1]
        samples: Floats = mean + self.amplitude[:, None, None] * draws
        return samples

    def with_outputs(self, y: Floats) -> GaussianProcess:
        """The same kernel on other columns, each with a row for every point."""
        offset = y.mean(axis=0)[None]
        weights = self.inverse_factor.transpose(0, 2, 1) @ (self.inverse_factor @ (y - offset))
        return attrs.evolve(self, weights=weights, offset=offset)

    def for_means_only(self) -> GaussianProcess:
        """Without its largest array, which only the uncertainty needs."""
        return attrs.evolve(self, inverse_factor=np.empty((len(self), 0, 0)))

    def left_out_errors(self) -> Floats:
        """For each point, its outputs less their prediction from all the other points."""
        precisions = np.einsum("kij,kij->kj", self.inverse_factor, self.inverse_factor)
        errors: Floats = self.weights / precisions[..., None]
        return errors

    def left_out_scores(self) -> Floats:
        """Those errors over their standard deviations."""
        precisions = np.einsum("kij,kij->kj", self.inverse_factor, self.inverse_factor)
        scores: Floats = self.weights / (np.sqrt(precisions) * self.amplitude[:, None])[..., None]
        return scores

    def _mapped(self, x: Floats) -> Floats:
        return bending.applied(x, self.curvatures) @ self.metric

    def _covariances(self, x: Floats) -> tuple[Floats, Floats]:
        """With the known points, and of each point with itself."""
        z = self._mapped(x)
        products, norms = z @ self.points.transpose(0, 2, 1), np.einsum("kij,kij->ki", z, z)
        known = np.einsum("kij,kij->ki", self.points, self.points)
        smooth, rough, *_ = kernel.correlations(kernel.squared_distances(products, norms, known))
        smooth -= rough
        smooth *= self.smooth_share[:, None, None]
        smooth += rough
        products *= self.slope_variance[:, None, None]
        smooth += products
        smooth += kernel.CONSTANT
        return smooth, 1 + kernel.CONSTANT + self.slope_variance[:, None] * norms


def _roots(covariances: Floats, sizes: Floats) -> Floats:
    """Pivoted Cholesky factors, which stop where rounding has left a matrix indefinite."""
    from scipy.linalg.lapack import dpstrf

    roots = np.zeros_like(covariances)
    for root, covariance, size in zip(roots, covariances, sizes, strict=True):
        tolerance = max(1e-14 * size, 1e-8 * covariance.diagonal().max())
        factor, pivots, rank, _ = dpstrf(covariance, tol=tolerance, lower=1)
        root[pivots - 1, :rank] = np.tril(factor)[:, :rank]
    return roots


@attrs.frozen(eq=False)
class Fit:
    """A process that predicts `warp(y)`."""

    process: GaussianProcess
    warp: Warp
    warp_index: int
    settings: Hyperparameters
    misfit: float
    """The negative log of the posterior density of `warp` and `settings`."""
    noise: float
    """The mean variance of the noise, after the warp."""


def fit(
    x: Floats,
    groups: Ints,
    y: Floats,
    warps: Sequence[Warp],
    *,
    noisy: bool,
    steps: int = 0,
    start: Hyperparameters | None = None,
    warp_index: int = 0,
    tune: bool = True,
    coupled: int = 0,
    is_table: bool = False,
    frame: bending.Frame | None = None,
) -> Fit:
    """Choose the likeliest warp, then improve the hyperparameters by `steps` of L-BFGS.

    `start` and `warp_index` are those of an earlier fit of the same output. Without `tune` they are
    kept, which takes a fraction of the time.
    """
    from scipy.linalg.lapack import dtrtri

    y, index = y.reshape(len(x), -1), warp_index
    dimension, bent = int(groups.max()) + 1, len(frame.unit) if frame else 0
    settings = start or Hyperparameters.prior_mean(dimension, noisy, coupled, is_table, bent)
    if coupled and not settings.coupled:
        settings = settings.with_couplings(coupled)
    if start is None:
        steps = max(steps, _FIRST_STEPS)
    tune = tune or start is None or index >= len(warps)
    if tune:
        index = _likeliest(x, groups, y, warps, noisy, settings, frame)
    likelihood, offset, size = _likelihood(x, groups, y, warps[index], noisy, frame)
    if tune and steps and likelihood.y.any():
        settings = likelihood.maximise(settings, steps)
    factor, settings = _factor(likelihood, settings)
    inverse = np.ascontiguousarray(dtrtri(factor, lower=1)[0])
    whitened = inverse @ likelihood.y
    metric, curvatures = settings.metric(groups)[0], likelihood.curvatures(settings)
    amplitude = size * math.sqrt(np.vdot(whitened, whitened) / whitened.size) or 1e-3
    fields = (
        *(metric, bending.applied(x, curvatures) @ metric),
        *(settings.smooth_share, settings.slope_variance),
        *(settings.noise_variance, inverse, size * inverse.T @ whitened, offset, amplitude),
        curvatures,
    )
    process = GaussianProcess(*(np.asarray(each)[None] for each in fields))
    misfit = len(x) * math.log(amplitude) + np.log(factor.diagonal()).sum()
    misfit += settings.penalty(noisy)[0] - warps[index].log_jacobian(y[:, 0])
    noise = amplitude**2 * settings.noise_variance * likelihood.noise_shares.mean()
    return Fit(process, warps[index], index, settings, misfit, noise)


def _likelihood(
    x: Floats, groups: Ints, y: Floats, warp: Warp, noisy: bool, frame: bending.Frame | None
) -> tuple[Likelihood, Floats, float]:
    """Of the warped outputs, standardised by the offset and the size that follow it."""
    warped = warp(y)
    offset = warped.sum(axis=0) / len(y)
    size = float(np.abs(warped - offset).max()) or 1.0
    # Noise of one size in the user's units shrinks where the warp compresses.
    shares = warp.slope(y[:, 0]) ** 2 + 1e-3 if noisy else np.ones(len(y))
    return Likelihood(x, groups, (warped - offset) / size, shares, noisy, frame), offset, size


def _factor(likelihood: Likelihood, settings: Hyperparameters) -> tuple[Floats, Hyperparameters]:
    """More noise is assumed for as long as the covariance cannot be factorised."""
    while (factor := likelihood.factor(settings)) is None:
        settings = settings.shifted(noise=3)
    return factor, settings


def _likeliest(
    x: Floats,
    groups: Ints,
    y: Floats,
    warps: Sequence[Warp],
    noisy: bool,
    settings: Hyperparameters,
    frame: bending.Frame | None,
) -> int:
    from scipy.linalg.lapack import dtrtrs

    if len(warps) == 1:
        return 0
    factor, misfits = None, []
    for warp in warps:
        likelihood, _, size = _likelihood(x, groups, y, warp, noisy, frame)
        if noisy or factor is None:
            factor = _factor(likelihood, settings)[0]
        whitened = dtrtrs(factor, likelihood.y, lower=1)[0]
        spread = math.log(np.vdot(whitened, whitened) + 1e-300) / 2 + math.log(size)
        jacobian = warp.log_jacobian(y[:, 0])
        misfits.append(len(y) * spread + np.log(factor.diagonal()).sum() - jacobian)
    return int(np.argmin(misfits))
