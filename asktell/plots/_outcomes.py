"""Figures of what went wrong, or nearly: failures by reason, and the best design's margins."""

from __future__ import annotations

import collections
import json
import math
import re
from collections.abc import Sequence

import attrs
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from asktell.plots import _canvas as canvas
from asktell.plots._run import Run

_MOST_REASONS = 10
_MOST_VARIANTS = 4
_MOST_MARGINS = 30
_LONGEST_REASON = 300
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")


def reasons(run: Run) -> list[tuple[str, int]]:
    """The commonest reasons of failure with their counts, and then all the others as one."""
    counts: collections.Counter[str] = collections.Counter()
    for text, count in collections.Counter(run.failure_info).items():
        counts[_reason_in(text)] += count
    # Many messages that differ only in a time step or an id have one cause. A few may not.
    alike = collections.defaultdict(list)
    for reason in counts:
        alike[_NUMBER.sub("#", reason)].append(reason)
    for pattern, members in alike.items():
        if len(members) > _MOST_VARIANTS:
            counts[pattern] = sum(map(counts.pop, members))
    common = counts.most_common(_MOST_REASONS)
    if rest := counts.total() - sum(count for _, count in common):
        common.append((f"({len(counts) - len(common):,} other reasons)", rest))
    return common


def _reason_in(info: str | None) -> str:
    error = str(json.loads(info or "{}").get("error") or "").strip()
    if not error:
        return "(no reason given)"
    lines = error.splitlines()
    return canvas.shown(lines[-1 if error.startswith("Traceback") else 0], _LONGEST_REASON)


def failures(run: Run) -> Figure:
    if not (found := reasons(run)):
        return canvas.notice("No evaluation has failed.")
    counts = [count for _, count in found]
    labels = [canvas.shown(reason, 60) for reason, _ in found]
    figure = _bars(labels, counts, [f"{count:,}" for count in counts], [canvas.RED] * len(found))
    canvas.count_ticks(figure.axes[0].xaxis, 6)
    canvas.name_axis(figure.axes[0].xaxis, "failures")
    return figure


@attrs.frozen
class Margin:
    """The best design against one constraint."""

    label: str
    output: float
    room: float
    """In the output's own unit, and negative where the constraint is broken."""
    is_met: bool
    relative: float
    """From -1 to 1: `room` as a share of the furthest that any result was from the limit."""
    met_share: float
    """Of the results that succeeded."""


def margins_of(run: Run) -> list[Margin]:
    if run.best is None:
        return []
    seen = np.clip(run.constraints[run.order], -1e300, 1e300)
    relative = -seen[0] / np.maximum(np.abs(seen).max(axis=0), 1e-300)
    outputs = run.goals.outputs([run.best.value], run.best.constraints.tolist(), run.best.info)
    found = []
    for index, excess in enumerate(run.best.constraints.tolist()):
        label, output, room = f"constraint_{index} <= 0", excess, -excess
        if index < len(run.goals.limits):
            limit = run.goals.limits[index]
            label, output = str(limit), outputs[limit.output]
            room = math.copysign(output - limit.bound, -excess)
        met_share = float(np.mean(seen[:, index] <= 0))
        found.append(Margin(label, output, room, excess <= 0, float(relative[index]), met_share))
    return found


def margins(run: Run) -> Figure:
    if run.best is None:
        return canvas.notice("No evaluation has succeeded.")
    tightest = sorted(margins_of(run), key=lambda margin: margin.relative)[:_MOST_MARGINS]
    if not tightest:
        return canvas.notice("The study has no constraints.")
    figure = _bars(
        [canvas.shown(margin.label, 50) for margin in tightest],
        [margin.relative for margin in tightest],
        [f"margin {canvas.number(margin.room, 3)}" for margin in tightest],
        [canvas.BLUE if margin.is_met else canvas.RED for margin in tightest],
    )
    figure.axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    name = "margin, as a share of the furthest that any result was from the limit"
    canvas.name_axis(figure.axes[0].xaxis, name, len(name))
    return figure


def _bars(
    labels: list[str], lengths: Sequence[float], notes: list[str], colors: list[str]
) -> Figure:
    figure = canvas.new_figure(canvas.WIDE, 0.8 + 0.35 * len(labels))
    axes = canvas.styled(figure.subplots())
    bars = axes.barh(range(len(labels)), lengths, 0.65, color=colors)
    axes.bar_label(bars, notes, padding=4, color=canvas.INK, fontsize=9)
    canvas.label_ticks(axes.yaxis, range(len(labels)), labels)
    axes.axvline(0, color=canvas.INK, linewidth=0.8)
    axes.set(ylim=(len(labels) - 0.4, -0.6), xmargin=0.2)
    axes.grid(False, axis="y")
    return figure
