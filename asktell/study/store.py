"""Where a study lives: the interface that memory and each database offer."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

from asktell.study import owners
from asktell.study.request import Request
from asktell.study.runs import Runs
from asktell.study.settings import Settings
from asktell.study.study import Study

_Outcome = TypeVar("_Outcome")
Told: TypeAlias = Callable[[Settings], tuple[list[int], Runs]]
"""Reads the ids and the results of a call."""


class Store(Protocol):
    @property
    def holder(self) -> str:
        """Names this process as the one that has candidates out."""

    def reading(self) -> contextlib.AbstractContextManager[Study]:
        """The study as it stands. Writers may have to wait, so nothing slow belongs here."""

    def writing(self) -> contextlib.AbstractContextManager[Study]:
        """One change of the study, which is safe when the block ends."""

    def searching(self, step: Callable[[], _Outcome], *, wait: bool = True) -> _Outcome | None:
        """Make a step that calls the strategy, between two blocks of `reading` or `writing`.

        Others may tell results meanwhile. If they change more, the step is made again. Without
        `wait`, it is left out while another process is making one.
        """

    def detached(self) -> Study:
        """The whole study, in memory."""

    def change(self, step: Callable[[Study], _Outcome], told: Told | None = None) -> _Outcome:
        """As `writing`, but made again after an outage. What is `told` is set aside meanwhile."""

    def set_aside(self, told: Told) -> None:
        """Keep results on this host, while the study cannot be reached."""


class MemoryStore:
    holder = owners.THIS_PROCESS

    def __init__(self, study: Study) -> None:
        self._study, self._reading = study, contextlib.nullcontext(study)

    def reading(self) -> contextlib.AbstractContextManager[Study]:
        return self._reading

    def writing(self) -> MemoryStore:
        return self

    def __enter__(self) -> Study:
        return self._study

    def __exit__(self, kind: type[BaseException] | None, _error: object, _trace: object) -> None:
        if kind is not None:
            self._recover_from(kind)

    def _recover_from(self, kind: type[BaseException]) -> None:
        # Nothing is set aside for Ctrl-C beforehand, since every call would pay for that.
        if not issubclass(kind, Exception):
            self._study.recover()

    def searching(self, step: Callable[[], _Outcome], *, wait: bool = True) -> _Outcome:
        try:  # unlike `with self`, this costs nothing
            return step()
        except BaseException as error:
            self._recover_from(type(error))
            raise

    def detached(self) -> Study:
        return self._study

    def change(self, step: Callable[[Study], _Outcome], told: Told | None = None) -> _Outcome:
        try:
            return step(self._study)
        except BaseException as error:
            self._recover_from(type(error))
            raise

    def set_aside(self, told: Told) -> None:
        """Memory is never out of reach."""


def open_store(request: Request, storage: object) -> Store:
    if storage is not None:
        from asktell.study.stored.opening import open_stored

        return open_stored(storage, request)
    settings, method = request.for_new_study()
    given = request.printed, request.function, request.learn_from
    return MemoryStore(Study.new(settings, method, *given, keep_points=request.keep_points))
