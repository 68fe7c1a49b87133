"""The search distribution of CMA-ES and its update.

Equation numbers are those of Hansen, The CMA Evolution Strategy: A Tutorial, arXiv:1604.00772.
A Cholesky factor stands in for the symmetric root of C: it costs less, and it stays exact when
the coordinates have very different scales. Products are written with `dot`, which on arrays this
small takes half the time of `@`.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from asktell.models import Floats, Mask


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))  # (48)


@attrs.frozen(eq=False)
class Rates:
    weights: Floats
    parents: int
    mass: float
    """The variance-effective number of parents."""
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    decay: float
    path_weights: Floats
    """Those of the parents in (43)."""


@functools.lru_cache(maxsize=256)
def rates(size: int, n: int, diagonal: bool) -> Rates:
    weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
    parents = size // 2
    good, bad = weights[:parents], weights[parents:]
    mass, bad_mass = (float(w.sum() ** 2 / (w @ w)) for w in (good, bad))
    c_sigma = (mass + 2) / (n + mass + 3)  # (55), with 3 for 5, which adapts a little faster
    d_sigma = 1 + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1) + c_sigma
    c_c = (4 + mass / n) / (n + 4 + 2 * mass / n)  # (56)
    # A diagonal has n numbers to learn, not n², so it can learn faster.
    haste = (n + 2) / 3 if diagonal else 1
    c_1 = min(0.5, haste * 2 / ((n + 1.3) ** 2 + mass))  # (57)
    c_mu = min(0.99 - c_1, haste * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))  # (58)
    against = min(1 + c_1 / c_mu, 1 + 2 * bad_mass / (mass + 2), (1 - c_1 - c_mu) / (n * c_mu))
    weights = np.concatenate([good / good.sum(), against * bad / -bad.sum()])  # (50)-(53)
    decay = 1 - c_1 - c_mu * (1 - against)
    path_weights = math.sqrt(c_sigma * (2 - c_sigma) * mass) * weights[:parents]
    return Rates(weights, parents, mass, c_sigma, d_sigma, c_c, c_1, c_mu, decay, path_weights)


@attrs.define(eq=False)
class Gaussian:
    """N(mean, sigma²·C), with C = root·rootᵀ. A diagonal model keeps vectors for the matrices."""

    mean: Floats
    sigma: float
    covariance: Floats
    root: Floats
    inverse_root: Floats
    path_sigma: Floats
    path_c: Floats
    updates: int = 0
    degenerate: bool = False

    @classmethod
    def sphere(cls, mean: Floats, sigma: float, *, diagonal: bool = False) -> Gaussian:
        one = np.ones(len(mean)) if diagonal else np.eye(len(mean))
        return cls(mean.copy(), sigma, one, one.copy(), one.copy(), 0 * mean, 0 * mean)

    @property
    def diagonal(self) -> bool:
        return self.root.ndim == 1

    @property
    def variances(self) -> Floats:
        """The diagonal of C."""
        return self.covariance if self.diagonal else self.covariance.diagonal()

    @property
    def spread(self) -> Floats:
        """The standard deviation of each coordinate."""
        spread: Floats = self.sigma * np.sqrt(self.variances)
        return spread

    @property
    def widest(self) -> float:
        """The largest of `spread`."""
        variances = self.variances
        return float(self.sigma * math.sqrt(variances.item(variances.argmax())))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        z = rng.standard_normal((count, len(self.mean)))
        x: Floats = z * self.root if self.diagonal else z.dot(self.root.T)  # (39)
        x *= self.sigma
        x += self.mean  # (40)
        return x

    def whiten(self, x: Floats) -> Floats:
        """The standard normal numbers from which `sample` would make these points."""
        y = (x - self.mean) / self.sigma
        return y * self.inverse_root if self.diagonal else y.dot(self.inverse_root.T)

    def update(self, ranked: Floats, foreign: Mask | None = None) -> None:
        """Learn from at least two points, best first. `foreign` ones were not drawn from here."""
        n = len(self.mean)
        r = rates(len(ranked), n, self.diagonal)
        y = ranked - self.mean
        y /= self.sigma
        z = y * self.inverse_root if self.diagonal else y.dot(self.inverse_root.T)
        squares = np.einsum("ij,ij->i", z, z)
        weights = n / np.maximum(squares, 1e-100)  # (46)
        weights[: r.parents] = 1.0
        weights *= r.weights
        if foreign is not None:
            # Shortened to a length that a sample could have, so that none can derail the update.
            longest = math.sqrt(n) + 2 * n / (n + 2)
            shrink = np.where(foreign, longest / np.sqrt(squares + 1e-300), 1).clip(None, 1)[
                :, None
            ]
            y[: r.parents] *= shrink[: r.parents]
            z[: r.parents] *= shrink[: r.parents]
        step = weights[: r.parents].dot(y[: r.parents])  # (41)
        self.mean = self.mean + self.sigma * step  # (42)
        self.updates += 1

        self.path_sigma *= 1 - r.c_sigma
        self.path_sigma += r.path_weights.dot(z[: r.parents])
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        length = math.sqrt(self.path_sigma.dot(self.path_sigma)) / expected  # (43)
        self.sigma *= math.exp(min(1.0, r.c_sigma / r.d_sigma * (length - 1)))  # (44)

        settled = math.sqrt(1 - (1 - r.c_sigma) ** (2 * self.updates))
        decay, gain = r.decay, r.c_c * (2 - r.c_c)
        self.path_c *= 1 - r.c_c
        if length < (1.4 + 2 / (n + 1)) * settled:
            self.path_c += math.sqrt(gain * r.mass) * step  # (45)
        else:
            decay += r.c_1 * gain
        weights *= r.c_mu
        self.covariance *= decay  # (47)
        if self.diagonal:
            self.covariance += weights.dot(y * y) + r.c_1 * self.path_c**2
        else:
            self.covariance += (y.T * weights).dot(y)
            self.covariance += (r.c_1 * self.path_c)[:, None].dot(self.path_c[None])
        # The factor may lag while C has changed by less than a tenth.
        lag = min(1 + n // 10, max(1, int(0.1 / (r.c_1 + r.c_mu))))
        if self.diagonal or self.updates % lag == 0:
            self.factorise()

    def factorise(self) -> None:
        if self.diagonal:
            self.root = np.sqrt(self.covariance)
            self.inverse_root = 1 / self.root
            return
        try:
            self.root = np.linalg.cholesky(self.covariance).astype(float, copy=False)
            self.inverse_root = np.linalg.inv(self.root).astype(float, copy=False)
        except np.linalg.LinAlgError:
            self.degenerate = True
            np.fill_diagonal(self.covariance, np.einsum("ij,ij->i", self.root, self.root))

    def stretch(self, factors: Floats) -> None:
        """Multiply each coordinate's spread by its factor."""
        column = factors if self.diagonal else factors[:, None]
        self.covariance *= column * factors
        self.root *= column
        self.inverse_root /= factors
