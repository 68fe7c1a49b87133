"""The loop that keeps an evaluator busy and records what it finishes."""

from __future__ import annotations

import collections
import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from asktell.errors import AskTellError, InputError, brief
from asktell.loop.optimizer import Optimizer
from asktell.parallel.evaluation import Evaluation, failure
from asktell.parallel.evaluators import Evaluator
from asktell.parallel.interrupts import Interrupts
from asktell.parallel.result import EvaluationError

__all__ = ["Driver"]


@attrs.define
class Driver:
    optimizer: Optimizer
    evaluator: Evaluator
    give_up_after: int
    """The run stops when this many evaluations have failed before any has succeeded."""
    in_rounds: bool = False
    """Nothing is asked while anything is out, so timing cannot change the search."""
    in_order: bool = False
    """Record a round by id. Results then wait for each other, so a stored study does without."""
    observers: Sequence[Callable[[int, Evaluation], None]] = ()

    _out: dict[int, Any] = attrs.field(init=False, factory=dict)
    _queued: collections.deque[int] = attrs.field(init=False, factory=collections.deque)
    _held: dict[int, Evaluation] = attrs.field(init=False, factory=dict)
    _news: collections.deque[tuple[int, Evaluation]] = attrs.field(
        init=False, factory=collections.deque
    )
    _running: int = attrs.field(init=False, default=0)
    _may_have_more: bool = attrs.field(init=False, default=True)
    _succeeded: bool = attrs.field(init=False, default=False)
    _failures: int = attrs.field(init=False, default=0)
    _first_failure: tuple[int, Any, Evaluation] | None = attrs.field(init=False, default=None)

    def run(self, interrupts: Interrupts) -> None:
        with interrupts:
            try:
                while self._hand_out():
                    self._announce()  # only now, so that no worker waits for an observer
                    self.evaluator.wait(interrupts)
                    interrupts.check()
                    self._take_in()
                    if self.evaluator.fault is not None:
                        raise self.evaluator.fault
            except BaseException:
                # The first error is the one to report, even if the study file now refuses too.
                with contextlib.suppress(AskTellError):
                    self._wind_up()
                raise
            self._wind_up()
        if self._succeeded or self._first_failure is None:
            return
        if self.optimizer.best is None or not self.optimizer.done:
            self._give_up(*self._first_failure)

    def _hand_out(self) -> bool:
        """False when the run is over."""
        # Crashes come back sooner than results do, so what is still running gets its chance.
        if not self._succeeded and self._failures >= self.give_up_after:
            return self._running > 0
        if self._may_have_more and self._running < self.evaluator.size:
            self._ask()
        while self._queued and self._running < self.evaluator.size:
            id_ = self._queued.popleft()
            self.evaluator.start(id_, self._out[id_])
            self._running += 1
        return bool(self._out) or (not self.evaluator.size and not self.optimizer.done)

    def _ask(self) -> None:
        if self.in_rounds and self._out:
            return
        if self.in_rounds:
            self._queue(None)
        if (wanted := self.evaluator.size - len(self._out)) > 0:
            self._may_have_more = self._queue(wanted) == wanted

    def _queue(self, count: int | None) -> int:
        batch = self.optimizer.ask(count)
        self._out.update(zip(batch.ids, batch, strict=True))
        self._queued.extend(batch.ids)
        return len(batch)

    def _take_in(self) -> None:
        while self.evaluator.finished:
            id_, evaluation = self.evaluator.finished.popleft()
            self._held[id_] = evaluation
            self._running -= 1
            self._may_have_more = True
        if self.in_order:
            self._record(list(itertools.takewhile(self._held.__contains__, self._out)))
        else:
            self._record(list(self._held))

    def _record(self, ids: list[int]) -> None:
        """Together if possible, since a stored study waits for the disk once for each call."""
        # Among rows of constraints, `tell` would take a missing one for a failure with no reason.
        kinds = {self._held[id_].constraints is None for id_ in ids if not self._held[id_].failed}
        # In rounds, the strategy must not learn which results happened to arrive together.
        if len(ids) > 1 and len(kinds) < 2 and not self.in_rounds:
            with contextlib.suppress(InputError):  # nothing was recorded: find the cause below
                self._tell(ids)
                return
        for id_ in ids:
            try:
                self._tell([id_])
            except InputError as error:
                if id_ in self.optimizer.pending.ids:  # it has another number of constraints
                    self._held[id_] = failure(str(error).partition("\n")[0])
                    self._tell([id_])
                else:  # another process has answered it
                    self.optimizer.add([self._out[id_]], *_columns([self._held[id_]]))
                    self._count(id_)

    def _tell(self, ids: list[int]) -> None:
        values, constraints, info = _columns([self._held[id_] for id_ in ids])
        self.optimizer.tell(values, ids, constraints, info)
        for id_ in ids:
            self._count(id_)

    def _count(self, id_: int) -> None:
        evaluation, x = self._held.pop(id_), self._out.pop(id_)
        if evaluation.failed:
            self._failures += 1
            self._first_failure = self._first_failure or (id_, x, evaluation)
        else:
            self._succeeded = True
        self._news.append((id_, evaluation))

    def _announce(self) -> None:
        while self._news:
            id_, evaluation = self._news.popleft()
            for observer in self.observers:
                observer(id_, evaluation)

    def _wind_up(self) -> None:
        """Keep what has succeeded. A failure this late may be our doing, so it is asked again."""
        self.evaluator.close()
        self._held.update(item for item in self.evaluator.finished if not item[1].failed)
        self._record(sorted(self._held))
        if self._out:
            self.optimizer.release()
        self._announce()

    def _give_up(self, id_: int, x: Any, evaluation: Evaluation) -> None:
        info = evaluation.info or {}
        detail = "" if evaluation.cause else f"\n{info.get('traceback', '')}".rstrip()
        what = "evaluation" if self._failures == 1 else f"{self._failures} evaluations all"
        sequel = (
            ", so the run was stopped. If that many failures are normal here, raise give_up_after"
            if self._failures >= self.give_up_after
            else ""
        )
        raise EvaluationError(
            f"The first {what} failed{sequel}.\nThe first was id {id_}, at {brief(x, 300)}:\n"
            f"{evaluation.error}{detail}"
        ) from evaluation.cause


def _columns(evaluations: list[Evaluation]) -> tuple[list[float], Any, Any]:
    """The values, constraints and info, as `tell` and `add` take them."""
    rows = [evaluation.constraints for evaluation in evaluations]
    return (
        [evaluation.value for evaluation in evaluations],
        None if all(row is None for row in rows) else rows,
        [evaluation.info for evaluation in evaluations],
    )
