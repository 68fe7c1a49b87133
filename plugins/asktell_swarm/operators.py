"""Moves that several swarms share. All work on whole populations, and in place where they can."""

import numpy as np
from numpy.typing import NDArray

import asktell
from asktell.models import Floats, Ints, Mask

Move = tuple[Floats, Floats]
"""The next position and velocity of every particle."""

WIDTH = 2.0
"""The papers' L = ub - lb, on the cube."""
_LOW, _HIGH = np.array(-1.0), np.array(1.0)
"""The bounds. As arrays they need no converting at each call."""


def any_of(mask: Mask) -> bool:
    """`mask.any()`, in a tenth of the time for the few rows of a generation."""
    return 1 in mask.tobytes()


def offsets(target: Floats, x: Floats) -> Floats:
    """target - x, where the target has a row for each particle or is one point for all."""
    if target.ndim > 1:
        return target - x
    # Copying a row into all of them costs less than broadcasting it in arithmetic.
    step = np.empty(x.shape)
    step[:] = target
    step -= x
    return step


def pull(rng: np.random.Generator, strength: float, target: Floats, x: Floats) -> Floats:
    """strength·r·(target - x), with a fresh r for each particle and coordinate."""
    step = offsets(target, x)
    step *= rng.random(x.shape)
    if strength != 1:
        step *= strength
    return step


def is_within(x: Floats, limit: float) -> bool:
    """Whether no number is beyond ±limit. That is usual, and looking costs less than clipping."""
    return not x.size or (x.item(x.argmin()) >= -limit and x.item(x.argmax()) <= limit)


def clamp(v: Floats, share: float | None) -> Floats:
    """Limit each component to that share of the box's width, or only keep it from overflowing."""
    limit = 1e100 if share is None else share * WIDTH
    return v if is_within(v, limit) else v.clip(-limit, limit, out=v)


def clip(x: Floats) -> Floats:
    return x.clip(_LOW, _HIGH, out=x)


def wall(x: Floats, v: Floats) -> Move:
    """Stop at the bounds: clip the position and zero that component of the velocity."""
    if is_within(x, 1.0):
        return x, v
    inside = x.clip(_LOW, _HIGH)
    np.putmask(v, inside != x, 0.0)
    return inside, v


def reflect(x: Floats) -> Floats:
    """Mirror at the bound that was crossed, and stop at the opposite one."""
    if is_within(x, 1.0):
        return x
    mirrored = x.clip(_LOW, _HIGH)
    mirrored += mirrored
    mirrored -= x
    return clip(mirrored)


def others(rng: np.random.Generator, size: int, rows: Ints, count: int) -> Ints:
    """For each of `rows`, a column of `count` different members, none of them that row."""
    taken = [rows]
    for _ in range(count):
        drawn = rng.integers(size - len(taken), size=len(rows))
        for skipped in np.sort(taken, axis=0):
            drawn += drawn >= skipped
        taken.append(drawn)
    return np.array(taken[1:])


def rank_of(results: asktell.Results) -> tuple[float, float]:
    """The violation and value of the best row. The smaller tuple is the better result."""
    row = results.best_row()
    return results.violation.item(row), results.value.item(row)


def ranks(results: asktell.Results) -> Ints:
    """The place of each row, 0 for the best."""
    return results.order().argsort()


def improve(kept: asktell.Results, rows: Ints, results: asktell.Results) -> Ints:
    """Let each result replace its row of `kept` if it is better, and say which rows changed.

    A row may come several times.
    """
    order = results.order()
    rows, first = np.unique(rows[order], return_index=True)
    contenders = results[order[first]]
    better = contenders.better_than(kept[rows])
    kept[rows[better]] = contenders[better]
    changed: Ints = rows[better]
    return changed


def replace_worst(kept: asktell.Results, results: asktell.Results) -> None:
    """Leave in `kept` the best of both, moving as few rows as that allows."""
    newcomers = results[results.order()[: len(kept)]]
    improve(kept, kept.order()[::-1][: len(newcomers)], newcomers)


def spans_the_box(x: Floats) -> bool:
    """Whether the points spread in every direction by at least a fifth of what uniform ones do."""
    count, dimension = x.shape
    if count <= dimension:
        return False
    narrowest = np.linalg.svd(x - x.mean(axis=0), compute_uv=False)[-1] / np.sqrt(count)
    return bool(narrowest > 0.2 * WIDTH / np.sqrt(12))


def welcome(kept: asktell.Results, outside: asktell.Results, *, may_start: bool) -> None:
    """Give results from elsewhere at most half of the places, unless they can be the start.

    A sweep of one parameter, or the end of a converged run, would otherwise leave no member
    off that line or spot, and the moves cannot leave what the members span.
    """
    size = len(kept)
    best = outside[outside.order()[:size]]
    can_start = may_start and len(best) == size and spans_the_box(best.x)
    replace_worst(kept, best if can_start else best[: max(1, size // 2)])


def can_be_ranked(results: asktell.Results) -> NDArray[np.bool_]:
    return results.succeeded | has_constraints(results)


def has_constraints(results: asktell.Results) -> NDArray[np.bool_]:
    """Which rows are failures that came with their constraints, and so can be ranked."""
    return np.asarray(np.isfinite(results.failed_constraints).any(axis=1))
