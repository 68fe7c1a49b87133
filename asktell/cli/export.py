"""`asktell export`: every result, as a table or as JSON Lines."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from asktell.cli import _common
from asktell.project.columns import own_columns
from asktell.project.goals import Goals
from asktell.project.reader import read_project
from asktell.project.results import Result, results_of, stored_study

_FORMATS = ("csv", "jsonl", "xlsx")


@click.command("export")
@_common.study_argument
@click.option(
    "--format", "form", type=click.Choice(_FORMATS, case_sensitive=False), help="[default: csv]"
)
@_common.output_option
@click.option(
    "--no-ids", is_flag=True, help="Leave the ids out, to tell the rows to another study."
)
def command(study: Path, form: str | None, output: Path | None, no_ids: bool) -> None:
    """Print every result, in order of id."""
    form = _common.format_for(form, output, _FORMATS)
    project = read_project(study)
    parameters, goals, results = list(project.parameters), project.goals, []
    # As the study file has them, since this is how results leave a study whose TOML has changed.
    if (stored := stored_study(project)) is not None:
        parameters = stored.ledger.settings.space.names
        goals = (
            Goals.from_stored(stored.ledger.settings.outputs)
            if stored.ledger.settings.outputs
            else goals
        )
        results = results_of(stored, goals)
    if form == "jsonl":
        data = "".join(json.dumps(_record(result, no_ids)) + "\n" for result in results).encode()
    else:
        data = _common.table_as(form, _table(parameters, goals, results, no_ids), output)
    _common.deliver(data, output)


def _record(result: Result, no_ids: bool) -> dict[str, Any]:
    record = result.to_json() | {"failed": result.failed, "added": result.added}
    record["error"] = result.info.get("error") if result.failed else None
    record["info"] = {k: v for k, v in result.info.items() if k not in ("outputs", "error")}
    if no_ids:
        del record["id"]
    return record


def _table(
    parameters: list[str], goals: Goals, results: list[Result], no_ids: bool
) -> list[list[object]]:
    outputs = list(dict.fromkeys([*goals.names, *(name for r in results for name in r.outputs)]))
    own = own_columns([*parameters, *outputs])
    verdicts = [own[word] for word in ("status", "feasible", "added", "error")]
    rows: list[list[object]] = [[own["id"], *parameters, *outputs, *verdicts]]
    rows += [
        [
            None if no_ids else result.id,
            *result.parameters.values(),
            *map(result.outputs.get, outputs),
            "failed" if result.failed else "ok",
            result.feasible,
            result.added,
            str(result.info.get("error", "")) if result.failed else None,
        ]
        for result in results
    ]
    return rows
