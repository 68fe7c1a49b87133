"""Ending runs: with the results that were asked for, with results from elsewhere, or without."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError, brief, counted, warn
from asktell.space.cube import Cube
from asktell.study import leases, queueing, scoring
from asktell.study.designs import same_design
from asktell.study.record import Ids, Record
from asktell.study.runs import Runs, Source, State, failures, objects
from asktell.study.study import Study

_OPEN = (State.WAITING, State.PENDING)
_GONE = (State.WITHDRAWN, State.CANCELLED)


def tell(study: Study, ids: Sequence[int], told: Runs, actual: Runs | None = None) -> None:
    """`actual` has the designs that were really run."""
    record, span = study.record, range(ids[0], ids[0] + len(ids))
    rows: Ids = slice(span.start, span.stop)
    if not ((ids == span or ids == list(span)) and record.are_pending(span)):
        _check_tellable(record, ids)
        rows = np.array(ids)
    elif actual is None and not (
        "curves" in vars(told) or record.counts.queued or study.settings.cases
    ):
        scoring.prepare(study, told)
        _answer(study, rows, told, waiting=0)
        return
    before = record.read(rows).copy()
    before.codes = np.where(before.is_result[:, None], before.codes_as_asked, before.codes)
    told.codes = before.codes if actual is None else actual.codes
    if actual is not None and ((actual.case >= 0) & (actual.case != before.case)).any():
        raise InputError("x names another case than was asked. Give that result to add().")
    if actual is not None and (fidelity := study.settings.space.fidelity):
        levels = before.codes[:, fidelity.column]
        if (np.abs(told.codes[:, fidelity.column] - levels) > 0).any():
            raise InputError(
                f"x has another {fidelity.name} than was asked, which has another cost. Give that "
                "result to add()."
            )
        told.codes[:, fidelity.column] = levels
    if actual is not None and study.settings.space.pool:  # it is still the sample that was asked
        told.codes = np.where(np.isnan(told.codes), before.codes, told.codes)
    vars(told).update(vars(before.only(["derived", "fingerprint", "source", "case", "design"])))
    _judge_designs(study, told, is_news=actual is not None)
    scoring.prepare(study, told)
    start = 0
    for is_open, group in itertools.groupby(before.is_open.tolist()):
        rows = slice(start, start := start + len(list(group)))
        part, were = told[rows], before[rows]
        if is_open:
            if actual is not None:
                part.asked = objects(were.codes)
                study.mark_used(part)
            _answer(study, were.id, part, int(np.count_nonzero(were.state == State.WAITING)))
        else:
            _answer_again(study, were, part)
    if actual is not None and study.settings.cases:
        _warn_of_split_designs(record, told.design)
    if record.counts.waiting and study.skips_cases:
        cancel(
            study, queueing.hopeless(study, record.read(before.id[before.is_open])), State.SKIPPED
        )


def add(study: Study, told: Runs, *, even_if_known: bool = False) -> None:
    """Record results from elsewhere, which come with their codes."""
    if study.settings.cases and (told.case < 0).any():
        raise InputError(
            f"Each result needs its case, as in {{..., 'case': {study.settings.cases.names[0]!r}}}."
        )
    _judge_designs(study, told, is_news=True)
    scoring.prepare(study, told)
    _add(study, told if even_if_known else _unknown(study, told))


def cancel(study: Study, ids: Ints, state: State = State.CANCELLED) -> None:
    """The search goes on, as it does past any result that never comes."""
    if not len(ids):
        return
    record, counts = study.record, study.record.counts
    waiting = int(np.count_nonzero(record.read(ids).state == State.WAITING))
    record.end(ids, failures(len(ids), state=state))
    cancelled = record.read(ids)
    counts.waiting -= waiting
    counts.pending -= len(ids) - waiting
    if state == State.CANCELLED:
        record.add_revisions(cancelled)
        counts.exhausted = False
        study.forget_used()
    study.take_in(cancelled)


def release(record: Record, ids: list[int]) -> int:
    """Returns how many were not waiting already."""
    for id_ in ids:
        if record.state_of(id_) not in _OPEN:
            raise InputError(f"{_why_not_open(record, id_)} Release only ids that are in pending.")
    pending = [id_ for id_ in dict.fromkeys(ids) if record.state_of(id_) == State.PENDING]
    if pending:
        leases.take_back(record, np.array(pending))
    return len(pending)


def can_tell(record: Record, id_: int) -> bool:
    if (state := record.state_of(id_)) in (*_OPEN, *_GONE):
        return True
    if state in (State.UNUSED, State.SKIPPED):
        return False
    # It may be answered once more for each time that it was taken back.
    releases = record.read(np.array([id_])).releases.item()
    return bool(releases and releases > np.count_nonzero(record.all_runs().repeats == id_))


def _check_tellable(record: Record, ids: Sequence[int]) -> None:
    seen: set[int] = set()
    for id_ in ids:
        if id_ in seen:
            raise InputError(f"Id {id_} comes twice in this call. Tell each id once.")
        if not can_tell(record, id_):
            raise InputError(
                f"{_why_not_open(record, id_)} Give results from elsewhere to add(), and put a "
                "wrong one right with correct()."
            )
        seen.add(id_)


def _why_not_open(record: Record, id_: int) -> str:
    if (state := record.state_of(id_)) in _GONE:
        return f"Id {id_} was withdrawn."
    if state in (State.UNUSED, State.SKIPPED):
        return f"Id {id_} was never asked."
    return f"Id {id_} already has its result."


def _warn_of_split_designs(record: Record, designs: Ints) -> None:
    results = record.results()
    for design in np.unique(designs).tolist():
        if len(runs := results[results.design == design]) and same_design(runs).any():
            warn(
                f"The ids {brief(runs.id.tolist())} are cases of one design, but were run with "
                "different settings. A design counts only once every case has run with the same."
            )


def _answer(study: Study, ids: Ids, told: Runs, waiting: int) -> None:
    _end(study, ids, told)
    counts = study.record.counts
    counts.evaluations += int(np.count_nonzero(~told.added)) if counts.queued else told.count
    counts.waiting -= waiting
    counts.pending -= told.count - waiting


def _answer_again(study: Study, were: Runs, told: Runs) -> None:
    """Further results for reissued or withdrawn candidates are kept as added ones."""
    for row, is_result in enumerate(were.is_result):
        one = told[row : row + 1]
        _add(study, one.replace(repeats=were.id[[row]]) if is_result else _unknown(study, one))


def _unknown(study: Study, told: Runs) -> Runs:
    """Without the results that the study has, or has revised.

    Under noise, equal readings in one call are replicates.
    """
    digests, revisions = told.digests(), study.record.revisions()
    standing = study.record.count_digests(digests)
    revised = collections.Counter(revisions[revisions.state != State.CANCELLED].digests())
    seen: collections.Counter[int] = collections.Counter()
    rows, skipped = [], 0
    for row, digest in enumerate(digests):
        seen[digest] += 1
        beyond = seen[digest] - standing[digest]
        if beyond <= 0 or (seen[digest] > 1 and not study.settings.noisy):
            continue
        if beyond > revised[digest]:
            rows.append(row)
        else:
            skipped += 1
    if skipped:
        warn(f"Skipped {counted(skipped, 'result')} that had been corrected or withdrawn.")
    return told[np.array(rows, np.int64)]


def _add(study: Study, told: Runs) -> None:
    if told.count:
        told.source = np.full(told.count, Source.ADDED, np.int8)
        study.mark_used(told)
        ids = study.record.new_ids(told.count)
        if study.settings.cases:
            told.design = _designs_to_join(study, told, ids.start)
        _end(study, ids, told)


def _designs_to_join(study: Study, told: Runs, first_id: int) -> Ints:
    """An added run joins the first added design with its parameters that lacks its case."""
    every = study.record.all_runs()
    is_ours = ~np.isin(every.design, every.design[every.source != Source.ADDED])
    earlier = every[every.is_result & is_ours].only(["codes", "case", "design"])
    runs = Runs.concatenate([earlier, told.only(["codes", "case"])])
    designs: list[int] = runs.design.tolist()
    cases_of: dict[int, dict[int, set[int]]] = collections.defaultdict(dict)
    for row, (label, case) in enumerate(
        zip(same_design(runs).tolist(), runs.case.tolist(), strict=True)
    ):
        if row >= len(earlier):
            lacking = (design for design, cases in cases_of[label].items() if case not in cases)
            designs[row] = next(lacking, first_id + row - len(earlier))
        cases_of[label].setdefault(designs[row], set()).add(case)
    return np.array(designs[len(earlier) :])


def outside_of(runs: Runs, cube: Cube) -> Floats:
    breach = cube.breach(runs.codes)
    return np.where(runs.source == Source.SCATTERED, np.inf, 0.0 if breach is None else breach)


def _judge_designs(study: Study, told: Runs, *, is_news: bool) -> None:
    cube = study.cube
    told.outside = outside_of(told, cube)
    # One beyond the bounds of a narrowed space is plain to see.
    if is_news:
        is_odd = (told.outside > 0) & (told.outside < np.inf) & cube.space.contains(told.codes)
        warn_of_infeasible(cube, told.codes[is_odd])


def warn_of_infeasible(cube: Cube, codes: Floats) -> None:
    if len(codes):
        warn(
            f"{counted(len(codes), 'result')} will be kept as infeasible. For the first, "
            f"{cube.why_outside(codes[0])}."
        )


def _end(study: Study, ids: Ids, told: Runs) -> None:
    ended = study.record.end(ids, told)
    study.record.counts.results += told.count
    study.take_in(ended)
