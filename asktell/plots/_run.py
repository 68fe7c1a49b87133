"""A study at one moment, as the columns that figures and the page are drawn from."""

from __future__ import annotations

import functools
import os
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Mask
from asktell.errors import InputTypeError, brief
from asktell.ledger.settings import Settings
from asktell.loop.history import Best, best_of
from asktell.loop.optimizer import Optimizer, PathLike, optimizer_for, reading
from asktell.plots._influence import Influence, estimate_influence
from asktell.project.goals import Goals
from asktell.project.reader import read_project
from asktell.space.cube import Cube
from asktell.space.parameters import Float, Parameter


class _HasOptimizer(Protocol):
    @property
    def optimizer(self) -> Optimizer: ...


StudyLike: TypeAlias = Optimizer | _HasOptimizer | PathLike


@attrs.frozen(eq=False, slots=False)
class Run:
    settings: Settings
    stop_reason: str | None
    pending: int
    best: Best | None
    best_codes: Floats
    ids: Ints
    added: Mask
    values: Floats
    constraints: Floats
    violation: Floats
    codes: Floats | None
    """None if the points were not kept."""
    failure_info: list[str | None]
    """The JSON text that came with each failure."""
    generations: list[tuple[int, dict[str, Any]]]

    @functools.cached_property
    def failed(self) -> Mask:
        failed: Mask = np.isnan(self.values)
        return failed

    @functools.cached_property
    def feasible(self) -> Mask:
        feasible: Mask = self.violation == 0
        return feasible

    @functools.cached_property
    def spent(self) -> Ints:
        """The evaluations made by the time of each result. Added results cost none."""
        return np.cumsum(~self.added)

    @property
    def evaluations(self) -> int:
        return int(np.count_nonzero(~self.added))

    @functools.cached_property
    def goals(self) -> Goals:
        return Goals.of(self.settings)

    @property
    def sign(self) -> int:
        """Times a value, lower is better."""
        return -1 if self.settings.maximize else 1

    @functools.cached_property
    def order(self) -> Ints:
        """The rows that succeeded, best first."""
        rows = np.lexsort((self.ids, self.sign * self.values, self.violation))
        return rows[: np.count_nonzero(~self.failed)]

    @functools.cached_property
    def improvements(self) -> Ints:
        """The rows that beat every feasible result before them."""
        lowest = np.minimum.accumulate(np.where(self.feasible, self.sign * self.values, np.inf))
        return np.flatnonzero(lowest < np.append(np.inf, lowest[:-1]))

    @functools.cached_property
    def names(self) -> list[str]:
        return self.settings.space.names

    @functools.cached_property
    def parameters(self) -> list[Parameter]:
        space = self.settings.space
        if space.parameters is None:
            return list(map(Float, space.low.tolist(), space.high.tolist()))
        return list(space.parameters.values())

    @functools.cached_property
    def free(self) -> list[int]:
        """The columns of the parameters that are not fixed."""
        space = self.settings.space
        return [int(column) for column in np.flatnonzero(space.low < space.high)]

    def shares(self, codes: Floats, columns: list[int]) -> Floats:
        """Where the values of those columns lie from low (0) to high (1), each on its own scale."""
        space = self.settings.space
        log = np.array([getattr(self.parameters[column], "log", False) for column in columns])
        scaled = np.vstack([space.low[columns], space.high[columns], codes])
        scaled[:, log] = np.log(scaled[:, log])
        low, high, halves = scaled[0] / 2, scaled[1] / 2, scaled[2:] / 2
        shares: Floats = (halves - low) / np.where(low < high, high - low, 1)
        return shares

    @functools.cached_property
    def influence(self) -> Influence | None:
        if self.codes is None:
            return None
        rows = np.flatnonzero(~self.failed)
        return estimate_influence(Cube(self.settings.space), self.codes, self.values, rows)


def read_run(study: object) -> Run:
    optimizer = _optimizer_of(study)
    with reading(optimizer) as opened:
        records, settings, best = (
            opened.ledger.records.in_memory(),
            opened.ledger.settings,
            opened.ledger.best,
        )
        rows = slice(records.count)
        outcomes = records.outcomes(rows)
        failures = np.flatnonzero(np.isnan(outcomes.values)).tolist()
        return Run(
            settings,
            opened.stop_reason(),
            len(opened.ledger.pending.out),
            best_of(best, settings.space) if best else None,
            best.codes if best else np.empty((0, len(settings.space))),
            records.ids[rows],
            records.added[rows],
            outcomes.values,
            outcomes.constraints,
            outcomes.violation(),
            records.codes[rows] if records.keep_points else None,
            [records.info.get(row) for row in failures],
            list(records.generations),
        )


def _optimizer_of(study: object) -> Optimizer:
    if isinstance(study, str | os.PathLike):
        if Path(study).suffix.casefold() != ".toml":
            return Optimizer.load(study)
        project = read_project(study)
        if project.study_path.exists():
            return Optimizer.load(project.study_path)
        return optimizer_for(project.request, None)
    if isinstance(optimizer := getattr(study, "optimizer", study), Optimizer):
        return optimizer
    raise InputTypeError(
        "Give an Optimizer, the result of minimize, or the path of a study file, "
        f"not {brief(study)}."
    )
