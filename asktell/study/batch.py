"""The candidates that one `ask` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from asktell.arrays import Floats
from asktell.errors import InputTypeError, brief, counted


class Batch(Sequence[Any]):
    """Candidates with their `ids`: 1-D arrays, or dicts if the space has names.

    They are the caller's own copies. For an array space, `np.asarray(batch)` is the matrix.
    """

    __slots__ = ("_candidates", "_ids")

    def __init__(self, ids: list[int] | range, candidates: Floats | list[dict[str, Any]]) -> None:
        self._ids = ids
        self._candidates = candidates

    @property
    def ids(self) -> list[int]:
        if isinstance(self._ids, range):  # the plain loop never reads them
            self._ids = list(self._ids)
        return self._ids

    @ids.setter
    def ids(self, ids: list[int]) -> None:
        self._ids = ids

    def __len__(self) -> int:
        return len(self._candidates)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> Batch: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return Batch(self.ids[index], self._candidates[index])
        try:
            return self._candidates[index]
        except (TypeError, IndexError):
            if isinstance(index, str):
                raise InputTypeError(
                    f"A batch holds several candidates, so it has no {index!r} of its own. Loop "
                    "over it, or take its first with batch[0]."
                ) from None
            raise

    def __iter__(self) -> Iterator[Any]:
        return iter(self._candidates)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if isinstance(self._candidates, list) and dtype is not None and np.dtype(dtype).kind != "O":
            raise InputTypeError(
                "The candidates of a named space are dicts, not rows of numbers. Loop over the "
                "batch, or use pandas.DataFrame(list(batch))."
            )
        return (np.array if copy else np.asarray)(self._candidates, dtype=dtype)

    def __repr__(self) -> str:
        shown = zip(self.ids[:5], self._candidates, strict=False)
        lines = [f"  {id_}: {' '.join(brief(candidate, 160).split())}" for id_, candidate in shown]
        more = [f"  ... and {len(self) - 5} more"] if len(self) > 5 else []
        return "\n".join([f"Batch of {counted(len(self), 'candidate')}", *lines, *more])
