"""`minimize`: the whole loop in one call."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from asktell import checks
from asktell.errors import InputError, InputTypeError, brief
from asktell.loop.optimizer import Optimizer, PathLike, SpaceLike, settings_of
from asktell.parallel.result import MinimizeResult, result_of
from asktell.protocol.strategy import Strategy

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from asktell.parallel.evaluators import Evaluator

__all__ = ["GIVE_UP_AFTER", "minimize"]

GIVE_UP_AFTER = 10


class _LeftOut(int):
    """Tells the default from a 1 that was asked for, which matters with an executor."""


_ONE = _LeftOut(1)


def minimize(
    fn: Callable[[Any], Any],
    space: SpaceLike,
    strategy: str | type[Strategy] | None = None,
    *,
    budget: int | None,
    workers: int = _ONE,
    executor: Executor | None = None,
    timeout: float | None = None,
    reproducible: bool = False,
    progress: bool = False,
    give_up_after: int = GIVE_UP_AFTER,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    maximize: bool = False,
    target: float | None = None,
    x0: Any = None,
    noisy: bool = False,
    keep_points: bool = True,
    storage: PathLike | None = None,
) -> MinimizeResult:
    """Evaluate `fn` until the budget is spent, and return the best design.

    An exception, a crash of a worker or a timeout is a failed point, with its reason in
    `info["error"]`. Whatever ends the run early, Ctrl-C included, has the run so far as `.result`.

    Args:
        fn: Takes a candidate. Returns a number, or a tuple `(value, constraints)`.
        workers: How many evaluations run at once, each in a process of its own. With one worker
            and no timeout, `fn` runs in this process. With an executor, the default is its size.
        executor: A `concurrent.futures` executor to evaluate on. It is left running.
        timeout: Seconds that one evaluation may take.
        reproducible: Work in rounds, so that results do not depend on which worker is faster.
        progress: Show evaluations, best, failures and time left on standard error.
        give_up_after: Raise `EvaluationError` if this many fail before any succeeds.

    The other arguments are those of `Optimizer`.
    """
    from asktell.parallel.driver import Driver
    from asktell.parallel.interrupts import Interrupts

    if not callable(fn):
        raise InputTypeError(f"fn must be a function of one candidate, got {brief(fn)}.")
    size = None if workers is _ONE else checks.whole_number("workers", workers, 1)
    if timeout is not None and (timeout := checks.finite_number("timeout", timeout)) <= 0:
        raise InputError(f"timeout must be a number of seconds above 0, got {timeout}.")
    patience = checks.whole_number("give_up_after", give_up_after, 1)
    in_rounds, shown = checks.flag("reproducible", reproducible), checks.flag("progress", progress)
    optimizer = Optimizer(
        space,
        strategy,
        budget=budget,
        seed=seed,
        options=options,
        maximize=maximize,
        target=target,
        x0=x0,
        noisy=noisy,
        keep_points=keep_points,
        storage=storage,
    )
    if optimizer.budget is None and settings_of(optimizer).target is None:
        raise InputError("This run would never end. Give a budget or a target.")
    try:
        with contextlib.ExitStack() as stack:
            observers = []
            if shown:
                from asktell.parallel.progress import Progress

                observers.append(stack.enter_context(Progress(optimizer, every_result=False)).show)
            evaluator = _evaluator(fn, size, executor, timeout)
            in_order = in_rounds and storage is None
            Driver(optimizer, evaluator, patience, in_rounds, in_order, observers).run(Interrupts())
    except BaseException as error:
        with contextlib.suppress(Exception):
            error.result = result_of(optimizer)  # type: ignore[attr-defined]
            if isinstance(error, KeyboardInterrupt):
                error.add_note("The run so far is this exception's .result: sys.last_value.result")
        raise
    return result_of(optimizer)


def _evaluator(
    fn: Callable[[Any], Any], size: int | None, executor: Executor | None, timeout: float | None
) -> Evaluator:
    if executor is not None:
        from asktell.parallel.executors import OnExecutor

        return OnExecutor(fn, executor, size, timeout)
    if (size or 1) == 1 and timeout is None:
        from asktell.parallel.evaluators import InlineEvaluator

        return InlineEvaluator(fn)
    from asktell.parallel.workers import Workers

    return Workers(fn, size or 1, timeout)
