"""The hyperparameters of the Gaussian process, and their prior.

The prior length grows with the root of the dimension, after Hvarfner, Hellsten and Nardi,
arXiv:2402.02229. Distances are measured after the linear map exp(-M). The diagonal of the symmetric
M holds the log lengths, and its other entries let a narrow valley lie at an angle to the axes.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Floats, Ints

# Means and standard deviations of normal priors, all set by benchmark.
LENGTH_PER_ROOT_DIMENSION = 1.7
COMMON_LENGTH_SD = 0.8
LENGTH_SD = 0.65
COUPLING_SD = 0.3
COMMON_BEND_SD, BEND_SD = 0.7, 0.5
SMOOTH_LOGIT = (0.0, 3.0)
LOG_SLOPE = (0.0, 2.0)
LOG_NOISE = {False: (-14.0, 4.0), True: (-4.0, 3.0)}
# Those that differ for a table of real readings, where the first few must not be trusted far.
TABLE_LENGTH_PER_ROOT_DIMENSION, TABLE_COMMON_LENGTH_SD, TABLE_LENGTH_SD = 0.55, 0.5, 0.8
TABLE_SMOOTH_LOGIT, TABLE_LOG_SLOPE, TABLE_LOG_NOISE = (-2.0, 1.0), (-4.0, 1.0), (-3.0, 1.5)


@attrs.frozen(eq=False)
class Hyperparameters:
    vector: Floats
    """The log lengths, the upper triangle of M, the bends, and the three numbers below."""
    dimension: int
    coupled: int = 0
    """How many of the first columns M mixes."""
    is_table: bool = False
    """Their prior is that for a table."""
    bent: int = 0
    """How many of the first columns have a bend."""

    @classmethod
    def prior_mean(
        cls, dimension: int, noisy: bool, coupled: int = 0, is_table: bool = False, bent: int = 0
    ) -> Hyperparameters:
        means = _prior(dimension, coupled, noisy, is_table, bent)[0]
        return cls(means, dimension, coupled, is_table, bent)

    @property
    def bends(self) -> Floats:
        return self.vector[-3 - self.bent : -3]

    @property
    def log_lengths(self) -> Floats:
        return self.vector[: self.dimension]

    @property
    def smooth_share(self) -> float:
        return 1 / (1 + math.exp(-self.vector[-3]))

    @property
    def slope_variance(self) -> float:
        return math.exp(self.vector[-2]) / self.dimension

    @property
    def noise_variance(self) -> float:
        """As a share of the signal's."""
        return math.exp(self.vector[-1])

    @property
    def bounds(self) -> Floats:
        couplings = len(self.vector) - self.dimension - 3
        rest = [(-8.0, 12.0), (-10.0, 8.0), (-23.0, 5.0)]
        return np.array([(-6.0, 7.0)] * self.dimension + [(-3.0, 3.0)] * couplings + rest)

    def at(self, vector: Floats) -> Hyperparameters:
        return Hyperparameters(vector, self.dimension, self.coupled, self.is_table, self.bent)

    def with_couplings(self, coupled: int) -> Hyperparameters:
        """The same model, which had none, with room to mix so many columns."""
        vector = np.insert(self.vector, self.dimension, np.zeros(math.comb(coupled, 2)))
        return attrs.evolve(self, vector=vector, coupled=coupled)

    def shifted(self, *, length: float = 0.0, noise: float = 0.0) -> Hyperparameters:
        """With these added to every log length, and to the log of the noise."""
        vector = self.vector.copy()
        vector[: self.dimension] += length
        vector[-1] += noise
        return self.at(vector)

    def metric(self, groups: Ints) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The map, and what turns a gradient by it into one by the lengths and couplings.

        `groups` says for each column which length it has. The columns of one choice share theirs.
        """
        scales, n = np.exp(-self.log_lengths)[groups], self.coupled
        metric, members = np.diag(scales), groups[:, None] == np.arange(self.dimension)
        if not n:
            return metric, lambda by_map: (-by_map.diagonal() * scales) @ members
        upper, exponent = _upper_triangle(n), np.diag(self.log_lengths[groups[:n]])
        exponent[upper] = self.vector[self.dimension : -3 - self.bent]
        values, vectors = np.linalg.eigh(exponent, UPLO="U")
        metric[:n, :n] = (vectors * np.exp(-values)) @ vectors.T

        def chain(by_map: Floats) -> Floats:
            # The derivative of a matrix function: divided differences, in the eigenvectors' basis.
            gaps = np.abs(values - values[:, None]) + 1e-12
            slopes = np.exp(-np.minimum(values, values[:, None])) * np.expm1(-gaps) / gaps
            by_exponent = vectors @ (slopes * (vectors.T @ by_map[:n, :n] @ vectors)) @ vectors.T
            by_column = -by_map.diagonal() * scales
            by_column[:n] = by_exponent.diagonal()
            by_coupling = (by_exponent + by_exponent.T)[upper]
            return np.concatenate([by_column @ members, by_coupling])

        return metric, chain

    def penalty(self, noisy: bool) -> tuple[float, Floats]:
        """The negative log prior, with its gradient. Lengths and bends vary about their means."""
        n, common_sd = self.dimension, TABLE_COMMON_LENGTH_SD if self.is_table else COMMON_LENGTH_SD
        means, precisions = _prior(n, self.coupled, noisy, self.is_table, self.bent)
        offsets = self.vector - means
        gradient = offsets * precisions
        for part, sd in ((slice(n), common_sd), (slice(-3 - self.bent, -3), COMMON_BEND_SD)):
            if count := len(offsets[part]):
                common = offsets[part].sum() / count
                gradient[part] += common * (1 / sd**2 / count - precisions[part])
        return float(gradient @ offsets) / 2, gradient


@functools.lru_cache(maxsize=16)
def _upper_triangle(size: int) -> tuple[Ints, Ints]:
    return np.triu_indices(size, 1)


@functools.lru_cache(maxsize=16)
def _prior(
    dimension: int, coupled: int, noisy: bool, is_table: bool, bent: int
) -> tuple[Floats, Floats]:
    """The means and the precisions."""
    per_root, rest = LENGTH_PER_ROOT_DIMENSION, [SMOOTH_LOGIT, LOG_SLOPE, LOG_NOISE[noisy]]
    if is_table:
        per_root = TABLE_LENGTH_PER_ROOT_DIMENSION
        rest = [TABLE_SMOOTH_LOGIT, TABLE_LOG_SLOPE, TABLE_LOG_NOISE]
    length = math.log(per_root * math.sqrt(dimension)), TABLE_LENGTH_SD if is_table else LENGTH_SD
    coupling = 0.0, COUPLING_SD * (4 / max(coupled - 1, 1)) ** 0.5
    metric = [length] * dimension + [coupling] * math.comb(coupled, 2)
    means, deviations = np.transpose([*metric, *[(0.0, BEND_SD)] * bent, *rest])
    return means.copy(), deviations**-2
