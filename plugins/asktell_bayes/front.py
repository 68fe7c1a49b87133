"""The Pareto front of the results so far, and where it has room to grow."""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Mask, pareto
from asktell.models.warping import LARGEST
from asktell_bayes import settings


@attrs.define(eq=False)
class Front:
    members: asktell.Results
    """With two objectives, in the order of the first."""

    @classmethod
    def blank(cls, problem: asktell.Problem) -> Front:
        return cls(asktell.Results.unknown(np.empty((0, problem.dimension))))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def values(self) -> Floats:
        return self.members.values.clip(-LARGEST, LARGEST)

    def add(self, problem: asktell.Problem, results: asktell.Results) -> bool:
        """Whether any of them has joined the front."""
        results, old = results[results.violation == 0], len(self.members)
        if old and len(results) == 1 and (self.members.values <= results.values).all(axis=1).any():
            return False
        if not len(results):
            return False
        everyone = asktell.Results.concatenate([self.members, results])
        rows = np.flatnonzero(pareto.is_nondominated(everyone.values))
        self.members = everyone[rows[np.argsort(everyone.value[rows], kind="stable")]]
        most = settings.KEPT_OF_CURVE if problem.objectives == 2 else settings.KEPT_OF_SURFACE
        if len(rows) > most:
            self.members = self.members[np.sort(np.argsort(-self.room(problem))[: most * 9 // 10])]
        return bool(rows.max() >= old)

    def box(self, problem: asktell.Problem, others: Floats | None = None) -> tuple[Floats, Floats]:
        """The reference point and each objective's span. `others` lend a span to a lone member."""
        values = self.values
        ideal, nadir = values.min(axis=0), values.max(axis=0)
        if problem.objectives > 2:
            nadir = values[_has_bounded_trade_offs(values)].max(axis=0)
        if others is not None and len(values) <= problem.objectives:
            nadir = np.maximum(nadir, np.quantile(others.clip(-LARGEST, LARGEST), 0.25, axis=0))
        spans = np.where(nadir > ideal, nadir - ideal, np.maximum(np.abs(ideal), 1e-100))
        reference = nadir + settings.REFERENCE_MARGIN * spans
        if problem.reference is not None and (values < problem.reference).all(axis=1).any():
            reference = np.minimum(problem.reference, nadir + spans)
        elif problem.reference is not None:  # toward it, from the member that comes nearest
            behind = ((values - problem.reference) / spans).max(axis=1).min()
            reference = problem.reference + (behind + settings.REFERENCE_MARGIN) * spans
        return reference, np.maximum(reference - ideal, 1e-200)

    def scaled(self, problem: asktell.Problem) -> Floats:
        """The members' values, from 0 at the ideal to 1 at the reference point."""
        reference, spans = self.box(problem)
        scaled: Floats = 1 + (self.values - reference) / spans
        return scaled

    def room(self, problem: asktell.Problem) -> Floats:
        """How much empty space lies around each member that is of interest."""
        y, margin = self.scaled(problem), settings.REFERENCE_MARGIN
        if problem.objectives == 2:
            edges = np.concatenate([[[y[0, 0] - margin, 1]], y, [[1, y[-1, 1] - margin]]])
            gaps = np.abs(np.diff(edges.clip(None, 1), axis=0)).prod(axis=1)
            return np.asarray(gaps[:-1] + gaps[1:] + 1e-30)
        from scipy.spatial import KDTree

        distances = np.asarray(KDTree(y).query(y, k=[2, 3])[0]).clip(None, 1).mean(axis=1)
        room: Floats = distances**2 * np.where((y < 1).all(axis=1), 1, 1e-3) + 1e-30
        return room


def _has_bounded_trade_offs(values: Floats) -> Mask:
    """False for a member that gains next to nothing in one objective, and loses much in others.

    With three objectives or more, such members are hard to dominate, and would stretch the box.
    """
    scaled = (values - values.min(axis=0)) / (np.ptp(values, axis=0) + 1 / LARGEST)
    return pareto.is_nondominated(scaled + settings.LEAST_TRADE_OFF * scaled.sum(axis=1)[:, None])
