"""The one shape of a run: as it is asked, told, kept, stored and shown."""

from __future__ import annotations

import enum
import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Floats, Ints, Mask, Rows

_Scalar = TypeVar("_Scalar", bound=np.generic)


class State(enum.IntEnum):
    UNUSED = 0
    """No run has this id, or its row has not been read from storage."""
    WAITING = 1
    """It is handed out by the next `ask`."""
    PENDING = 2
    SUCCEEDED = 3
    FAILED = 4
    INCOMPLETE = 5
    """It lacks something that the study has come to need, so it is neither best nor searched."""
    WITHDRAWN = 6
    CANCELLED = 7
    """It was withdrawn before it had a result."""
    CORRECTED = 8
    """Only among the revisions: what a result was before its correction."""
    SKIPPED = 9
    """A case that was never asked, since its design could no longer win."""


class Source(enum.IntEnum):
    ASKED = 0
    ADDED = 1
    """It came from elsewhere, and cost no budget. Nor do those below."""
    QUEUED = 2
    SCATTERED = 3
    """A copy of a design within its tolerances."""


class Column(Generic[_Scalar]):
    """A column of `Runs`. Those that no run needs are not kept, and read as blank."""

    def __init__(self, dtype: type[_Scalar], blank: object, *, is_table: bool = False) -> None:
        self.dtype, self.blank, self.is_table = dtype, blank, is_table

    def __get__(self, runs: Runs, _owner: type) -> NDArray[_Scalar]:
        return self.blanks(runs.count)

    def blanks(self, count: int, width: int = 0) -> NDArray[_Scalar]:
        shape = (count, width) if self.is_table else count
        if self.blank == 0:  # untouched pages of zeros cost nothing
            return np.zeros(shape, self.dtype)
        if self.blank is None:  # a new array of objects is full of it
            return np.empty(shape, self.dtype)
        return np.full(shape, self.blank, self.dtype)


