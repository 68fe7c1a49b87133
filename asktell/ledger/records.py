"""The parts of a study that grow without bound: their interface, and their form in memory."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.ledger.outcomes import Outcomes, digests

_RESERVED_BYTES = 1 << 26


class Records(Protocol):
    def append(self, ids: Ints, codes: Floats, outcomes: Outcomes, added: bool) -> None: ...

    def append_generation(self, evaluations: int, diagnostics: dict[str, Any]) -> None: ...

    def known_digests(self, wanted: Iterable[int]) -> set[int]:
        """Those of the fingerprints that belong to a recorded result."""

    def visit(self, point: bytes) -> bool:
        """Mark a point of a finite space as used, and say whether it was new."""

    def awaited(self, id_: int) -> tuple[Floats, int] | None:
        """For an answered id that was reissued: its point, and how many answers may still come."""

    def set_awaited(self, id_: int, codes: Floats, answers: int) -> None: ...

    def in_memory(self) -> MemoryRecords:
        """Every result and generation so far."""


class MemoryRecords:
    """Results as columns with room to grow. Rows below `count` never change."""

    def __init__(self, width: int, keep_points: bool, expected: int | None = None) -> None:
        # Untouched pages cost nothing, and room reserved now is room that is never copied.
        room = min(expected or 64, _RESERVED_BYTES // (8 * (width + 3)))
        self.count = 0
        self.keep_points = keep_points
        self.ids = np.empty(room, dtype=np.int64)
        self.added = np.zeros(room, dtype=bool)
        self.values = np.empty(room)
        self.codes = np.empty((room, width if keep_points else 0))
        self.constraints = np.empty((room, 0))
        self.info: dict[int, str] = {}
        self.generations: list[tuple[int, dict[str, Any]]] = []
        self.visited: set[bytes] = set()
        self.reissued: dict[int, tuple[Floats, int]] = {}
        self.pointless_digests: dict[int, int] = {}
        """By row, the fingerprints of added results whose points are not kept."""
        self._digests: set[int] = set()
        self._digested = 0

    def append(self, ids: Ints, codes: Floats, outcomes: Outcomes, added: bool) -> None:
        start, end = self.count, self.count + len(ids)
        if end > len(self.ids):
            self._grow(max(end, 2 * start))
        self.ids[start:end] = ids
        self.values[start:end] = outcomes.values
        if self.keep_points:
            self.codes[start:end] = codes
        if width := outcomes.constraints.shape[1]:
            if not self.constraints.shape[1]:
                self.constraints = np.empty((len(self.ids), width))
                self.constraints[:start] = np.nan
            self.constraints[start:end] = outcomes.constraints
        if outcomes.info is not None:
            self.info.update((row, text) for row, text in enumerate(outcomes.info, start) if text)
        if added:
            self.added[start:end] = True
            if not self.keep_points:
                self.remember_digests(dict(enumerate(digests(codes, outcomes), start)))
        self.count = end

    def cut_back(self, count: int, constraints: int) -> None:
        """Drop every trace of an `append` beyond `count` rows, even of an unfinished one."""
        self.count = count
        self.constraints = self.constraints[:, :constraints]
        self._grow(len(self.ids))
        self.info = {row: text for row, text in self.info.items() if row < count}
        kept = {row: digest for row, digest in self.pointless_digests.items() if row < count}
        self.pointless_digests, self._digests, self._digested = kept, set(kept.values()), 0

    def remember_digests(self, by_row: dict[int, int]) -> None:
        self.pointless_digests.update(by_row)
        self._digests.update(by_row.values())

    def append_generation(self, evaluations: int, diagnostics: dict[str, Any]) -> None:
        self.generations.append((evaluations, diagnostics))

    def known_digests(self, wanted: Iterable[int]) -> set[int]:
        # Built on demand, so a run that never adds a result never pays for it.
        if self.keep_points:
            new = slice(self._digested, self.count)
            self._digests.update(digests(self.codes[new], self.outcomes(new)))
            self._digested = self.count
        return self._digests.intersection(wanted)

    def visit(self, point: bytes) -> bool:
        is_new = point not in self.visited
        self.visited.add(point)
        return is_new

    def awaited(self, id_: int) -> tuple[Floats, int] | None:
        return self.reissued.get(id_)

    def set_awaited(self, id_: int, codes: Floats, answers: int) -> None:
        if answers:
            self.reissued[id_] = codes.copy(), answers
        else:
            del self.reissued[id_]

    def in_memory(self) -> MemoryRecords:
        return self

    def outcomes(self, rows: slice) -> Outcomes:
        info = (
            [self.info.get(row) for row in range(*rows.indices(self.count))] if self.info else None
        )
        return Outcomes(self.values[rows], self.constraints[rows], info)

    def _grow(self, room: int) -> None:
        for name in ("ids", "added", "values", "codes", "constraints"):
            column = getattr(self, name)
            grown = np.zeros((room, *column.shape[1:]), column.dtype)
            grown[: self.count] = column[: self.count]
            setattr(self, name, grown)
