"""The candidates that one `Optimizer` object has out, which `tell` answers when given no ids."""

from __future__ import annotations

from collections.abc import Sequence


class OpenBatches:
    def __init__(self) -> None:
        self._batch_of: dict[int, int] = {}
        self._alone: tuple[Sequence[int], int] | None = None
        """The only batch out, untouched. The plain loop then costs nothing for each id."""

    @property
    def batch_of(self) -> dict[int, int]:
        """The batch number of each id, in the order in which they were handed out."""
        if self._alone is not None:
            self._batch_of, self._alone = dict.fromkeys(*self._alone), None
        return self._batch_of

    def take(self, ids: Sequence[int], batch: int) -> None:
        if self._alone is not None or self._batch_of:
            self.forget(ids)
            self.batch_of.update(dict.fromkeys(ids, batch))
        elif ids:
            self._alone = ids, batch

    def forget(self, ids: Sequence[int]) -> None:
        if self._alone is not None and (ids is self._alone[0] or ids == list(self._alone[0])):
            self._alone = None
            return
        batch_of = self.batch_of
        for id_ in ids:
            batch_of.pop(id_, None)

    def count_batches(self) -> int:
        return 1 if self._alone is not None else len(set(self._batch_of.values()))

    def latest(self) -> list[int]:
        last = max(self.batch_of.values())
        return [id_ for id_, batch in self.batch_of.items() if batch == last]

    def ids(self) -> Sequence[int]:
        return self._alone[0] if self._alone is not None else list(self._batch_of)
