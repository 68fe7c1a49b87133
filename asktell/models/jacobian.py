"""The Jacobian of a fit's residuals at one result, and how far it can be trusted.

It is the linear part of a Taylor series. The noise and the curvature of that series are the largest
that the results make plausible, so few results give a wide uncertainty and not a lucky one.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.models.taylor import NOISE_PRIOR, Smoothness, Taylor, compressed, slope_beyond_noise

_COARSE_GRID = Smoothness.grid(spacing=3)
_ROUGHNESSES = (0.0, 0.02, 0.3)
_PLAUSIBLE = 1.0
"""How far the log likelihood may fall below its maximum."""
_MOST_STRETCH = 1e4
"""Of the unit of a parameter that has little effect, or the reverse."""
_NOISE_MARGIN = 6
"""A square number of standard deviations, for the part that is not orthogonal."""
_MOST_MOVES = 40
_RADII = (np.inf, 0.5, 0.1, 0.01, 0.001)
_SPARE_RESULTS = 4
_PLATEAU = 0.05
"""The widest that rounding is taken to leave, as a share of the farthest result's distance."""
_AMPLE_RATIO = 200


@attrs.frozen(eq=False)
class Jacobian:
    residuals: Floats
    """At the centre and without noise, in a basis of their own that keeps lengths and angles."""
    matrix: Floats
    """A row for each of those, and a column for each coordinate."""
    normals: Floats
    """The same for the constraints."""
    uncertainty: Floats
    """R, such that |Rᵀv| is about the error that the length of `matrix @ v` may have."""
    units: Floats
    """Of the series' coordinates."""
    series: Taylor
    basis: Floats
    """Columns that span the directions of interest."""

    @classmethod
    def estimate(
        cls, steps: Floats, residuals: Floats, constraints: Floats, basis: Floats
    ) -> Jacobian:
        """From results at these `steps`, in units of each range. The first is the centre.

        Far results can show curvature, but one series may not reach them, so fewer are tried too.
        """
        distances, found = np.linalg.norm(steps, axis=1), list[Jacobian]()
        order = np.argsort(distances, kind="stable")
        # Near results that were rounded to the same digits would pass for proof of no slope.
        digests = [hash(row.tobytes()) for row in residuals[order]]
        is_first = np.isin(np.arange(len(order)), np.unique(digests, return_index=True)[1])
        order = order[is_first | (distances[order] > _PLATEAU * distances.max())]
        fewest = 2 * basis.shape[1] + _SPARE_RESULTS
        for count in dict.fromkeys(int((distances[order] <= each).sum()) for each in _RADII):
            rows = order[: max(count, fewest)]
            # The nearest results may all have one value of a stepped parameter, and show no slope.
            shown, varied = ((each @ basis).any(axis=0) for each in (steps[rows], steps))
            if not steps[rows].any() or (found and (varied & ~shown).any()):
                break
            found.append(cls._from_all(steps[rows], residuals[rows], constraints[rows], basis))
            if count <= fewest or found[-1].directions()[1].min() > _AMPLE_RATIO:
                break
        return min(found, key=lambda each: np.linalg.slogdet(each._error_root())[1])

    @classmethod
    def _from_all(
        cls, steps: Floats, residuals: Floats, constraints: Floats, basis: Floats
    ) -> Jacobian:
        vectors = compressed(np.concatenate([residuals[:1], residuals[1:] - residuals[0]]))
        outputs = np.concatenate([vectors[1:], constraints[1:] - constraints[0]], axis=1)
        counted, units = vectors.shape[1], np.ones(steps.shape[1])
        fit = _Fitter(steps[1:], outputs, counted)
        first = fit.likeliest(units)
        # The residuals often bend least along the parameters that move them least.
        sizes = np.linalg.norm(first.slopes[:, :counted], axis=1) + 1e-300
        stretch = (np.sqrt(sizes.max() * np.median(sizes)) / sizes).clip(None, _MOST_STRETCH)
        second = fit.likeliest(stretch)
        if fit.surprise(second) < fit.surprise(first):
            first, units = second, stretch
        series = fit.most_cautious(units, first)
        slopes = np.nan_to_num(series.slopes.T / units)
        root = fit.harmful_error(series) / units[:, None]
        centre = vectors[0] + series.centre_correction[:counted]
        return cls(centre, slopes[:counted], slopes[counted:], root, units, series, basis)

    def directions(self) -> tuple[Floats, Floats]:
        """Columns that span `basis`, and the length of `matrix @ column` for each.

        Each is scaled so that its own error is 1, which makes that length a signal-to-noise ratio.
        """
        whitened = self.basis @ np.linalg.inv(self._error_root())
        padded = np.concatenate([self.matrix @ whitened, np.zeros((whitened.shape[1],) * 2)])
        _, ratios, right = np.linalg.svd(padded, full_matrices=False)
        return whitened @ right.T, ratios

    def _error_root(self) -> Floats:
        return np.asarray(np.linalg.qr(self.uncertainty.T @ self.basis, mode="r"))


