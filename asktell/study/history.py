"""A study's results as users read them."""

from __future__ import annotations

import copy
import functools
import json
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Floats, Ints, Mask
from asktell.errors import InputError, counted
from asktell.protocol.strategy import PHASE_ASKED
from asktell.study.outputs import outputs_of, presented
from asktell.study.runs import Runs, State

if TYPE_CHECKING:
    from asktell.study.settings import Settings
    from asktell.study.study import Study

_Scalar = TypeVar("_Scalar", bound=np.generic)


@attrs.frozen(eq=False)
class Best:
    """The best result. Feasible beats infeasible; among infeasible, less violation wins.

    Of equal results, the lowest id wins.
    """

    id: int
    x: Any
    value: float
    constraints: Floats
    feasible: bool
    info: dict[str, Any] | None
    residuals: Floats | None = attrs.field(default=None, kw_only=True, repr=False)
    """With `least_squares=True`."""
    outputs: Any = attrs.field(default=None, kw_only=True, repr=False)
    """What the run put out, in a study that has a formula."""
    cases: dict[str, Best] | None = attrs.field(default=None, kw_only=True, repr=False)
    """With cases, the result in each. `id` is then the lowest, and `constraints` the worst."""


@attrs.frozen(eq=False)
class Revision:
    """A result as it was before it was `"corrected"` or `"withdrawn"`."""

    id: int
    action: str
    x: Any
    value: Any
    """NaN for a failure, and a row if there are several objectives."""
    constraints: Floats
    info: dict[str, Any] | None


def info_of(runs: Runs, settings: Settings) -> list[dict[str, Any] | None]:
    """Where a TOML file names the outputs, programs find them here too."""
    infos = [json.loads(text) if text else None for text in runs.info]
    for row, outputs in enumerate(runs.outputs if settings.outputs else ()):
        if outputs is not None:
            infos[row] = {"outputs": dict(outputs), **(infos[row] or {})}
    return infos


def best_of(study: Study, id_: int) -> Best:
    run, settings = study.record.read_designs(np.array([id_]), large=True), study.settings
    best = _as_best(run, settings, settings.space.present(run.codes)[0])
    return attrs.evolve(best, cases=cases_of(study, id_))


def cases_of(study: Study, id_: int) -> dict[str, Best] | None:
    """The results of this design in each case, with replicates pooled."""
    record, settings, found = study.record, study.settings, {}
    if settings.cases is None:
        return None
    runs = record.read(np.sort(record.runs_of_designs(np.array([id_]))), large=True)
    for case, name in enumerate(settings.cases.names):
        replicates = runs[runs.succeeded & (runs.case == case)]
        run = replicates[:1]
        for column in vars(run).keys() & {"value", "objectives", "constraints"}:
            vars(run)[column] = vars(replicates)[column].mean(axis=0, keepdims=True)
        run.add_up_violation()
        found[name] = _as_best(run, settings, settings.candidates(run)[0])
    return found


def _as_best(run: Runs, settings: Settings, x: Any) -> Best:
    residuals = run.residuals[0]
    value: Any = run.objectives[0] if settings.objectives else run.value.item()
    return Best(
        run.id.item(),
        x,
        value,
        run.constraints[0],
        run.feasible.item(),
        info_of(run, settings)[0],
        residuals=None if residuals is None else residuals.copy(),
        outputs=presented(outputs_of(run)[0]),
    )


