"""`asktell retry`: have failed designs asked again."""

from __future__ import annotations

from pathlib import Path

import click

from asktell.cli import _common
from asktell.errors import counted


@click.command("retry")
@_common.study_argument
@click.option(
    "--id", "ids", type=int, multiple=True, help="May be repeated. [default: all failures]"
)
def command(study: Path, ids: tuple[int, ...]) -> None:
    """Withdraw failures, and have the same designs asked next, under new ids."""
    again = _common.begun_study(study).retry(ids or None)
    click.echo(f"Withdrew {counted(len(again), 'failure')}, to be asked next.", err=True)
