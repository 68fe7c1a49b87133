"""Runs that wait to be asked, and the order in which they are."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from asktell import checks
from asktell.arrays import Floats, Ints
from asktell.errors import InputError, brief
from asktell.space.space import are_among
from asktell.study.given import Given
from asktell.study.runs import Runs, Source, State
from asktell.study.study import Study


class Waiting(NamedTuple):
    """Ids, each in the order in which to hand them out."""

    first: Ints
    """Those that were released, and the next cases of designs that have begun."""
    queued: Ints
    held_back: Ints
    """Cases that may yet be skipped. They are handed out only if nothing else is left."""


def queue(study: Study, codes: Floats, scattered: bool = False) -> list[int]:
    """Have these designs asked, at no cost in budget. Returns the ids of their runs."""
    columns: dict[str, Any] = {"source": Source.SCATTERED if scattered else Source.QUEUED}
    if scattered:  # a copy of a design as it might be made is no design to choose
        columns["outside"] = np.inf
    ids = new_runs(study, codes, **columns)
    study.record.counts.queued += len(ids)
    study.mark_used(Runs(len(codes), codes=codes))
    return [int(id_) for id_ in ids]


def new_runs(study: Study, codes: Floats, order: Ints | None = None, **columns: Any) -> Ints:
    """Waiting runs of these designs: one for each case, in each design's `order` of cases."""
    record, per_design = study.record, study.runs_per_design
    new = record.new_ids(len(codes) * per_design)
    ids = np.arange(new.start, new.stop)
    if study.settings.cases:
        columns["design"] = ids[::per_design].repeat(per_design)
        columns["case"] = (ids - new.start) % per_design if order is None else order.ravel()
    record.put(new, {"codes": codes.repeat(per_design, axis=0), **columns, "state": State.WAITING})
    record.counts.waiting += len(ids)
    return ids


def waiting(
    study: Study, only: Collection[int] | None, *, is_over: bool, given: Given | None
) -> Waiting:
    """Of the `first`, only those that are admitted by what is `given`."""
    runs = study.record.open_runs()
    is_waiting = runs.state == State.WAITING
    if only is not None:
        is_waiting &= np.isin(runs.id, list(only))
    is_new = is_waiting & (runs.releases == 0)
    is_queued, is_held = is_new & runs.added, np.zeros(len(runs), dtype=bool)
    if study.skips_cases:
        is_next = np.zeros(len(runs), dtype=bool)
        is_next[np.unique(runs.design, return_index=True)[1]] = True
        is_busy = np.isin(runs.design, runs.design[~is_new])
        is_held = is_new & ~runs.added & (is_busy | ~is_next)
    is_first = is_waiting & ~is_queued & ~is_held
    if given:
        is_first[is_first] = given.admit(runs.codes[is_first])
    paid = np.flatnonzero((is_first | is_held) & ~runs.added)
    left = 0 if is_over or study.has_reached_target else study.budget_left
    if left is not None:
        beyond = paid[study.costs_so_far(runs.id[paid]) > left]
        is_first[beyond] = is_held[beyond] = False
    return Waiting(runs.id[is_first], runs.id[is_queued], runs.id[is_held])


def hopeless(study: Study, ended: Runs) -> Ints:
    """The waiting cases of those of these runs' designs that can no longer win."""
    settings, record, runs = study.settings, study.record, study.record.open_runs()
    best = record.best_rank
    is_out = ended.failed
    # Under noise one reading proves nothing, and a fit is searched by all of its residuals.
    if best is not None and not (settings.noisy or settings.least_squares):
        is_out |= ended.succeeded & (ended.violation > best[0])
        is_worst = settings.cases is not None and settings.cases.weights is None
        # With tolerances, the design to use is seldom the one with the best value.
        if best[0] == 0 and is_worst and not (settings.objectives or settings.has_tolerances):
            is_out |= ended.succeeded & (settings.sign * ended.value > best[1])
    if settings.x0 is not None:  # the user wants to know how their own design does
        is_out &= ~are_among(ended.codes, settings.x0, 0)
    is_new = (runs.state == State.WAITING) & (runs.releases == 0) & ~runs.added
    return runs[is_new & np.isin(runs.design, ended.design[is_out])].id


def queue_given(study: Study, designs: object) -> None:
    """A user's own, which are checked first."""
    space = study.settings.space
    codes = space.read(designs, "designs")
    checks.check_batch("designs", len(codes) * study.runs_per_design, len(space))
    if len(refused := codes[~study.cube.allows(codes)]):
        why = study.cube.why_not_asked(refused[0])
        raise InputError(f"{brief(space.present(refused)[0])} cannot be queued: {why}.")
    queue(study, codes)
