"""`asktell withdraw`: take results out, or cancel candidates."""

from __future__ import annotations

from pathlib import Path

import click

from asktell.cli import _common
from asktell.errors import counted


@click.command("withdraw")
@_common.study_argument
@click.option("--id", "ids", type=int, multiple=True, required=True, help="May be repeated.")
def command(study: Path, ids: tuple[int, ...]) -> None:
    """Take results out, or cancel pending candidates. Their budget comes back."""
    _common.begun_study(study).withdraw(ids)
    click.echo(
        f"Withdrew {counted(len(set(ids)), 'id')}. `export --revisions` shows what they had.",
        err=True,
    )
