"""Putting a study right: correcting and withdrawing results, and changing its space.

Each of them starts the search again from the results that stand, so that no strategy goes on
believing what was wrong.
"""

from __future__ import annotations

import attrs
import numpy as np

from asktell.arrays import Ints
from asktell.errors import InputError, counted, warn
from asktell.space.cube import Cube
from asktell.space.parameters import Choice, Fidelity, Parameter
from asktell.space.pool import following
from asktell.space.pool_cube import cube_of
from asktell.space.space import Space
from asktell.study import scoring, telling
from asktell.study.designs import same_design
from asktell.study.runs import COLUMNS, LARGE, RESULT, Runs, Source, State, objects
from asktell.study.study import Study

_PURPOSE = "revise a study"


def correct(study: Study, ids: list[int], told: Runs) -> None:
    """If `told` has codes, they correct the designs too. A result that is the same is left."""
    were = results_with_ids(study, ids)
    now = _with_results(study, were, told, replacing=ids)
    changed = np.array([not _is_same(now[i : i + 1], were[i : i + 1]) for i in range(len(now))])
    if changed.any():
        now, were = now[changed], were[changed]
        were.state = np.full(len(were), State.CORRECTED, np.int8)
        _commit(study, _judged(now, study.cube), were)


def restore(study: Study, ids: list[int], told: Runs) -> bool:
    """Give withdrawn runs these results. Returns False if the budget has gone to others since.

    They then count as added.
    """
    were = study.record.read(np.array(ids), large=True)
    now = _judged(_with_results(study, were, told, replacing=[]), study.cube)
    _commit(study, now)
    if study.asked <= (study.settings.budget or np.inf) or now.added.all():
        return True
    _commit(study, now.replace(source=np.maximum(now.source, np.int8(Source.ADDED))))
    return False


def _with_results(study: Study, were: Runs, told: Runs, replacing: list[int]) -> Runs:
    now = were.only(set(COLUMNS) - set(RESULT)).replace(**vars(told))
    scoring.prepare(study, now, replacing)
    return now.replace(**{name: getattr(now, name) for name in LARGE})


def withdraw(study: Study, ids: list[int]) -> list[int]:
    """With cases, of their whole designs. Returns the ids. Those that are gone are passed over."""
    _withdraw_runs(study, ids := along_with(study, ids))
    return ids


def along_with(study: Study, ids: list[int]) -> list[int]:
    """These, and the other cases of their designs."""
    if not study.settings.cases:
        return ids
    runs = study.record.all_runs()
    runs = runs[runs.is_open | runs.is_result]
    labels, is_named = same_design(runs), np.isin(runs.id, ids)
    is_along = np.isin(labels, labels[is_named]) | np.isin(runs.design, runs.design[is_named])
    return [*ids, *runs.id[is_along & ~is_named].tolist()]


def _withdraw_runs(study: Study, ids: list[int]) -> None:
    states = {id_: study.record.state_of(id_) for id_ in ids}
    gone, open_ = (State.WITHDRAWN, State.CANCELLED), (State.WAITING, State.PENDING)
    if finished := [id_ for id_, state in states.items() if state not in gone + open_]:
        were = results_with_ids(study, finished)
        were.state = np.full(len(were), State.WITHDRAWN, np.int8)
        _commit(study, were.copy(), were)
    telling.cancel(study, np.array([id_ for id_, state in states.items() if state in open_], int))


def retry(study: Study, ids: list[int] | None) -> list[int]:
    """Returns the new ids, which the next asks hand out."""
    record = study.record
    if ids is None:
        record.check_points(_PURPOSE)
        results = record.results()
        failed = results[results.failed & np.isin(results.outside, [0, np.inf])]
        ids = [
            id_
            for row, id_ in enumerate(failed.id.tolist())
            if scoring.FAILED_IN not in failed.facts(row)
        ]
        if kept := len(failed) - len(ids):
            warn(
                f"{counted(kept, 'run')} failed only in the formula, and would again. Mend the "
                "formula to have them scored, or name their ids to have them run once more."
            )
    if not ids:
        return []
    runs = results_with_ids(study, list(dict.fromkeys(ids)))
    for id_, failed, outside in zip(runs.id, runs.failed, runs.outside, strict=True):
        if not failed:
            raise InputError(f"Id {id_} did not fail. To take it out, withdraw it.")
        if 0 < outside < np.inf:
            raise InputError(f"Id {id_} is outside the space. Withdraw it instead.")
    _withdraw_runs(study, ids)
    if study.settings.cases:  # the cases that were skipped for a failure are needed after all
        every = record.all_runs()
        every = every[np.isin(every.design, runs.design)]
        pairs = every.design * len(study.settings.cases) + every.case
        is_lacking = ~np.isin(pairs, pairs[every.state != State.SKIPPED])
        rows = np.flatnonzero(is_lacking)[np.unique(pairs[is_lacking], return_index=True)[1]]
        runs = Runs.concatenate([runs, every[rows]])
    again = record.new_ids(len(runs))
    source = np.where(runs.source == Source.ADDED, Source.ASKED, runs.source)
    columns = vars(runs.only(["codes", "case", "design", "outside"]))
    record.put(again, {**columns, "source": source, "state": State.WAITING})
    record.counts.waiting += len(runs)
    return list(range(again.start, again.stop))


