"""Holding a fork back while another thread has a study file open.

SQLite keeps a record of each file's locks in the process. A child that inherits one from an open
connection takes the file for locked, for ever.
"""

from __future__ import annotations

import collections
import contextlib
import os
import threading
from collections.abc import Iterator


class _OpenConnections:
    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._hold, after_in_parent=self._let_go, after_in_child=self._reset
            )

    @contextlib.contextmanager
    def one_more(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._changed:
            self._changed.wait_for(lambda: not self._forks or self._open[thread])
            self._open[thread] += 1
        try:
            yield
        finally:
            with self._changed:
                self._open -= collections.Counter([thread])
                self._changed.notify_all()

    def _reset(self) -> None:
        self._changed, self._forks = threading.Condition(), 0
        self._open: collections.Counter[int] = collections.Counter()

    def _hold(self) -> None:
        thread = threading.get_ident()
        with self._changed:
            self._forks += 1
            self._changed.wait_for(lambda: self._open.keys() <= {thread})

    def _let_go(self) -> None:
        with self._changed:
            self._forks -= 1
            self._changed.notify_all()


OPEN_CONNECTIONS = _OpenConnections()