class History:
    """Every result up to the moment it was taken, in order of arrival. Arrays are read-only."""

    def __init__(self, study: Study, keep_points: bool) -> None:
        record, self._settings = study.record, study.settings
        self._ids, self._table = record.result_ids(), record.frozen_table()
        self._revisions, self._generations = record.revisions(), record.generations()
        self._storage = record.storage
        self._generation_count = len(self._generations)
        self._has_points = keep_points and record.counts.has_points

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def ids(self) -> Ints:
        return _read_only(self._ids.view())

    @functools.cached_property
    def x(self) -> Any:
        """An (n, D) matrix, or a list of dicts if the space has names."""
        if not self._has_points:
            raise InputError("The points were not kept. Leave keep_points=True to have them.")
        runs = self._with("codes", "case")
        return self._settings.candidates(runs.replace(codes=_read_only(runs.codes)))

    @functools.cached_property
    def values(self) -> Floats:
        """In the user's own sign, NaN where the point failed, and a column for each objective."""
        if (several := self._settings.objectives) is None:
            return _read_only(self._with("value").value)
        return _read_only(self._with("objectives").objectives.reshape(len(self), len(several)))

    @functools.cached_property
    def constraints(self) -> Floats:
        """A row for each result, and no columns if the study has no constraints."""
        return _read_only(self._with("constraints").constraints)

    @property
    def feasible(self) -> Mask:
        """The point succeeded and met every constraint, bound and rule."""
        return self._with("violation").feasible

    @functools.cached_property
    def added(self) -> Mask:
        """The result came from elsewhere and cost no budget."""
        return _read_only(self._with("source").added)

    @functools.cached_property
    def info(self) -> list[dict[str, Any] | None]:
        return info_of(self._with("info", "outputs"), self._settings)

    @functools.cached_property
    def outputs(self) -> list[Any]:
        """What each run put out, or None. A stored study reads its curves only now."""
        runs = self._with("outputs", "curves")
        if self._storage is not None:
            runs.curves = self._storage.read(runs.id, large=True).curves
        return [presented(each) for each in outputs_of(runs)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"outputs": self.outputs, "_storage": None}

    @functools.cached_property
    def diagnostics(self) -> list[dict[str, Any]]:
        """The strategy's diagnostics after each generation, with the `evaluations` by then."""
        generations = self._generations[: self._generation_count]
        views = [{**copy.deepcopy(view), "evaluations": count} for count, view in generations]
        for view in views:
            view.pop(PHASE_ASKED, None)
        return views

    @functools.cached_property
    def revisions(self) -> list[Revision]:
        """Every corrected or withdrawn result, as it was, in the order of the revisions."""
        were, settings = self._revisions[self._revisions.state != State.CANCELLED], self._settings
        if not len(were):
            return []
        columns = (
            were.id.tolist(),
            [State(state).name.lower() for state in were.state],
            settings.candidates(were),
            were.objectives if settings.objectives else were.value.tolist(),
            were.constraints,
            info_of(were, settings),
        )
        return [Revision(*fields) for fields in zip(*columns, strict=True)]

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns for `pandas.DataFrame`.

        A parameter whose name is that of another column gets the prefix `parameter_`.
        """
        space, several = self._settings.space, self._settings.objectives
        labels = several.labels if several else ("value",)
        ours = ("id", "feasible", "added", "info")
        labels = tuple(f"objective_{label}" if label in ours else label for label in labels)
        values = self.values.reshape(len(self), len(labels)).T.tolist()
        outcome: dict[str, list[Any]] = dict(zip(labels, values, strict=True))
        for index, column in enumerate(self.constraints.T):
            outcome[f"constraint_{index}"] = column.tolist()
        outcome |= {"feasible": self.feasible.tolist(), "added": self.added.tolist()}
        outcome["info"] = list(self.info)
        table: dict[str, list[Any]] = {"id": self.ids.tolist()}
        if self._has_points:
            columns = space.columns(self._with("codes").codes)
            for name, values in zip(space.names, columns, strict=True):
                label = name
                while label in table or label in outcome:
                    label = f"parameter_{label}"
                table[label] = values
        if cases := self._settings.cases:
            extras = cases.candidates([{}] * len(self), self._with("case").case)
            for key in cases.keys:
                table[f"case_{key}" if key in table or key in outcome else key] = [
                    x[key] for x in extras
                ]
        return table | outcome

    def __repr__(self) -> str:
        failed, added = self._with("state").failed.sum(), self.added.sum()
        return f"History({counted(len(self), 'result')}: {failed} failed, {added} added)"

    def _with(self, *columns: str) -> Runs:
        """Columns are gathered only when they are read, so taking a history costs nothing."""
        return self._table.only(["id", *columns])[self._ids]


def _read_only(column: NDArray[_Scalar]) -> NDArray[_Scalar]:
    column.flags.writeable = False
    return column