@attrs.frozen(eq=False)
class _Fitter:
    steps: Floats
    outputs: Floats
    counted: int

    def likeliest(self, units: Floats) -> Taylor:
        series = self._series(units)
        best = min(_COARSE_GRID, key=lambda each: series(each).misfit)
        for _ in range(_MOST_MOVES):
            moves = [_shifted(best, *move) for move in ((1, 0), (-1, 0), (0, 1), (0, -1))]
            moves += [attrs.evolve(best, roughness=each) for each in _ROUGHNESSES]
            better = min([best, *moves], key=lambda each: series(each).misfit)
            if better is best:
                break
            best = better
        return series(best)

    def most_cautious(self, units: Floats, likeliest: Taylor) -> Taylor:
        series, best = self._series(units), likeliest
        for move in ((0, 0.5), (0.25, 0)):
            least = self.surprise(best)
            for _ in range(2 * _MOST_MOVES):
                further = series(_shifted(best.smoothness, *move))
                least = min(least, self.surprise(further))
                if not self.surprise(further) < least + _PLAUSIBLE:
                    break
                best = further
        return best

    def harmful_error(self, series: Taylor) -> Floats:
        """The slopes' uncertainty, less the part of their noise that cannot change JᵀJ.

        Noise that is spread over many residuals is nearly orthogonal to the slopes themselves.
        """
        count, root = len(self.steps), series.slope_root
        unexplained = series.weights[:, : self.counted]
        unexplained = unexplained / (np.linalg.norm(unexplained, axis=1)[:, None] + 1e-300)
        cosines = (unexplained @ unexplained.T)[np.triu_indices(count, 1)]
        if count < 2 * len(root) or not cosines.any():
            return root
        share = np.clip(_NOISE_MARGIN * np.mean(cosines**2), 1 / _NOISE_MARGIN, 1)
        # The slopes are linear in the results, so those of unit impulses carry the noise.
        impulses = np.column_stack([self.outputs[:, : self.counted], np.eye(count), np.ones(count)])
        response = Taylor.fit(
            series.steps, impulses, self.counted, [series.smoothness], series.size
        )
        noise = np.linalg.solve(root, response.slopes[:, self.counted :] * series.noise)
        axes, parts, _ = np.linalg.svd(np.nan_to_num(noise), full_matrices=False)
        harmful: Floats = root @ axes * np.sqrt(1 - (1 - share) * parts.clip(0, 1) ** 2)
        return harmful

    def surprise(self, series: Taylor) -> float:
        """The negative log likelihood, in any units, and with no preference for exact results."""
        preference = NOISE_PRIOR * series.smoothness.log_noise
        return series.misfit - preference + len(self.steps) * float(np.log(series.size))

    def _series(self, units: Floats) -> Callable[[Smoothness], Taylor]:
        steps = self.steps / units
        size = slope_beyond_noise(steps, self.outputs[:, : self.counted])
        return functools.cache(
            lambda each: Taylor.fit(steps, self.outputs, self.counted, [each], size)
        )


def _shifted(smoothness: Smoothness, curvature: float, noise: float) -> Smoothness:
    return attrs.evolve(
        smoothness,
        log_curvature=smoothness.log_curvature + curvature,
        log_noise=max(smoothness.log_noise + noise, -36),
    )
