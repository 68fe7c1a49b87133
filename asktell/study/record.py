"""The record of a study: one table with a row for each id, and the counts that follow from it."""

from __future__ import annotations

import collections
from collections.abc import Iterable
from typing import Any, Protocol

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError
from asktell.study.designs import combine, same_design
from asktell.study.runs import COLUMNS, LARGE, RESULT, Runs, State
from asktell.study.settings import Settings

Ids = slice | Ints
"""Consecutive ids may come as a slice, which NumPy serves faster."""
Generation = tuple[int, dict[str, Any]]
"""The evaluations made by the end of a generation, and the strategy's diagnostics."""

_RESERVED_BYTES = 1 << 26
_PENDING = bytes([State.PENDING])


@attrs.define
class Counts:
    next_id: int = 0
    last_seq: int = 0
    results: int = 0
    evaluations: int = 0
    pending: int = 0
    waiting: int = 0
    queued: int = 0
    """How many runs were ever queued."""
    batches: int = 0
    revisions: int = 0
    restarts: int = 0
    """How often results have changed, so that the search had to start again from them."""
    constraints: int | None = None
    """How many each result has. Only a success settles it."""
    residuals: dict[str, int] = attrs.Factory(dict)
    """How many the results of each case have. Without cases, the key is "-1"."""
    gaps: dict[str, list[int]] = attrs.Factory(dict)
    """Likewise, the residuals that every result lacks."""
    layout: dict[str, int | None] | None = None
    """Of the outputs that a search may model, as the first success had them."""
    x0_asked: int = 0
    """How many of the designs to ask first have had their turn."""
    x0_passed: list[int] = attrs.Factory(list)
    """Those among them that were passed over, since they lacked the values that were given."""
    exhausted: bool = False
    """No unused candidate was found, in a space whose size is not known."""
    has_points: bool = True
    """False if the designs of finished runs were not all kept."""


class Storage(Protocol):
    """Where a stored study's record is written as it changes, and read as it is needed."""

    def write(self, runs: Runs) -> None: ...

    def write_revisions(self, runs: Runs) -> None: ...

    def write_generations(self, generations: list[Generation]) -> None: ...

    def ended_after(self, seq: int, *, large: bool) -> Runs: ...

    def read(self, ids: Ints, *, large: bool) -> Runs: ...

    def revisions(self) -> Runs: ...

    def generations(self, after: int) -> list[Generation]: ...

    def count_digests(self, wanted: Iterable[int]) -> dict[int, int]: ...

    def now(self) -> float: ...

    def departed(self, holders: dict[str, float]) -> set[str] | None: ...


