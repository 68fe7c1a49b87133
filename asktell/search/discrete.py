"""What the core does for integers and choices, so that no strategy has to."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.protocol.problem import Problem

_UNFROZEN_SHARE = 0.15
_TRIES = 24


def unfreeze(points: Floats, problem: Problem, rng: np.random.Generator) -> None:
    """Move a few points off an integer or choice on which the generation has settled."""
    levels = problem.level_of(points)
    # Half is enough: a few stragglers can keep a swarm from ever agreeing, and explore nothing.
    median = np.sort(levels, axis=0)[len(levels) // 2]
    frozen = np.flatnonzero(2 * (levels == median).sum(axis=0) >= len(levels))
    if not len(frozen):
        return
    rows = np.flatnonzero(rng.random(len(points)) < _UNFROZEN_SHARE)
    columns = rng.choice(frozen, len(rows))
    moved = _stepped(levels[rows], columns, 1, problem, rng)
    centres = problem.centre_of(moved)[np.arange(len(rows)), columns]
    points[rows, problem.discrete[columns]] = centres


def key_of(levels: Ints) -> bytes:
    return levels.astype("<i8").tobytes()


def make_novel(
    points: Floats,
    problem: Problem,
    visit: Callable[[bytes], bool],
    rng: np.random.Generator,
    scanned: int,
) -> int:
    """Move each used point of a finite space to an unused one nearby, and mark all as used.

    When none is found nearby, the space is scanned in order. Points below `scanned` are known to
    be used, so all scans together cross the space once. Returns the new `scanned`.
    """
    for row, levels in enumerate(problem.level_of(points)):
        if visit(key_of(levels)):
            continue
        found = next((near for near in _nearby(levels, problem, rng) if visit(key_of(near))), None)
        while found is None:
            candidate = _nth_point(scanned, problem)
            found = candidate if visit(key_of(candidate)) else None
            scanned += 1
        points[row] = np.where(found == levels, points[row], problem.centre_of(found))
    return scanned


def _nearby(levels: Ints, problem: Problem, rng: np.random.Generator) -> Iterator[Ints]:
    """Random neighbours, further and further away."""
    walkers = np.tile(levels, (_TRIES, 1))
    for step in range(6 + int(problem.levels.max()).bit_length()):
        reach = 2 ** max(step - 2, 0)
        walkers = _stepped(walkers, rng.integers(len(levels), size=_TRIES), reach, problem, rng)
        yield from walkers


def _stepped(
    levels: Ints, columns: Ints, reach: int, problem: Problem, rng: np.random.Generator
) -> Ints:
    """Change one coordinate in each row: an integer by up to `reach`, a choice to any other."""
    rows, coordinates = np.arange(len(levels)), problem.discrete[columns]
    count, current = problem.levels[coordinates], levels[rows, columns]
    step = rng.integers(1, reach + 1, len(rows)) * (2 * rng.integers(2, size=len(rows)) - 1)
    step[(current + step < 0) | (current + step >= count)] *= -1
    other_choice = (current + rng.integers(1, count)) % count
    moved = levels.copy()
    moved[rows, columns] = np.where(
        problem.choices[coordinates], other_choice, np.clip(current + step, 0, count - 1)
    )
    return moved


def _nth_point(index: int, problem: Problem) -> Ints:
    levels = []
    for count in problem.levels.tolist():
        index, level = divmod(index, count)
        levels.append(level)
    return np.array(levels, dtype=np.int64)
