"""Gaussian processes of what the runs put out.

A few outputs have a process each. Many, as a curve has, are reduced to their principal components,
which share one kernel and so one factorization. A study's case is one more input, an unordered
choice, so the likelihood decides how much one case says about another.
"""

from __future__ import annotations

import attrs
import numpy as np

from asktell.models import Floats, Ints
from asktell.models.features import Features
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.warping import LARGEST, NO_WARP, Warp, output_warps
from asktell_bayes import settings
from asktell_bayes.local_model import CONSTRAINT_PERIOD, MOST_POINTS, Neighbourhood

_NEGLIGIBLE = 1e-12
"""A component with less than this share of the first one's variance is rounding."""


@attrs.define(eq=False)
class OutputModel:
    """It predicts components: each a warped output, or a principal component of many."""

    features: Features
    """Of a design and then its case."""
    cases: int
    process: GaussianProcess
    warps: list[Warp]
    """One for each component, or none."""
    origin: Floats
    """By case, the outputs where every component is 0."""
    basis: Floats
    """By component, what it adds to the outputs of a case."""
    directions: Floats
    """Rows of independent errors in the components, for a deviation of 1."""

    @classmethod
    def fit(cls, near: Neighbourhood, cases: int, usual: Floats, varying: Ints) -> OutputModel:
        """Outputs that are not among the `varying` ones of a case keep their `usual` values."""
        x, table = near.results.x, near.results.outputs.reshape(len(near.results) * cases, -1)
        known = np.isfinite(table).all(axis=1) & np.repeat(near.results.succeeded, cases)
        rows = np.flatnonzero(known | np.repeat(near.results.failed, cases))
        distances = np.repeat(np.square(near.features(x)).sum(axis=1), cases)
        rows = np.sort(rows[np.argsort(distances[rows], kind="stable")[:MOST_POINTS]])
        x, known = _in_each_case(x, cases)[rows], known[rows]
        y = table[rows[known]][:, varying].clip(-LARGEST, LARGEST)
        origin, is_shared = usual.reshape(cases, -1).copy(), len(varying) > settings.MOST_SEPARATE
        features = _with_case(near.features, cases)
        at = features, features(x)
        if is_shared:
            components, loadings = _principal_components(y)
            origin[:, varying] = y.mean(axis=0)
            is_due = near.is_due(0, settings.SHARED_PERIOD)
            fits = [near.fit("outputs", components, known, [NO_WARP], is_due, at=at)]
        else:
            fits = []
            for j, column in zip(varying.tolist(), y.T, strict=True):
                warps = output_warps(column, origin[:, j].max())
                is_due = near.is_due(j, CONSTRAINT_PERIOD)
                fits.append(near.fit(f"output {j}", column, known, warps, is_due, at=at))
            loadings, origin[:, varying] = np.eye(len(varying)), 0
        process = GaussianProcess.stack([fit.process for fit in fits])
        basis = np.zeros((len(loadings), table.shape[1]))
        basis[:, varying] = loadings
        if is_shared:
            return cls(features, cases, process, [], origin, basis, _errors(process, components))
        return cls(
            features, cases, process, [f.warp for f in fits], origin, basis, np.eye(len(fits))
        )

    @property
    def is_reduced(self) -> bool:
        return not self.warps

    @property
    def noise(self) -> Floats:
        """The standard deviation of a reading, by process."""
        return self.process.amplitude * np.sqrt(self.process.noise_variance)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The means by point, case and component, and the deviations by point, case and process."""
        means, deviations = self.process.moments(self.features(_in_each_case(x, self.cases)))
        shape = len(x), self.cases, -1
        return means.transpose(1, 0, 2).reshape(shape), deviations.T.reshape(shape)

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The gradients of what `predict` gives at one point, by numeric coordinate."""
        z = self.features(_in_each_case(x[None], self.cases))
        unit = self.features.unit[self.features.numeric]
        _, slopes, _, rises = map(np.array, zip(*map(self.process.linearise, z), strict=True))
        slopes = slopes.reshape(self.cases, -1, z.shape[1])
        slopes, rises = ((g[..., : len(unit)] / unit).transpose(2, 0, 1) for g in (slopes, rises))
        return slopes, rises

    def outputs(self, components: Floats) -> Floats:
        """A flat row for each point, as the formula takes them."""
        if not self.is_reduced:
            columns = [warp.inverse(components[..., k]) for k, warp in enumerate(self.warps)]
            components = np.stack(columns, axis=-1)
        by_case = components.reshape(-1, len(self.basis)) @ self.basis
        outputs: Floats = by_case.reshape(-1, self.origin.size)
        np.add(outputs, self.origin.ravel(), out=outputs)
        return outputs

    def joint_errors(self, x: Floats, rng: np.random.Generator, rows: int, count: int) -> Floats:
        """So many independent sets of draws with a deviation of 1, alike at points close by."""
        z, process = self.features(_in_each_case(x, self.cases))[:: self.cases], self.process[:1]
        (mean,), (deviation,) = process.predict(z)
        draws = process.sample(z, rng, rows * count)[0]
        errors: Floats = (draws - mean[:, None]) / deviation[:, None]
        return errors.reshape(len(x), rows, count).swapaxes(0, 1)

    def believe(self, x: Floats) -> None:
        self.process = self.process.believing(self.features(_in_each_case(x, self.cases)))


def _with_case(features: Features, cases: int) -> Features:
    if cases == 1:
        return features
    assert features.seen is not None
    seen = _in_each_case(features.seen, cases)
    centre, unit = np.append(features.centre, -1), np.append(features.unit, 1)
    periodic = None if features.periodic is None else np.append(features.periodic, False)
    return Features(np.append(features.categories, cases), centre, unit, seen, periodic=periodic)


def _in_each_case(x: Floats, cases: int) -> Floats:
    if cases == 1:
        return x
    cells = (2 * np.arange(cases) + 1) / cases - 1
    return np.column_stack([np.repeat(x, cases, axis=0), np.tile(cells, len(x))])


def _principal_components(y: Floats) -> tuple[Floats, Floats]:
    """Their values and their loadings. Each output counts by its own spread, whatever its unit."""
    centred = y - y.mean(axis=0)
    standard = centred / (centred.std(axis=0) + 1 / LARGEST)
    variances, vectors = np.linalg.eigh(standard @ standard.T)
    kept = np.flatnonzero(variances > _NEGLIGIBLE * variances[-1])[::-1]
    sizes = np.sqrt(variances[kept] / variances[-1])
    return vectors[:, kept] * sizes, (vectors[:, kept] / sizes).T @ centred


def _errors(process: GaussianProcess, components: Floats) -> Floats:
    """The leading factors of the covariance between components, at its maximum likelihood."""
    count = len(components)
    whitened = process.inverse_factor[0, :count, :count] @ (components - process.offset)
    _, sizes, axes = np.linalg.svd(whitened, full_matrices=False)
    factors: Floats = sizes[:, None] * axes / (process.amplitude * np.sqrt(count))
    return factors[: settings.MOST_SEPARATE]
