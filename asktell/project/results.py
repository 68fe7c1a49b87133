"""A stored study's results under the names of its TOML file. Nothing here writes."""

from __future__ import annotations

import math
from typing import Any

import attrs

from asktell.errors import StorageError
from asktell.loop.history import History
from asktell.project.goals import Goals
from asktell.project.reader import Project
from asktell.sheets.writing import as_text
from asktell.storage.reopening import refuse_other_problem
from asktell.storage.study_file import StudyFile
from asktell.study.study import Study

__all__ = ["Result", "Status", "results_of", "status_of", "stored_study"]


@attrs.frozen
class Result:
    id: int
    parameters: dict[str, Any]
    value: float
    outputs: dict[str, float]
    feasible: bool
    added: bool
    info: dict[str, Any]

    @property
    def failed(self) -> bool:
        return math.isnan(self.value)

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "parameters": self.parameters,
            "value": None if self.failed else self.value,
            "outputs": {name: v if math.isfinite(v) else None for name, v in self.outputs.items()},
            "feasible": self.feasible,
        }


def stored_study(project: Project) -> Study | None:
    """A copy in memory, or None if the study has not begun."""
    path = project.study_path
    try:
        return StudyFile.copy(path, None) if path.exists() else None
    except StorageError:
        # The file is empty while another job creates it, and if that job was killed doing so.
        if path.is_file() and not path.stat().st_size:
            return None
        raise


def results_of(study: Study, goals: Goals) -> list[Result]:
    """In order of id."""
    space = study.ledger.settings.space
    history = History(study.ledger.records.in_memory(), study.ledger.settings, keep_points=True)
    points = history.x
    if space.parameters is None:
        points = [dict(zip(space.names, row, strict=True)) for row in points.tolist()]
    columns = history.ids, history.values, history.constraints, history.feasible, history.added
    results = [
        Result(id_, x, value, goals.outputs(value, row, info), feasible, added, info or {})
        for x, info, id_, value, row, feasible, added in zip(
            points, history.info, *(column.tolist() for column in columns), strict=True
        )
    ]
    return sorted(results, key=lambda result: result.id)


@attrs.frozen
class Status:
    goals: Goals
    budget: int | None
    results: list[Result] = attrs.Factory(list)
    pending: list[int] = attrs.Factory(list)
    stop_reason: str | None = None
    best: Result | None = None

    def to_json(self) -> dict[str, Any]:
        asked = [result for result in self.results if not result.added]
        return {
            "evaluations": len(asked),
            "budget": self.budget,
            "pending": len(self.pending),
            "failed": sum(result.failed for result in asked),
            "added": len(self.results) - len(asked),
            "done": self.stop_reason is not None,
            "stop_reason": self.stop_reason,
            "best": self.best.to_json() if self.best else None,
        }

    def __str__(self) -> str:
        return "\n".join([self._counts(), *self._pending(), *self._best()])

    def _counts(self) -> str:
        counts = self.to_json()
        spent = f"{counts['evaluations']}{f' of {self.budget}' if self.budget else ''} evaluations"
        others = [f"{counts[word]} {word}" for word in ("failed", "pending", "added")]
        ending = {
            None: "",
            "budget": " The whole budget has been asked." if self.pending else " Done.",
            "target": " Done: the target is reached.",
            "exhausted": " Done: every possible design has been asked.",
        }
        return f"{', '.join([spent, *others])}.{ending[self.stop_reason]}"

    def _pending(self) -> list[str]:
        ids = ", ".join(map(str, self.pending[:20])) + (", ..." if len(self.pending) > 20 else "")
        return [f"Pending ids: {ids}"] if ids else []

    def _best(self) -> list[str]:
        if (best := self.best) is None:
            return ["No evaluation has succeeded yet."]
        remarks = dict.fromkeys(best.outputs, "") | {self.goals.objective: "  (objective)"}
        for limit in self.goals.limits:
            if limit.output in best.outputs:
                is_met = limit.excess(best.outputs[limit.output]) <= 0
                remarks[limit.output] += f"  ({'meets' if is_met else 'VIOLATES'} {limit})"
        width = max(map(len, [*best.parameters, *best.outputs]))
        verdict = "" if best.feasible else ", but no design meets every constraint yet"
        return [
            f"The best design is id {best.id}{verdict}:",
            *(f"  {name:{width}} = {as_text(value)}" for name, value in best.parameters.items()),
            "It gives:",
            *(f"  {name:{width}} = {y}{remarks[name]}" for name, y in best.outputs.items()),
        ]


def status_of(project: Project) -> Status:
    """As the next command will find the study: with the TOML file's budget and target."""
    if (study := stored_study(project)) is None:
        return Status(project.goals, project.request.budget)
    refuse_other_problem(project.study_path, study.ledger.settings, project.request)
    study.ledger.settings = project.request.applied_to(study.ledger.settings)
    results = results_of(study, project.goals)
    best_id = study.ledger.best.id if study.ledger.best else None
    best = next((result for result in results if result.id == best_id), None)
    pending = sorted(study.ledger.pending.out)
    return Status(
        project.goals, study.ledger.settings.budget, results, pending, study.stop_reason(), best
    )
