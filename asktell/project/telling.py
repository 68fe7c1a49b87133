"""Recording a set of results in one transaction, after comparing them with what the study has."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np

from asktell.errors import InputError, brief
from asktell.ledger.outcomes import Outcomes
from asktell.loop import inputs
from asktell.project.entries import Entry, refusal, shows, stands_for
from asktell.project.reader import Project
from asktell.project.results import Result, results_of
from asktell.sheets.numbers import Number
from asktell.sheets.writing import as_text
from asktell.space.parameters import Float, Int
from asktell.storage.study_file import StudyFile
from asktell.study.study import Study

__all__ = ["Receipt", "record"]


@attrs.frozen
class Receipt:
    told: int
    added: int
    failed: int
    known: int
    pending: int


def record(project: Project, entries: list[Entry], *, has_ids: bool = True) -> Receipt:
    """All or nothing. Under the file's lock, so that jobs may tell the same sheet at once."""
    if not project.study_path.exists() and any(entry.id is not None for entry in entries):
        raise InputError(
            f"no candidate was asked yet: {project.study_path} does not exist. Use `asktell ask` "
            "first, or leave out the ids of earlier results."
        )
    with StudyFile.open(project.study_path, project.request).writing() as study:
        sorter = _Sorter(project, study, entries, has_ids)
        problems = []
        for entry in entries:
            try:
                sorter.sort(entry)
            except InputError as error:
                problems.append(f"{entry.place}: {error}" if entry.place else str(error))
        if problems:
            raise refusal(problems)
        before = study.ledger.counts.results
        told, added = list(sorter.told.values()), sorter.added
        if told:
            study.tell(list(sorter.told), _outcomes(project, study, told))
        if added:
            codes = study.ledger.settings.space.read(
                [entry.design for entry in added], "the results"
            )
            study.add(codes, _outcomes(project, study, added))
        new = study.ledger.counts.results - before
        failed = sum(entry.error is not None for entry in (*told, *added))
        pending = len(study.ledger.pending.out)
        return Receipt(len(told), new - len(told), failed, len(entries) - new, pending)


def _outcomes(project: Project, study: Study, entries: list[Entry]) -> Outcomes:
    goals = project.goals
    values, constraints = [], []
    info: list[dict[str, Any]] = []
    for entry in entries:
        outputs = {name: number.value for name, number in entry.outputs.items()}
        values.append(outputs.get(goals.objective, math.nan))
        constraints.append(
            goals.constraints(outputs) if outputs else [math.nan] * len(goals.limits)
        )
        info.append({"outputs": outputs} if outputs else {"error": entry.error})
    rows = np.array(constraints) if goals.limits else None
    return inputs.read_outcomes(np.array(values), rows, info, study.ledger.counts.constraints)


