"""Filling and pushing the front by cheap variations of its members.

Each operator gets a share of the children that follows the hypervolume it has lately added.
"""

from __future__ import annotations

import enum

import attrs
import numpy as np

from asktell.models import Floats, Ints
from asktell_bayes import settings
from asktell_bayes.candidates import Box, random_steps
from asktell_bayes.context import Context
from asktell_bayes.front import Front


class Operator(enum.IntEnum):
    BETWEEN = 0
    """A point on the line to a neighbour on the front, or a little beyond either end."""
    DIFFERENCE = 1
    """A step like that between two members nearby."""
    FINE = 2
    MEDIUM = 3
    COARSE = 4
    """Random steps in some of the coordinates, of three sizes."""
    CROSSOVER = 5
    """Some coordinates of any other member."""
    MEAN = 6
    """A weighted mean of the members nearby, in which their errors cancel."""


_STEP_SIZES = {Operator.FINE: 0.01, Operator.MEDIUM: 0.08, Operator.COARSE: 0.7}


@attrs.define(eq=False)
class Variation:
    gains: Floats = attrs.Factory(lambda: np.zeros(len(Operator)))
    operators: dict[int, int] = attrs.Factory(dict)
    """Of each child that is out, by key."""

    def propose(self, now: Context, front: Front, count: int) -> Floats:
        problem, rng, x = now.problem, now.rng, front.members.x
        shares, floor = self.gains + 1e-300, settings.VARIATION_FLOOR
        shares = floor / len(Operator) + (1 - floor) * shares / shares.sum()
        room = front.room(problem)
        parents = rng.choice(len(x), count, p=room / room.sum())
        operators = rng.choice(len(Operator), count, p=shares)
        if len(x) < 3:
            operators = operators.clip(Operator.FINE, Operator.COARSE)
        self.operators.update(enumerate(operators.tolist(), now.next_key))
        near = _neighbours(front.scaled(problem), parents)
        sizes = np.array([_STEP_SIZES.get(Operator(each), 0.0) for each in operators])
        box = Box.whole_cube(problem.dimension)
        children = random_steps(now, box, x[parents], sizes[:, None] / 2 * now.scale_at(x[0]))
        for row in np.flatnonzero(sizes == 0):
            parent = x[parents[row]]
            if operators[row] == Operator.BETWEEN:
                share = rng.uniform(0.3, 0.7) if rng.random() < 0.8 else rng.uniform(-1, -0.2)
                move = share * (x[rng.choice(near[row, : problem.objectives])] - parent)
            elif operators[row] == Operator.CROSSOVER:
                move = (x[rng.integers(len(x))] - parent) * (rng.random(len(parent)) < 0.5)
                move *= rng.normal(1, 0.1, len(move))
            elif operators[row] == Operator.MEAN:
                move = rng.dirichlet(np.ones(near.shape[1] + 1))[1:] @ (x[near[row]] - parent)
            else:
                first, second = x[rng.choice(near[row], 2, replace=False)]
                move = rng.normal(0, 0.5) * (first - second)
                move += 0.1 * np.abs(move).mean() * rng.standard_normal(len(move))
            children[row] = np.where(problem.categories, parent, parent + move).clip(-1, 1)
        return children

    def credit(self, key: int, gain: float) -> None:
        if (operator := self.operators.pop(key, None)) is not None:
            self.gains[operator] += (gain - self.gains[operator]) / settings.VARIATION_MEMORY


def _neighbours(y: Floats, rows: Ints) -> Ints:
    """Of each of these members, the nearest first. With two objectives, one on each side."""
    if y.shape[1] == 2:
        offsets = np.array([-1, 1, -2, 2, -3, 3])
        beside = rows[:, None] + offsets
        mirrored = np.where((beside < 0) | (beside >= len(y)), rows[:, None] - offsets, beside)
        return np.asarray(mirrored.clip(0, len(y) - 1))
    distances = np.square(y[rows, None] - y).sum(axis=2)
    return np.argsort(distances, axis=1, kind="stable")[:, 1 : 1 + settings.VARIATION_NEIGHBOURS]