def change_problem(study: Study, space: Space, **settings: object) -> None:
    """Go on with this space and these settings."""
    record, old = study.record, study.settings.space
    record.check_points(_PURPOSE)
    wanted = attrs.evolve(study.settings, space=space, **settings)  # type: ignore[arg-type]
    cube = cube_of(space, wanted.require, study.cube.printed)
    cube.check_rules()
    if wanted.x0 is not None:
        x0 = space.recoded(wanted.x0, old)
        fits = cube.allows(x0)
        record.counts.x0_asked = int(np.count_nonzero(fits[: record.counts.x0_asked]))
        record.counts.x0_passed = [int(fits[:i].sum()) for i in record.counts.x0_passed if fits[i]]
        wanted = attrs.evolve(wanted, x0=x0[fits] if fits.any() else None)
    copies = (attrs.evolve(e, codes=space.recoded(e.codes, old)) for e in wanted.learn_from)
    wanted = attrs.evolve(wanted, learn_from=tuple(copies))
    runs, revisions = record.all_runs(), record.revisions()
    runs.codes = space.recoded(runs.codes, old)
    runs.asked = objects(x if x is None else space.recoded(x[None], old)[0] for x in runs.asked)
    if len(revisions):
        record.recode_revisions(space.recoded(revisions.codes, old))
    study.settings, study.cube = wanted, cube
    _commit(study, _judged(runs, cube))
    waiting = runs[(runs.state == State.WAITING) & (runs.source != Source.SCATTERED)]
    telling.cancel(study, waiting.id[~cube.allows(waiting.codes)])


def successor(old: Space, new: Space) -> Space:
    """`new` in the order of `old`, and knowing it. Only bounds, steps and choices may differ."""
    if (old.parameters is None) != (new.parameters is None) or set(old.names) != set(new.names):
        odd = sorted(set(old.names) ^ set(new.names))
        difference = f", but they differ in {odd}" if odd else ""
        raise InputError(
            f"A changed space must have the same parameters{difference}. "
            "To fix one, give it equal bounds. To add one, start a new study and add the results."
        )
    if old.pool or new.pool:
        return following(old, new)
    earlier = (*old.earlier, Space(old.low, old.high, old.parameters))
    if old.parameters is None or new.parameters is None:
        return Space(new.low, new.high, None, earlier)
    for name, before in old.parameters.items():
        after = new.parameters[name]
        if after != before and Fidelity in (type(before), type(after)):
            raise InputError(
                f"A study's fidelity does not change, and {name!r} has. Start a new study with "
                "learn_from set to this one."
            )
        if type(after) is not type(before) and not _is_fixed_number(before, after):
            hint = "list other choices" if isinstance(before, Choice) else "give it a step"
            raise InputError(
                f"{name!r} cannot change from {type(before).__name__} to {type(after).__name__}. "
                f"Keep its kind, and {hint}."
            )
    order = [new.names.index(name) for name in old.names]
    return Space(
        new.low[order], new.high[order], {n: new.parameters[n] for n in old.names}, earlier
    )


def _is_fixed_number(before: Parameter, after: Parameter) -> bool:
    """A bare 3 in a TOML file is an `Int`, though the parameter may be real."""
    if isinstance(before, Choice) or isinstance(after, Choice):
        return False
    return before.low == before.high or after.low == after.high


def results_with_ids(study: Study, ids: list[int]) -> Runs:
    study.record.check_points(_PURPOSE)
    for id_ in ids:
        match study.record.state_of(id_):
            case State.WAITING | State.PENDING:
                problem = f"Id {id_} has no result yet. Tell it, or withdraw it to cancel it."
            case State.WITHDRAWN | State.CANCELLED:
                problem = f"Id {id_} was withdrawn. Tell it a new result, which is kept as added."
            case State.UNUSED | State.SKIPPED:
                problem = f"There is no result with id {id_}. Check the id."
            case _:
                continue
        raise InputError(problem)
    rows: Ints = np.array(ids)
    return study.record.read(rows, large=True)


def _is_same(now: Runs, was: Runs) -> bool:
    told = ("codes", "value", "objectives", "constraints", "residuals", "outputs", "curves")
    new, old = now.facts(0), was.facts(0)
    has_same_reason = new.get("error") in (None, old.get("error"))
    return now.agrees_with(was, told) and has_same_reason and new.get("notes") == old.get("notes")


def _judged(runs: Runs, cube: Cube) -> Runs:
    return runs.replace(outside=telling.outside_of(runs, cube))


def _commit(study: Study, changed: Runs, were: Runs | None = None) -> None:
    study.restart_search()
    study.record.revise(changed, were)
    study.record.counts.exhausted = False
    study.forget_used()