class Record:
    """A stored study's table may hold only the open runs and the best, until more are needed.

    Rows that have ended never change in place, since a `History` may still be reading them.
    """

    def __init__(self, settings: Settings, *, keep_points: bool = True) -> None:
        width = len(settings.space)
        # Untouched pages cost nothing, and room reserved now is room that is never copied.
        room = min(settings.budget or 64, _RESERVED_BYTES // (8 * (width + 8)))
        self.counts = Counts(has_points=keep_points)
        self.ranked_by = settings
        """Its signs and cases say which result is the best."""
        self.storage: Storage | None = None
        self.is_whole = True
        self.used_unkept: set[bytes] = set()
        """In a space that never repeats a design: the keys of those that were not kept."""
        self._width = width
        self._table = Runs(room, id=np.arange(room), state=np.zeros(room, np.int8))
        self._designs: dict[int, Floats] | None = None if keep_points else {}
        """Takes the place of the table's codes, for only the open runs and the best."""
        if keep_points:
            self._table.codes = np.empty((room, width))
        self._ended = np.empty(room, np.int64)
        """The ids in order of `seq`."""
        self._best: tuple[float, float, int] | None = None
        self._combined: tuple[tuple[int, int], Runs] | None = None
        self._revisions = Runs(0)
        self._generations: list[Generation] = []
        self._digests: collections.Counter[int] = collections.Counter()
        self._digested = 0

    @property
    def has_success(self) -> bool:
        if self.ranked_by.cases or self.ranked_by.space.fidelity:
            return bool(self.results().succeeded.any())
        return bool(self._best)

    @property
    def best_id(self) -> int | None:
        rank = self.best_rank
        return rank[2] if rank else None

    @property
    def best_rank(self) -> tuple[float, float, int] | None:
        """Its violation, its value to minimise and its id."""
        if self.ranked_by.cases:
            return self._rank_of_best(self.designs(), is_ascending=False)
        return self._best

    def best(self, *, large: bool = False) -> Runs | None:
        id_ = self.best_id
        return None if id_ is None else self.read_designs(np.array([id_]), large=large)

    def designs(self) -> Runs:
        """The results at the last level. With cases, a row for each design, maybe `INCOMPLETE`."""
        if self.ranked_by.cases is None:
            return self.ranked_by.at_last_level(self.results())
        moment = self.counts.last_seq, self.counts.restarts
        if self._combined is None or self._combined[0] != moment:
            designs = self._combine(self.results())
            self._combined = moment, designs[np.argsort(designs.seq)]
        return self._combined[1]

    def read_designs(self, ids: Ints, *, large: bool = False) -> Runs:
        """Those rows of `designs`."""
        if self.ranked_by.cases is None:
            return self.read(ids, large=large)
        designs = self._combine(self.read(self.runs_of_designs(ids), large=large))
        order = np.argsort(designs.id)
        return designs[order[np.searchsorted(designs.id[order], ids)]]

    def runs_of_designs(self, ids: Ints) -> Ints:
        """The ids of all results that have the parameters of one of these."""
        results = self.results()
        labels = same_design(results)
        return results.id[np.isin(labels, labels[np.isin(results.id, ids)])]

    def _combine(self, runs: Runs) -> Runs:
        by = self.ranked_by
        assert by.cases is not None
        return combine(runs, same_design(runs), by.cases, by.signs, is_fit=by.least_squares)

    def state_of(self, id_: int) -> State:
        if not 0 <= id_ < self.counts.next_id:
            return State.UNUSED
        if not (self.is_whole or self._table.state[id_]) and self.storage:
            self.take_in(self.storage.read(np.array([id_]), large=False))
        return State(self._table.state.item(id_))

    def are_pending(self, ids: range) -> bool:
        is_known = ids.start >= 0 and ids.stop <= self.counts.next_id
        return is_known and self._table.state[ids.start : ids.stop].tobytes() == _PENDING * len(ids)

    def ids_of(self, *states: State) -> Ints:
        """Of pending or waiting runs, in order."""
        column = self._table.state[: self.counts.next_id]
        return np.flatnonzero(np.logical_or.reduce([column == np.int8(each) for each in states]))

    def pending(self) -> Runs:
        return self.read(self.ids_of(State.PENDING))

    def open_runs(self) -> Runs:
        return self.read(self.ids_of(State.WAITING, State.PENDING))

    def read(self, ids: Ids, *, large: bool = False) -> Runs:
        runs = self._table[ids]
        if self._designs is not None:
            blank = np.full(self._width, np.nan)
            designs = [self._designs.get(id_, blank) for id_ in runs.id.tolist()]
            runs.codes = np.array(designs).reshape(len(runs), self._width)
        if large and self.storage:
            return runs.replace(**vars(self.storage.read(runs.id, large=True).only(LARGE)))
        return runs

    def result_ids(self) -> Ints:
        """Of the results that stand, in order of arrival."""
        self.load()
        ids = self._ended[: self.counts.last_seq]
        if len(ids) == self.counts.results:
            return ids
        return ids[self._table.only(["state"])[ids].is_result]

    def results(self, *, large: bool = False) -> Runs:
        return self.read(self.result_ids(), large=large)

    def check_points(self, purpose: str) -> None:
        if not self.counts.has_points:
            raise InputError(f"The points were not kept. Leave keep_points=True to {purpose}.")

    def all_runs(self, *, large: bool = False) -> Runs:
        """In order of id, whatever their state."""
        self.load()
        return self.read(np.flatnonzero(self._table.state[: self.counts.next_id]), large=large)

    def frozen_table(self) -> Runs:
        """The table by id, in which the results so far will stay as they are."""
        return self._table.replace()

    def revisions(self) -> Runs:
        """What each corrected, withdrawn or cancelled run was, in the order of the revisions."""
        if self.storage and len(self._revisions) != self.counts.revisions:
            self._revisions = self.storage.revisions()
        return self._revisions

    def generations(self) -> list[Generation]:
        if self.storage:
            self._generations += self.storage.generations(after=len(self._generations))
        return self._generations

    def count_digests(self, wanted: Iterable[int]) -> dict[int, int]:
        """How many of the results that stand have each digest."""
        if self.storage:
            return self.storage.count_digests(wanted)
        # Built on demand, so a study that never adds a result never pays for it.
        ids = self.result_ids()
        self._digests.update(self.read(ids[self._digested :]).digests())
        self._digested = len(ids)
        return {digest: self._digests[digest] for digest in wanted}

    def load(self) -> None:
        if not self.is_whole and self.storage:
            ended = self.storage.ended_after(0, large=False)
            self.take_in(ended[ended.seq <= self.counts.last_seq])
            self.is_whole = True

    def new_ids(self, count: int) -> slice:
        start = self.counts.next_id
        self._reserve(start + count)
        self.counts.next_id += count
        return slice(start, start + count)

    def put(self, ids: Ids, columns: dict[str, Any]) -> None:
        """Change these columns of open runs, using up the dict. The caller keeps the counts."""
        large = {}
        if self.storage:
            large = {name: columns.pop(name) for name in LARGE if name in columns}
        if self._designs is not None and "codes" in columns:
            designs = zip(self._table.id[ids].tolist(), columns.pop("codes"), strict=True)
            self._designs.update(designs)
        self._table.assign(ids, columns)
        if self.storage:
            self.storage.write(self.read(ids).replace(**large))

    def end(self, ids: Ids, told: Runs) -> Runs:
        """Give new or open runs their results, or cancel them. Returns them as they now are."""
        counts, table, start = self.counts, self._table, self.counts.last_seq
        if "outside" in vars(table) and "outside" not in vars(told):
            told.outside = table.outside[ids]
        told.add_up_violation()
        told.seq = np.arange(start + 1, start + 1 + told.count)
        if self._designs is not None and "source" in vars(told):
            told.digest = np.array(told.digests())
        columns = vars(told).copy()
        # Last, so that Ctrl-C leaves each run either open or whole.
        columns["state"] = columns.pop("state")
        self.put(ids, columns)
        told.id = table.id[ids]
        told.codes = table.codes[ids] if self._designs is None else self.read(ids).codes
        self._ended[start : start + told.count] = told.id
        counts.last_seq += told.count
        best = self._best
        self._consider(told, is_ascending=isinstance(ids, slice))
        if self._designs is not None:
            for id_ in [*told.id.tolist(), best[2] if best else -1]:
                if id_ != self.best_id:
                    self._designs.pop(id_, None)
        return told

    def revise(self, changed: Runs, were: Runs | None = None) -> None:
        """Replace runs, which `were` keeps as they had been. `changed` has all their columns."""
        self.load()
        self._table = self._table.copy()
        self._table.clear(changed.id, set(COLUMNS) - {"id", *LARGE})
        changed.add_up_violation()
        self.put(changed.id, vars(changed).copy())
        if were is not None:
            self.add_revisions(were)
        self.recount()

    def add_revisions(self, were: Runs) -> None:
        if self.storage:
            self.storage.write_revisions(were)
        else:
            self._revisions = _joined_revisions(self._revisions, were)
        self.counts.revisions += len(were)

    def add_generations(self, generations: list[Generation]) -> None:
        if self.storage:
            self.storage.write_generations(generations)
        else:
            self._generations += generations

    def drop_columns(self, *names: str) -> None:
        """Before they get another width."""
        self._table = self._table.only(vars(self._table).keys() - set(names))

    def recode_revisions(self, codes: Floats) -> None:
        self._revisions = self._revisions.replace(codes=codes)

    def recount(self) -> None:
        """The counts and the best, from the table."""
        runs, counts = self.all_runs(), self.counts
        ended, results = runs[~runs.is_open], runs[runs.is_result]
        self._ended = self._ended.copy()
        self._ended[ended.seq - 1] = ended.id
        counts.last_seq, counts.results = len(ended), len(results)
        counts.evaluations = int(np.count_nonzero(~results.added))
        counts.pending = int(np.count_nonzero(runs.state == State.PENDING))
        counts.waiting = len(runs) - len(ended) - counts.pending
        self._combined = None
        self._best, self._digests, self._digested = None, collections.Counter(), 0
        self._consider(results, is_ascending=True)

    def recover(self) -> None:
        """After Ctrl-C has stopped a call half way, in a study that no transaction can undo."""
        table = self._table
        table.clear(table.is_open, ("seq", *RESULT))
        table.clear(table.state == State.UNUSED, set(COLUMNS) - {"id"})
        self.counts.next_id = int(np.flatnonzero(table.state).max(initial=-1)) + 1
        self.counts.revisions = len(self._revisions)
        self.recount()

    def take_in(self, runs: Runs) -> None:
        """Rows as the storage has them."""
        self._table.assign(runs.id, vars(runs.only(vars(runs).keys() - set(LARGE))))
        ended = runs.seq > 0
        self._ended[runs.seq[ended] - 1] = runs.id[ended]

    def take_counts(self, counts: Counts) -> None:
        """Other processes have stored these. The rows follow, with `catch_up`."""
        self._table.clear(self.ids_of(State.WAITING, State.PENDING), set(COLUMNS) - {"id"})
        if counts.constraints != self.counts.constraints:
            self.drop_columns("constraints")
        self.counts = counts
        self._reserve(counts.next_id)

    def catch_up(self, open_runs: Runs, ended: Runs, best_id: int | None) -> None:
        self.take_in(open_runs)
        self.take_in(ended)
        if self.ranked_by.cases:
            self.load()
        elif best_id is not None and best_id != self.best_id:
            self.state_of(best_id)
            self._consider(self.read(np.array([best_id])), is_ascending=True)

    def detach(self) -> None:
        """Read everything, and need the storage no more."""
        runs = self.all_runs(large=True)
        self.revisions()
        self.generations()
        self.storage = None
        self._table.assign(runs.id, vars(runs.only(LARGE)))

    def _consider(self, runs: Runs, *, is_ascending: bool) -> None:
        rank = self._rank_of_best(self.ranked_by.at_last_level(runs), is_ascending=is_ascending)
        if rank is not None and (self._best is None or rank < self._best):
            self._best = rank

    def _rank_of_best(self, runs: Runs, *, is_ascending: bool) -> tuple[float, float, int] | None:
        if not runs.count:
            return None
        sign = self.ranked_by.sign
        row = int(runs.value.argmin() if sign > 0 else runs.value.argmax())
        if runs.violation.item(row) or not is_ascending:
            row = runs.order(sign).item(0)
        rank = runs.violation.item(row), sign * runs.value.item(row), runs.id.item(row)
        return rank if rank[0] < np.inf else None

    def _reserve(self, count: int) -> None:
        if count > (room := self._table.count):
            grown = Runs(max(count, 2 * room))
            if self._designs is None:
                grown.codes = np.empty((grown.count, self._width))
            grown.assign(slice(room), vars(self._table))
            grown.id = np.arange(grown.count)
            self._table, self._ended = grown, np.resize(self._ended, grown.count)


def _joined_revisions(earlier: Runs, later: Runs) -> Runs:
    """The study may have gained or lost constraints in between."""
    width = max(earlier.constraints.shape[1], later.constraints.shape[1])
    parts = []
    for part in (earlier, later):
        padded = np.full((len(part), width), np.nan)
        padded[:, : part.constraints.shape[1]] = part.constraints
        parts.append(part.replace(constraints=padded))
    return Runs.concatenate(parts)
