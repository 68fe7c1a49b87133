"""Figures of what goes on inside one run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from asktell.arrays import Floats
from asktell.experiments.benchmark import Benchmark
from asktell.experiments.cells import Cell
from asktell.experiments.figures import COLOURS, new_figure
from asktell.experiments.papers.diversity import diversity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEED = 1
_FUSIONS_SHOWN_UNTIL = 1000


def _generations(cell: Cell) -> Iterator[tuple[dict[str, Any], Floats]]:
    """The strategy's diagnostics and its points."""
    assert isinstance(cell.task, Benchmark)
    for optimizer, points, _ in cell.task.steps(cell, _SEED):
        yield optimizer.diagnostics, points


def inertia(cells: Sequence[Cell]) -> Figure:
    figure, [axes] = new_figure(1, 1, width=5)
    for cell, colour in zip(cells, COLOURS, strict=False):
        weights = [view["inertia"] for view, _ in _generations(cell)]
        axes.plot(range(1, len(weights)), weights[:-1], color=colour, label=cell.contender.label)
    axes.set(xlabel="generation", ylabel="inertia weight")
    axes.legend(frameon=False)
    return figure


def phase_switch(cells: Sequence[Cell]) -> Figure:
    figure, panels = new_figure(len(cells), len(cells))
    for cell, axes in zip(cells, panels, strict=True):
        views = [view for view, _ in _generations(cell)]
        axes.plot([view["diversity"] for view in views], color=COLOURS[0], linewidth=1)
        switch = sum(view["phase"] == "pso" for view in views)
        if switch < len(views):
            axes.axvspan(
                switch, len(views), color="0.92", label=f"pigeons from generation {switch}"
            )
            axes.legend(frameon=False, loc="upper right", fontsize=8, handlelength=0)
        axes.set(xlabel="generation", ylabel="diversity", ylim=(-0.03, 1.2))
        axes.set_title(f"{cell.contender.label}: {cell.task.label}", fontsize=9)
    return figure


def fusions(cells: Sequence[Cell]) -> Figure:
    figure, (left, right) = new_figure(2, 2)
    for cell, colour in zip(cells, COLOURS, strict=False):
        counts, spread = [], []
        for view, x in itertools.islice(_generations(cell), _FUSIONS_SHOWN_UNTIL):
            counts.append(view["subswarms"])
            spread.append(diversity(x))
        left.plot(counts, color=colour, drawstyle="steps-post", label=cell.contender.label)
        right.plot(spread, color=colour, linewidth=0.7)
    left.set(xlabel="generation", ylabel="subswarms", yticks=[1, 2, 4, 8, 16])
    left.legend(frameon=False)
    right.set(xlabel="generation", ylabel="diversity, eq. (14)")
    figure.suptitle(cells[0].task.label, fontsize=9)
    return figure
