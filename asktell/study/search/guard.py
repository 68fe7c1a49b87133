"""Calling a strategy: what it returns is checked, and a fault carries its name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell import checks
from asktell.arrays import Floats, Ints
from asktell.errors import InputError, StrategyError, brief
from asktell.protocol.problem import Problem
from asktell.protocol.strategy import Strategy
from asktell.study.search.method import Method

_PLAIN = (bool, int, float, str, type(None))


def fault(strategy: type[Strategy], what: str) -> StrategyError:
    return StrategyError(f"Strategy {strategy.name!r} (from {strategy.__module__}) {what}")


def build(method: Method, problem: Problem, rng: np.random.Generator) -> Strategy:
    try:
        return method.strategy(problem=problem, options=method.options, rng=rng)
    except TypeError as error:
        remedy = (
            "Write no __init__: settings go in Options, and setting up in start()."
            if "unexpected keyword" in str(error)
            else "Give each field a default or init=False."
        )
        raise fault(method.strategy, f"cannot be built: {error}. {remedy}") from error


def call(strategy: Strategy, method: str, *arguments: object) -> Any:
    try:
        return getattr(strategy, method)(*arguments)
    except Exception as error:
        if method == "start" and isinstance(error, InputError):  # it refuses this problem
            raise
        what = f"raised {type(error).__name__} in {method}(): {str(error).rstrip('.')}."
        if isinstance(error, AttributeError) and _is_about(strategy, error):
            what += " State goes in fields declared with attrs.field(init=False), set in start()."
        elif isinstance(error, attrs.exceptions.FrozenError):
            what += " Options never change: copy one that adapts into a field, in start()."
        raise fault(type(strategy), what) from error


def _is_about(strategy: Strategy, error: AttributeError) -> bool:
    return f"{type(strategy).__name__!r} object has no attribute" in str(error)


def checked_points(strategy: Strategy, method: str, returned: object) -> Floats:
    """A private copy of proposed points, which are known to be finite and inside the cube."""
    dimension = strategy.problem.dimension
    try:
        points = np.asarray(returned).astype(float, order="C", casting="same_kind")
    except (TypeError, ValueError):
        what = f"returned {brief(returned)} from {method}(), not a matrix of real numbers."
        raise fault(type(strategy), what) from None
    if points.ndim != 2 or points.shape[1] != dimension or not len(points):
        needed = f"shape (n, {dimension}) with n >= 1"
        what = f"returned shape {points.shape} from {method}(), where {needed} is needed."
        raise fault(type(strategy), what)
    # These find a NaN too, and take half the time of min() and max().
    if not (points.item(points.argmin()) >= -1 and points.item(points.argmax()) <= 1):
        wrong = points[~(np.abs(points) <= 1)][0]
        what = (
            f"proposed {wrong}, outside the cube [-1, 1], in {method}(). It should clip its points."
            if np.isfinite(wrong)
            else f"proposed a point that is not finite (NaN or inf) in {method}()."
        )
        raise fault(type(strategy), what)
    if len(points) > (largest := checks.largest_batch(dimension)):
        what = f"returned {len(points):,} points from {method}(), and the limit is {largest:,}."
        raise fault(type(strategy), what)
    return points


def checked_order(strategy: Strategy, points: Floats) -> Ints:
    order = np.asarray(call(strategy, "order_cases", points.copy()))
    if not np.array_equal(np.sort(order), Strategy.order_cases(strategy, points)):
        what = f"returned {brief(order)} from order_cases(), not each case once for each point."
        raise fault(type(strategy), what)
    return order.astype(np.int64)


def checked_levels(strategy: Strategy, keys: Ints) -> Ints:
    levels = np.asarray(call(strategy, "choose_levels", keys.copy()))
    if levels.shape != keys.shape or not np.isin(levels, range(len(strategy.problem.costs))).all():
        what = f"returned {brief(levels)} from choose_levels(), not a level for each key."
        raise fault(type(strategy), what)
    return levels.astype(np.int64)


def checked_diagnostics(strategy: Strategy) -> dict[str, Any]:
    """The strategy's diagnostics, as a JSON-ready copy."""
    returned = call(strategy, "diagnostics")
    if not isinstance(returned, dict):
        raise fault(type(strategy), f"returned {brief(returned)} from diagnostics(), not a dict.")
    view = {}
    for key, value in returned.items():
        view[str(key)] = value if type(value) in _PLAIN else _plain(value)
    return view


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, _PLAIN) else str(value)
