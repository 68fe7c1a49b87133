"""What users read from an optimizer. Nothing here changes the study."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from asktell import checks
from asktell.errors import InputError, counted, warn
from asktell.study import advice, inputs
from asktell.study.batch import Batch
from asktell.study.history import Best, History, best_of
from asktell.study.patience import Patience
from asktell.study.runs import State

if TYPE_CHECKING:
    from asktell.arrays import Floats
    from asktell.study.fit_errors import FitErrors
    from asktell.study.settings import Settings
    from asktell.study.store import Store
    from asktell.study.study import StopReason, Study


class StudyView:
    _store: Store
    _lock: threading.RLock
    _keep_points: bool
    _patience: Patience | None = None

    @property
    def pending(self) -> Batch:
        """The candidates that are out, with any process."""
        with self._lock, self._store.reading() as study:
            return pending_batch(study)

    @property
    def done(self) -> bool:
        """Nothing is left to ask. Results that are still out can be told afterwards."""
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        """`"budget"`, `"target"`, `"exhausted"` or `"stalled"`; None while there is more to ask."""
        with self._lock, self._store.reading() as study:
            reason = study.stop_reason()
            if reason is None and self._patience and self._patience.has_run_out(study):
                return None if study.count_queued(State.WAITING) else "stalled"
            return reason

    @property
    def best(self) -> Best | None:
        """None until one evaluation succeeds."""
        with self._lock, self._store.reading() as study:
            best = study.record.best_id
            if study.settings.objectives:
                raise InputError(
                    "With several objectives no one design is the best. Use front for the "
                    "trade-offs, or recommend() for one of them."
                )
            return None if best is None else best_of(study, best)

    @property
    def front(self) -> Sequence[advice.TradeOff]:
        """With several objectives: the feasible results that no other dominates."""
        with self._lock, self._store.reading() as study:
            return advice.front_of(study)

    def recommend(self, weights: Sequence[float] | Mapping[str, float] | None = None) -> Any:
        """The design to use, always one that was run, or None.

        With `noisy=True`, a model pools replicates and neighbours to see through lucky readings.
        Otherwise it is `best`, with `.predicted` and `.interval` besides. With several objectives
        it is the front's knee, or the best for `weights`.

        Under noise, a lone reading that is far better than all others is kept only if no close
        neighbour contradicts it and no leading design was replicated.
        """
        with modelling(self) as study:
            return advice.recommendation_of(study, weights)

    def standard_errors(self, absolute_sigma: bool = False) -> Any:
        """With `least_squares=True`: how well the data fix each parameter of the best fit.

        With `absolute_sigma`, the residuals are taken to be in units of the data's true scatter.
        Otherwise that scatter is estimated from them. Gaps and residuals of zero weight do not
        count as measurements, and equality rules are respected.

        An error is infinite if the parameter has no effect, or only makes up for another, and the
        other errors still hold. It is NaN if the parameter is fixed or a choice, has fewer than 10
        values, or has a step of more than 4 standard errors, and the others take it as known. It is
        NaN with a warning if the fit has not converged, the parameter is pressed against a bound or
        a limit, or the results leave the Jacobian too uncertain.
        """
        numbers, space = self._fit_errors(absolute_sigma).standard_errors, settings_of(self).space
        return (
            dict(zip(space.names, numbers.tolist(), strict=True)) if space.parameters else numbers
        )

    def covariance(self, absolute_sigma: bool = False) -> Floats:
        """As `standard_errors`, but the whole matrix, in the order of the parameters."""
        return self._fit_errors(absolute_sigma).covariance

    def _fit_errors(self, absolute_sigma: object) -> FitErrors:
        from asktell.study.fit_errors import fit_errors

        is_absolute = checks.flag("absolute_sigma", absolute_sigma)
        with modelling(self) as study:
            errors = fit_errors(study, is_absolute)
        for doubt in errors.doubts:
            warn(doubt)
        return errors

    def predict(self, candidates: Any) -> advice.Prediction:
        """The `.mean` and `.std` of each candidate's true value, from all results so far.

        It also has their `.constraints`, and `.chance_feasible`, the probability that all hold.
        """
        with modelling(self) as study:
            return advice.prediction_of(study, inputs.listed(candidates))

    @property
    def evaluations(self) -> int:
        """The number of results told for asked candidates, failures included."""
        with self._lock, self._store.reading() as study:
            return study.record.counts.evaluations

    @property
    def spent(self) -> float:
        """The part of the budget that results and pending runs take. A cheaper run is a share."""
        with self._lock, self._store.reading() as study:
            return study.spent()

    @property
    def history(self) -> History:
        with self._lock, self._store.reading() as study:
            return History(study, self._keep_points)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The strategy's view of itself. `history.diagnostics` has it for each generation."""
        with self._lock, self._store.reading() as study:
            if study.search is not None or study.method is None:
                return study.search.diagnostics() if study.search else {}
        # That search is not kept, or merely looking would change the next candidates.
        with modelling(self) as study:
            return study.started_search().diagnostics()

    @property
    def seed(self) -> int:
        return settings_of(self).seed

    @property
    def budget(self) -> int | None:
        return settings_of(self).budget

    def __repr__(self) -> str:
        with self._lock, self._store.reading() as study:
            settings, counts, rank = study.settings, study.record.counts, study.record.best_rank
            reason, cost = study.stop_reason(), study.spent() if settings.space.fidelity else None
        parts = [repr(settings.strategy), counted(len(settings.space), "parameter")]
        parts += [
            spending(counts.evaluations, cost, settings.budget),
            f"{counts.pending} pending",
        ]
        if rank is not None and not settings.objectives:
            value = settings.sign * rank[1]
            parts.append(f"best {value:.6g}" + (" (infeasible)" if rank[0] else ""))
        if reason:
            parts.append(f"done: {reason}")
        return f"Optimizer({', '.join(parts)})"


@contextlib.contextmanager
def reading(optimizer: StudyView) -> Iterator[Study]:
    """For the layers above: one consistent view of the study, which they must not change."""
    with optimizer._lock, optimizer._store.reading() as study:
        yield study


@contextlib.contextmanager
def modelling(optimizer: StudyView) -> Iterator[Study]:
    """As `reading`, for slow work: the results are all read first, and no other process waits."""
    with optimizer._lock:
        with optimizer._store.reading() as study:
            study.record.load()
        yield study


def spending(evaluations: int, cost: float | None, budget: int | None) -> str:
    """In words. There is a `cost` where the study has a fidelity."""
    of_budget = f" of {budget}" if budget else ""
    if cost is None:
        return f"{evaluations}{of_budget} evaluations"
    return f"{evaluations} evaluations at a cost of {cost:.6g}{of_budget}"


def pending_batch(study: Study) -> Batch:
    runs = study.record.pending()
    return Batch(runs.id.tolist(), study.settings.candidates(runs))


def settings_of(optimizer: StudyView) -> Settings:
    """For the layers above."""
    with reading(optimizer) as study:
        return study.settings
