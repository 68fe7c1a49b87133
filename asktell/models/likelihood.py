"""Choosing a Gaussian process's hyperparameters by their posterior density.

Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning. The
signal's variance is profiled out.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.models import bending, kernel
from asktell.models.hyperparameters import Hyperparameters

_UNUSABLE = 1e10
_FIRST_STEP = 0.3
"""L-BFGS-B begins with a step of length 1, which would overshoot from a good start."""


@attrs.frozen(eq=False)
class Likelihood:
    """Of outputs `y`, whose columns share one kernel, at the points `x`."""

    x: Floats
    groups: Ints
    y: Floats
    noise_shares: Floats
    noisy: bool
    frame: bending.Frame | None = None

    def curvatures(self, settings: Hyperparameters) -> Floats:
        """Of the columns that are bent, which are the first."""
        if self.frame is None or not settings.bent:
            return np.empty(0)
        return self.frame.curvatures(settings.bends)[0]

    def factor(self, settings: Hyperparameters) -> Floats | None:
        """The lower Cholesky factor of the covariance, or None if rounding leaves it without."""
        z = bending.applied(self.x, self.curvatures(settings)) @ settings.metric(self.groups)[0]
        products = z @ z.T
        norms = products.diagonal()
        smooth, rough, *_ = kernel.correlations(kernel.squared_distances(products, norms, norms))
        return self._factor(settings, products, smooth - rough, rough)

    def maximise(self, start: Hyperparameters, steps: int) -> Hyperparameters:
        from scipy.optimize import fmin_l_bfgs_b

        def scaled(vector: Floats) -> tuple[float, Floats]:
            value, gradient = self.misfit(start.at(vector * _FIRST_STEP))
            return value, gradient * _FIRST_STEP

        found = fmin_l_bfgs_b(
            scaled,
            start.vector / _FIRST_STEP,
            bounds=(start.bounds / _FIRST_STEP).tolist(),
            maxfun=steps,
            maxiter=steps,
            maxls=5,
            factr=1e12,
        )
        return start.at(found[0] * _FIRST_STEP)

    def misfit(self, settings: Hyperparameters) -> tuple[float, Floats]:
        """The negative log of the posterior density, with its gradient."""
        from scipy.linalg.lapack import dpotri

        (metric, chain), count = settings.metric(self.groups), len(self.x)
        curvatures = self.curvatures(settings)
        x = bending.applied(self.x, curvatures)
        z = x @ metric
        products = z @ z.T
        norms = products.diagonal()
        squares = kernel.squared_distances(products, norms, norms)
        smooth, rough, base, linear = kernel.correlations(squares)
        difference, share = smooth - rough, settings.smooth_share
        factor = self._factor(settings, products, difference, rough)
        if factor is None:
            return _UNUSABLE, -np.eye(len(settings.vector))[-1]
        log_determinant = np.log(factor.diagonal()).sum()
        lower = dpotri(factor, lower=1, overwrite_c=1)[0]
        inverse = lower + lower.T
        inverse.flat[:: count + 1] = lower.diagonal()
        weights = inverse @ self.y
        fit = max(float(np.vdot(weights, self.y)), 1e-300)
        value = count / 2 * math.log(fit) + log_determinant  # (5.8)

        inverse -= (weights * (count / fit)) @ weights.T  # twice the derivative by K, (5.9)
        fall = kernel.falls(smooth, base, linear, share)
        fall *= inverse
        along_slope = inverse @ z * settings.slope_variance
        by_point = along_slope + fall @ z - fall.sum(axis=1, keepdims=True) * z
        penalty, gradient = settings.penalty(self.noisy)
        gradient[: -3 - settings.bent] += chain(x.T @ by_point)
        if self.frame is not None and (n := settings.bent):
            moves = bending.by_curvature(self.x[:, :n], curvatures) * (by_point @ metric[:, :n])
            gradient[-3 - n : -3] += moves.sum(axis=0) * self.frame.curvatures(settings.bends)[1]
        gradient[-3] += np.vdot(inverse, difference) * share * (1 - share) / 2
        gradient[-2] += np.vdot(along_slope, z) / 2
        gradient[-1] += inverse.diagonal() @ self.noise_shares * settings.noise_variance / 2
        return value + penalty, gradient

    def _factor(
        self, settings: Hyperparameters, products: Floats, difference: Floats, rough: Floats
    ) -> Floats | None:
        from scipy.linalg.lapack import dpotrf

        covariance = difference * settings.smooth_share
        covariance += rough
        covariance += products * settings.slope_variance
        covariance += kernel.CONSTANT
        noise = settings.noise_variance * self.noise_shares + 1e-13 * covariance.diagonal()
        covariance.flat[:: len(noise) + 1] += noise
        factor, failed = dpotrf(covariance.T, lower=1, overwrite_a=1)
        return None if failed else factor