class _Sorter:
    """Sorts entries into new answers, new earlier results, and what is known already."""

    def __init__(self, project: Project, study: Study, entries: list[Entry], has_ids: bool) -> None:
        self._project, self._study, self._has_ids = project, study, has_ids
        self._space = study.ledger.settings.space
        self._earlier: dict[tuple[object, ...], list[Entry]] = {}
        for entry in entries:
            if entry.design is not None:
                self._earlier.setdefault(self._key(entry.design), []).append(entry)
        self.told: dict[int, Entry] = {}
        self.added: list[Entry] = []

    def sort(self, entry: Entry) -> None:
        if entry.id is not None:
            self._sort_answer(entry.id, entry)
        elif entry.design is not None:
            self._sort_earlier(entry.design, entry)

    def _sort_answer(self, id_: int, entry: Entry) -> None:
        if id_ in self._study.ledger.pending.proposals:
            self._check_parameters(entry, self._candidate(id_))
        elif (result := self._results.get(id_)) is None:
            raise InputError(
                f"id {id_} was never asked in this study. For an earlier result, give the "
                "parameters and no id."
            )
        else:
            self._check_parameters(entry, result.parameters)
            # A second answer to a candidate that was asked twice is kept as an added result.
            twins = self._added_at.get(self._key(result.parameters), [])
            if any(self._is_same(entry, known) for known in (result, *twins)):
                return
            if not self._study.ledger.can_tell(id_):
                raise InputError(
                    f"id {id_} {self._change(entry, result)}. A recorded result cannot be changed: "
                    "put it back, or clear the id to add this as a further measurement."
                )
        first = self.told.setdefault(id_, entry)
        if _values(first) != _values(entry):
            raise InputError(f"id {id_} is also in {first.place}, with another result. Keep one.")

    def _sort_earlier(self, design: dict[str, Any], entry: Entry) -> None:
        self._space.read(design, "as an earlier result")
        key = self._key(design)
        if any(self._is_same(entry, known) for known in self._results_at.get(key, [])):
            return
        if not self._has_ids and key in self._pending_at:
            raise InputError(
                f"these are the parameters of id {self._pending_at[key]}, which is pending, and "
                "the sheet has no id column. Add one, and leave it blank for an earlier result."
            )
        for known in [] if self._study.ledger.settings.noisy else self._added_at.get(key, []):
            if not any(self._is_same(other, known) for other in self._earlier[key]):
                raise InputError(
                    f"this design {self._change(entry, known)}. A recorded result cannot be "
                    "changed: put it back, or keep both rows if it was measured twice."
                )
        self.added.append(entry)

    def _check_parameters(self, entry: Entry, candidate: dict[str, Any]) -> None:
        """Catches a sheet of another study, and one whose columns were sorted apart."""
        for name, cell in entry.parameters.items():
            is_float = isinstance(self._project.parameters[name], Float)
            if not (shows if is_float else stands_for)(cell, candidate[name]):
                raise InputError(
                    f"id {entry.id} was asked with {name} = {as_text(candidate[name])}, not "
                    f"{brief(cell)}. If another design was measured, clear the id to add it."
                )

    def _is_same(self, entry: Entry, result: Result) -> bool:
        if result.failed or not entry.outputs:
            return result.failed and not entry.outputs
        return all(
            _agrees(entry.outputs[name], result.outputs.get(name, math.nan))
            for name in self._project.goals.names
        )

    def _change(self, entry: Entry, result: Result) -> str:
        if result.failed:
            return "is already recorded as failed"
        name = next(
            name
            for name in self._project.goals.names
            if not (
                entry.outputs and _agrees(entry.outputs[name], result.outputs.get(name, math.nan))
            )
        )
        now = entry.outputs[name].value if entry.outputs else "a failure"
        return f"already has {name} = {result.outputs.get(name)}, not {now}"

    def _candidate(self, id_: int) -> dict[str, Any]:
        columns = self._space.columns(self._study.ledger.pending.codes_of([id_], len(self._space)))
        return {name: column[0] for name, column in zip(self._space.names, columns, strict=True)}

    def _key(self, design: dict[str, Any]) -> tuple[object, ...]:
        """A spreadsheet program keeps only so many digits of a float."""
        return tuple(
            f"{design[name] + 0.0:.9g}"
            if isinstance(parameter, Float)
            else (design[name] if isinstance(parameter, Int) else repr(design[name]))
            for name, parameter in self._project.parameters.items()
        )

    # Read only if needed, so that telling one pending id costs the same in a study of any size.
    @functools.cached_property
    def _results(self) -> dict[int, Result]:
        return {result.id: result for result in results_of(self._study, self._project.goals)}

    @functools.cached_property
    def _results_at(self) -> dict[tuple[object, ...], list[Result]]:
        found: dict[tuple[object, ...], list[Result]] = {}
        for result in self._results.values():
            found.setdefault(self._key(result.parameters), []).append(result)
        return found

    @functools.cached_property
    def _added_at(self) -> dict[tuple[object, ...], list[Result]]:
        return {key: [r for r in results if r.added] for key, results in self._results_at.items()}

    @functools.cached_property
    def _pending_at(self) -> dict[tuple[object, ...], int]:
        return {
            self._key(self._candidate(id_)): id_ for id_ in self._study.ledger.pending.proposals
        }


def _agrees(written: Number, recorded: float) -> bool:
    """Saving a sheet again may round a number, but not to fewer than six digits."""
    is_precise = written.last_digit <= 1e-5 * abs(recorded)
    is_equal = math.isclose(written.value, recorded, rel_tol=1e-14)
    return is_equal or (is_precise and written.is_rounding_of(recorded))


def _values(entry: Entry) -> dict[str, float]:
    return {name: number.value for name, number in entry.outputs.items()}
