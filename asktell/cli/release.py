"""`asktell release`: have candidates asked again."""

from __future__ import annotations

from pathlib import Path

import click

from asktell.cli import _common
from asktell.errors import InputError
from asktell.project.reader import read_project
from asktell.storage.study_file import StudyFile


@click.command("release")
@_common.study_argument
@click.option(
    "--id", "ids", type=int, multiple=True, help="May be repeated. [default: all that are pending]"
)
def command(study: Path, ids: tuple[int, ...]) -> None:
    """Have unanswered candidates asked again, at no cost in budget."""
    project = read_project(study)
    if not project.study_path.exists():
        raise InputError(f"No candidate was asked yet: {project.study_path} does not exist.")
    with StudyFile.open(project.study_path, project.request).writing() as opened:
        ledger = opened.ledger
        before = len(ledger.pending.out)
        ledger.release(list(ids or ledger.pending.out))
        released = before - len(ledger.pending.out)
    click.echo(f"Released {_common.counted(released, 'candidate')}.", err=True)