class Runs:
    """Some runs, as columns. `vars(runs)` has those that are kept."""

    __slots__ = ("__dict__", "count")

    id = Column(np.int64, 0)
    seq = Column(np.int64, 0)
    """The order in which the runs ended, from 1."""
    source = Column(np.int8, 0)
    repeats = Column(np.int64, -1)
    """The id that this run answers once more, because that was handed out twice."""

    # What the run was given.
    codes = Column(np.float64, np.nan, is_table=True)
    case = Column(np.int64, -1)
    design = Column(np.int64, -1)
    """With cases: the lowest id among the runs that were asked or added as one design."""
    asked = Column(np.object_, None)
    """The codes that were handed out, if others were run or a further answer may come."""
    derived = Column(np.object_, None)
    fingerprint = Column(np.object_, None)

    # Who has it out, and until when.
    holder = Column(np.object_, None)
    """None for a detached candidate."""
    job = Column(np.object_, None)
    batch = Column(np.int64, 0)
    asked_at = Column(np.float64, 0)
    deadline = Column(np.float64, np.nan)
    releases = Column(np.int64, 0)
    deaths = Column(np.int64, 0)

    # What it put out.
    outputs = Column(np.object_, None)
    """A dict of single numbers."""
    curves = Column(np.object_, None)
    """A dict of arrays."""
    info = Column(np.object_, None)
    """JSON text."""

    # Its scores, in the user's own signs.
    value = Column(np.float64, np.nan)
    """NaN for a failure. It is the first of several objectives, and a fit's sum of squares."""
    objectives = Column(np.float64, np.nan, is_table=True)
    residuals = Column(np.object_, None)
    constraints = Column(np.float64, np.nan, is_table=True)
    outside = Column(np.float64, 0)
    """Above 0 for a design that breaks the bounds or the rules."""
    violation = Column(np.float64, 0)
    """The sum of the positive constraints and `outside`. It is finite only for a success."""
    digest = Column(np.int64, 0)
    """See `digests`. It is needed only where the design is not kept."""
    state = Column(np.int8, 0)

    def __init__(self, count: int, **columns: Any) -> None:
        self.count, self.__dict__ = count, columns

    @classmethod
    def concatenate(cls, parts: Iterable[Runs]) -> Runs:
        parts = list(parts)
        joined, start = cls(sum(map(len, parts))), 0
        for part in parts:
            joined.assign(slice(start, start + len(part)), vars(part))
            start += len(part)
        return joined

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: Rows) -> Runs:
        """As in NumPy, a slice gives a view and anything else a copy."""
        columns = {name: column[rows] for name, column in vars(self).items()}
        return Runs(len(next(iter(columns.values()), ())), **columns)

    def assign(self, rows: Rows, columns: Mapping[str, Any]) -> None:
        """Set these columns in these rows. A single value goes into all of them."""
        kept = vars(self)
        for name, values in columns.items():
            if name not in kept:
                width = values.shape[1] if COLUMNS[name].is_table else 0
                kept[name] = COLUMNS[name].blanks(self.count, width)
            kept[name][rows] = values

    def clear(self, rows: Rows, names: Iterable[str]) -> None:
        self.assign(rows, {name: COLUMNS[name].blank for name in names if name in vars(self)})

    def only(self, names: Iterable[str]) -> Runs:
        return Runs(self.count, **{name: vars(self)[name] for name in names if name in vars(self)})

    def replace(self, **columns: Any) -> Runs:
        return Runs(self.count, **(vars(self) | columns))

    def copy(self) -> Runs:
        return Runs(self.count, **{name: column.copy() for name, column in vars(self).items()})

    @property
    def added(self) -> Mask:
        added: Mask = self.source != Source.ASKED
        return added

    @property
    def is_open(self) -> Mask:
        is_open: Mask = (self.state == State.WAITING) | (self.state == State.PENDING)
        return is_open

    @property
    def is_result(self) -> Mask:
        return (self.state >= State.SUCCEEDED) & (self.state <= State.INCOMPLETE)

    @property
    def succeeded(self) -> Mask:
        succeeded: Mask = self.state == State.SUCCEEDED
        return succeeded

    @property
    def failed(self) -> Mask:
        failed: Mask = self.state == State.FAILED
        return failed

    @property
    def feasible(self) -> Mask:
        feasible: Mask = self.violation == 0
        return feasible

    @property
    def values(self) -> Floats:
        """A column for each objective."""
        values: Floats = vars(self).get("objectives", self.value[:, None])
        return values

    @property
    def has_design(self) -> Mask:
        """False where it was not kept."""
        return np.asarray(~np.isnan(self.codes).all(axis=1))

    @property
    def codes_as_asked(self) -> Floats:
        codes = self.codes.copy()
        for row, asked in enumerate(self.asked):
            if asked is not None:
                codes[row] = asked
        return codes

    def residual_table(self) -> Floats:
        """A row for each run, of NaN unless it succeeded."""
        rows = [row for row in np.flatnonzero(self.succeeded) if self.residuals[row] is not None]
        table = np.full((self.count, len(self.residuals[rows[0]]) if rows else 0), np.nan)
        for row in rows:
            table[row] = self.residuals[row]
        return table

    def facts(self, row: int) -> dict[str, Any]:
        """Its `info`."""
        facts: dict[str, Any] = (
            json.loads(vars(self)["info"][row] or "{}") if "info" in vars(self) else {}
        )
        return facts

    def note(self, row: int, **facts: object) -> None:
        """Put these into its `info`, or take out those that are None."""
        kept = {
            k: v for k, v in (self.facts(row) | facts).items() if v is not None or k not in facts
        }
        self.assign(slice(row, row + 1), {"info": json.dumps(kept) if kept else None})

    def add_up_violation(self) -> None:
        kept = vars(self)
        if "constraints" in kept:
            with np.errstate(over="ignore"):
                total = np.maximum(self.constraints, 0).sum(axis=1)
            self.violation = np.minimum(total, sys.float_info.max)
        else:
            self.violation = np.zeros(self.count)
        if "outside" in kept:
            self.violation += self.outside
        if self.state.tobytes() != _SUCCEEDED * self.count:
            self.violation[~self.succeeded] = np.inf

    def order(self, sign: float) -> Ints:
        """Rows from best to worst. The id settles ties, whatever the order of arrival."""
        return np.lexsort((self.id, sign * self.value, self.violation))

    def agrees_with(self, other: Runs, names: Iterable[str]) -> bool:
        """Whether these columns hold the same, with NaN equal to NaN."""
        return all(_is_equal(getattr(self, name), getattr(other, name)) for name in names)

    def digests(self) -> list[int]:
        """A 64-bit hash of each design with its result, to recognise one that is added again."""
        from hashlib import blake2b

        columns = np.nan_to_num(self.codes, nan=np.inf), self.values, self.constraints
        if "case" in vars(self):
            columns = (np.column_stack([columns[0], self.case]), *columns[1:])
        # Adding 0 turns -0.0 into 0.0.
        rows, width = (np.column_stack(columns) + 0.0).astype("<f8"), columns[0].shape[1]
        digests: list[int] = self.digest.tolist()
        is_failure = np.isnan(self.value)
        for row in np.flatnonzero(self.has_design).tolist():
            known_by = rows[row, :width] if is_failure[row] else rows[row]
            digest = blake2b(known_by.tobytes(), digest_size=8).digest()
            digests[row] = int.from_bytes(digest, signed=True)
        return digests


COLUMNS: dict[str, Column[Any]] = {n: c for n, c in vars(Runs).items() if isinstance(c, Column)}
LARGE = ("curves", "residuals")
"""A stored study reads these columns only when they are needed."""
SCORES = ("value", "objectives", "residuals", "constraints", "violation", "digest")
RESULT = ("outputs", "curves", "info", *SCORES)
_SUCCEEDED = bytes([State.SUCCEEDED])


def _is_equal(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_equal(first[k], second[k]) for k in first)
    if first is None or second is None:
        return first is second
    if np.asarray(first).dtype == object:
        return len(first) == len(second) and all(map(_is_equal, first, second))
    # A table that is blank has no width.
    is_blank = np.isnan(first).all() and np.isnan(second).all()
    return bool(is_blank or np.array_equal(first, second, equal_nan=True))


def objects(items: Iterable[object]) -> NDArray[np.object_]:
    """A column of these, even if they are arrays themselves."""
    return np.fromiter(items, dtype=object)


def failures(count: int, reason: str | None = None, state: State = State.FAILED) -> Runs:
    """Runs that have ended with no value."""
    runs = Runs(count, value=np.full(count, np.nan), state=np.full(count, state, np.int8))
    if reason is not None:
        runs.info = objects([json.dumps({"error": reason})] * count)
    return runs
