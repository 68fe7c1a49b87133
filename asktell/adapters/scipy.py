"""A method for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from asktell import checks
from asktell.adapters._scipy_problem import Constraints, read_bounds
from asktell.arrays import Floats
from asktell.errors import InputError
from asktell.protocol.strategy import Strategy
from asktell.study.optimizer import Optimizer, PathLike

__all__ = ["method"]

_BUDGET_PER_VARIABLE = 200
_DERIVATIVES = ("jac", "hess", "hessp")
_USERS_CALL = 3
_ENDINGS = {
    "budget": (0, "The budget is spent."),
    "target": (0, "The target is reached."),
    "maxiter": (0, "The number of iterations reached maxiter."),
    "exhausted": (0, "The bounds leave only one point."),
    "infeasible": (1, "No point met the constraints. x is the one that breaks them least."),
    "failed": (2, "No evaluation gave a finite value."),
    "callback": (99, "The callback raised StopIteration."),  # as SciPy's own methods have it
}


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    strategy: str | type[Strategy] | None = None,
    budget: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    target: float | None = None,
    noisy: bool = False,
    storage: PathLike | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    catol: float = 1e-4,
    **others: Any,
) -> OptimizeResult[Any]:
    """Pass it as `minimize(fun, x0, method=method, bounds=..., options={"budget": ...})`.

    The keys of `options` from `strategy` to `storage` are the arguments of `asktell.Optimizer`.
    An unknown one gives an `OptimizeWarning`, and so does `tol`. An `x0` outside the bounds is
    clipped, with a warning.

    The result has `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit`, `maxcv`, and the
    `optimizer`. `status` is 0 if a feasible point was found, which alone is `success`. It is 1 if
    no point met the constraints, 2 if every evaluation failed, and 99 if the callback ended it.

    Args:
        constraints: Dicts, `LinearConstraint` or `NonlinearConstraint`, alone or in a list. A point
            that breaks a `keep_feasible` one is a failure and costs budget, with no call of `fun`.
        callback: Gets the best so far, as `callback(x)` or `callback(intermediate_result)`.
            `StopIteration` ends the run.
        maxfev: SciPy's name for `budget`. With neither, it is 200 for each variable.
        maxiter: Stop after this many batches. The callback is called after each.
        catol: How far an equality constraint may be missed.
    """
    if unused := [k for k, v in others.items() if k not in _DERIVATIVES and _is_set(v)]:
        known = "strategy, budget, seed, options, target, noisy, storage, maxfev, maxiter, catol"
        message = f"Options that asktell does not use: {', '.join(unused)}. It takes {known}."
        warnings.warn(message, OptimizeWarning, _USERS_CALL)
    box = read_bounds(bounds, np.size(x0))
    start = np.clip(np.ravel(x0), *box.T)
    if (np.abs(start - np.ravel(x0)) > 0).any():
        warnings.warn("x0 is outside the bounds and was clipped.", OptimizeWarning, _USERS_CALL)
    limits = Constraints(constraints, catol)
    most_batches = math.inf if maxiter is None else checks.whole_number("maxiter", maxiter, 1)
    optimizer = Optimizer(
        box,
        strategy,
        budget=_budget(budget, maxfev, len(box)),
        seed=seed,
        options=options,
        target=target,
        x0=start,
        noisy=noisy,
        storage=storage,
    )
    run = _Run(optimizer, lambda x: fun(x, *args), limits, start)
    notify = _in_scipys_manner(callback)
    while not optimizer.done and run.batches < most_batches:
        run.evaluate_batch()
        try:
            if notify is not None:
                notify(run.so_far())
        except StopIteration:
            return run.result("callback")
    if (best := optimizer.best) is None:
        return run.result("failed")
    return run.result((optimizer.stop_reason or "maxiter") if best.feasible else "infeasible")


class _Run:
    def __init__(
        self, optimizer: Optimizer, fun: Callable[[Floats], Any], limits: Constraints, x0: Floats
    ) -> None:
        self._optimizer, self._fun, self._limits, self._x0 = optimizer, fun, limits, x0
        self.calls = self.batches = 0

    def evaluate_batch(self) -> None:
        """Each result is told at once, so an exception from `fun` loses none before it."""
        optimizer, batch = self._optimizer, self._optimizer.ask()
        self.batches += 1
        try:
            for id_, x in zip(batch.ids, batch, strict=True):
                if not self._limits.allow(x):
                    optimizer.tell([None], [id_], info=[{"error": "breaks keep_feasible"}])
                    continue
                self.calls += 1
                # The constraints come second, since they often read what `fun` has cached.
                value = self._fun(x.copy())
                if isinstance(value, np.ndarray) and value.size == 1:  # SciPy takes any shape
                    value = value.item()
                optimizer.tell([value], [id_], [self._limits.row(x)])
                if optimizer.stop_reason == "target":
                    break
        finally:
            optimizer.release()

    def so_far(self) -> OptimizeResult[Any]:
        best = self._optimizer.best
        result: OptimizeResult[Any] = OptimizeResult()
        result.update(
            x=best.x if best else self._x0.copy(),
            fun=best.value if best else math.nan,
            maxcv=float(best.constraints.max(initial=0)) if best else math.nan,
            nfev=self.calls,
            nit=self.batches,
        )
        return result

    def result(self, ending: str) -> OptimizeResult[Any]:
        status, message = _ENDINGS[ending]
        result = self.so_far()
        result.update(
            success=status == 0, status=status, message=message, optimizer=self._optimizer
        )
        return result


def _is_set(option: object) -> bool:
    return option is not None and option is not False


def _budget(budget: int | None, maxfev: int | None, variables: int) -> int:
    if maxfev is None:
        return _BUDGET_PER_VARIABLE * variables if budget is None else budget
    if budget not in (None, maxfev):
        raise InputError(
            f"budget is {budget} and maxfev is {maxfev}. They are one limit: give one."
        )
    return maxfev


def _in_scipys_manner(
    callback: Callable[..., Any] | None,
) -> Callable[[OptimizeResult[Any]], object] | None:
    """The name of its one parameter says whether a callback wants the result or only x."""
    if callback is None:
        return None
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        names = set()
    if names == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
