"""When the model-based search leaves one valley for another, and when it comes back.

The last digits of an optimum cost as many runs as finding it did, and are wasted on one that is
only local. So a start that crawls is set aside, and is finished only if no other beats it.
"""

from __future__ import annotations

import math

import attrs

from asktell_bayes import settings
from asktell_bayes.context import Context
from asktell_bayes.local_model import Tuning


@attrs.frozen(eq=False)
class SetAside:
    """What the best start needs to go on."""

    radius: float
    tuning: Tuning
    progress: list[float]


def has_stalled(now: Context, progress: list[float]) -> bool:
    """`progress` has a start's best feasible value: at first, and after its latest results."""
    gain = _latest_gain(now, progress, settings.STALL_RESULTS)
    return gain < math.inf and gain <= settings.STALL * (progress[0] - progress[-1])


def crawls(now: Context, progress: list[float]) -> bool:
    """A value that still falls by a good share of itself does not, however large it was."""
    gain = _recent_gain(now, progress)
    return gain < math.inf and gain <= settings.CRAWL * min(
        progress[0] - progress[-1], abs(progress[-1])
    )


def falls_behind(now: Context, progress: list[float], best: float) -> bool:
    gain = _recent_gain(now, progress)
    return gain < math.inf and gain < settings.BEHIND * (progress[-1] - best)


def runs_for(now: Context, cost: float) -> float:
    """From a cost for each parameter. With many workers, each run gains less."""
    return cost * (now.problem.dimension + 2) + 2 * (now.workers - 1)


def _recent_gain(now: Context, progress: list[float]) -> float:
    """Integers and choices gain in rare steps, so they are watched for longer."""
    return _latest_gain(now, progress, settings.CRAWL_RESULTS + 2 * len(now.problem.discrete))


def _latest_gain(now: Context, progress: list[float], results: int) -> float:
    window = results + now.problem.dimension + 2 * (now.workers - 1)
    return progress[-window - 1] - progress[-1] if len(progress) > window else math.inf
