"""Whether a source of related results misleads, judged by true runs of its own designs.

Its best design is run first. If that gives about what the source says, the source is trusted.
Otherwise a few of its worse designs are run, and it is dropped if one of them proves better. As in
the ranking loss of Feurer, Letham and Bakshy (arXiv:1802.02219), only that order counts.
"""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints, Mask
from asktell.models.warping import LARGEST
from asktell_bayes import settings
from asktell_bayes.design import design_size
from asktell_bayes.related import with_limits_of

_SAME_POINT = 1e-9
_MOST_PAIRS = 40


def coincide(first: Floats, second: Floats) -> Mask:
    """For each point of the first and each of the second."""
    is_same: Mask = np.abs(first[:, None, 0] - second[:, 0]) < _SAME_POINT
    rows, columns = np.nonzero(is_same)
    is_same[rows, columns] = (np.abs(first[rows] - second[columns]) < _SAME_POINT).all(axis=1)
    return is_same


@attrs.define(eq=False)
class Trust:
    said: asktell.Results
    """The source's results for the designs that have a true one too, with its best first."""
    found: asktell.Results
    """Those true results."""
    holds: bool = True
    probes: Floats | None = None
    """The designs that test it. None until there is a pair of results."""
    handed: int = 0
    """How many of those were."""

    @property
    def wants_probe(self) -> bool:
        return self.holds and self.probes is not None and self.handed < len(self.probes)

    @property
    def keeps_order(self) -> bool:
        """Of the designs that have both results, the source's best is truly the best."""
        return len(self.found) < 2 or self.found.best_row() == 0

    def is_probe(self, x: Floats) -> Mask:
        return np.asarray(coincide(x, x[:0] if self.probes is None else self.probes).any(axis=1))

    def review(
        self, problem: asktell.Problem, source: asktell.Results, new: asktell.Results
    ) -> None:
        """Take in true results, which come in their order of arrival."""
        if not (self.holds and len(source) and len(self.said) < _MOST_PAIRS):
            return
        source = source[source.succeeded]
        is_same = coincide(problem.snap(new.x), problem.snap(source.x.clip(-1, 1)))
        if not len(rows := np.flatnonzero(is_same.any(axis=1))[:_MOST_PAIRS]):
            return
        # Several of the source's designs may be one here, where it had more parameters.
        order = source.order()
        theirs = source[order[is_same[rows][:, order].argmax(axis=1)]]
        said = asktell.Results.concatenate([self.said, theirs])
        found = asktell.Results.concatenate([self.found, new[rows].without_residuals()])
        self.said, self.found = said[said.order()], found[said.order()]
        if self.probes is None and len(new) > design_size(problem.dimension):
            # The search has started again, and the probes are among these.
            distances = np.abs(self.found.x - self.found.x[0]).mean(axis=1)
            self.probes = self.found.x[distances > settings.PROBE_DISTANCE]
            self.handed = len(self.probes)
        elif self.probes is None:
            probes = problem.snap(self._probes(problem, source))
            self.probes = probes[~coincide(probes, problem.snap(self.found.x)).any(axis=1)]
        self.holds = not (self.is_probe(problem.snap(self.found.x)) & self._is_reversed()).any()

    def aligned(self, source: asktell.Results) -> asktell.Results:
        """Shifted to agree with the truth at the best design that has both results."""
        if not (self.holds and self.found.succeeded.any()):
            return source if self.holds else source[:0]
        row, shifted = self.found.best_row(), with_limits_of(self.found, source).copy()
        shifts = _scores(self.found)[row] - _scores(with_limits_of(self.found, self.said))[row]
        shifted.values[:] += shifts[: source.values.shape[1]]
        shifted.value = shifted.values[:, 0]
        shifted.constraints += shifts[source.values.shape[1] :]
        return shifted

    def _is_reversed(self) -> Mask:
        """A lower value that breaks the limits more is no surprise, if the source has it too."""
        said, found = self.said, self.found
        is_expected = (said.values < said.values[0]).all(axis=1)
        is_expected &= found.violation > found.violation[0]
        return np.asarray((found.values < found.values[0]).all(axis=1) & ~is_expected)

    def _probes(self, problem: asktell.Problem, source: asktell.Results) -> Floats:
        """None if the first true result is near the source's, for how much the source's differ."""
        others = source[_far_apart(problem, source)]
        if len(others) and (found := self.found[0]).succeeded[0]:
            said = _scores(with_limits_of(found, self.said[0]))[0]
            spread = np.median(np.abs(_scores(with_limits_of(found, others)) - said), axis=0)
            errors = np.nan_to_num(np.abs(_scores(found)[0] - said) / spread).clip(0, 2)
            own, limits = np.split(errors, [problem.objectives])
            broken = limits[found.constraints[0] > 0].sum() / max(len(limits), 1)
            if max(own.max(), broken) <= settings.SURPRISE:
                return others.x[:0]
        # The best of them may all lie near the first, so the farthest is among them.
        order = others.order().tolist()
        rows = list(dict.fromkeys([*order[:1], 0, *order])) if order else []
        return others.x[rows[: settings.PROBES]]


def _scores(results: asktell.Results) -> Floats:
    return np.column_stack([results.values, results.constraints]).clip(-LARGEST, LARGEST)


def _far_apart(problem: asktell.Problem, source: asktell.Results) -> Ints:
    """Rows that can be run here, each as far as may be from the best and from those before it."""
    is_usable = np.asarray((np.abs(source.x) <= 1).all(axis=1))
    if problem.rules:
        is_usable[is_usable] = problem.rules.met(source.x[is_usable])
    chosen, distances = [source.best_row()], np.where(is_usable, np.inf, 0.0)
    for _ in range(settings.SPREAD_SAMPLE):
        distances = np.minimum(distances, np.abs(source.x - source.x[chosen[-1]]).sum(axis=1))
        if distances.any():
            chosen.append(int(distances.argmax()))
    return np.array(chosen[1:], dtype=np.int64)
