"""`asktell report`: one self-contained page about a study."""

from __future__ import annotations

from pathlib import Path

import click


@click.command("report")
@click.argument("study", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False, allow_dash=True),
    help="The page to write, or - for standard output. By default STUDY.html, beside the study.",
)
@click.option("--title", help="The page's heading. By default the study's name.")
@click.option("--interactive", is_flag=True, help="With the dashboard's views, in one file.")
def command(study: Path, output: Path | None, title: str | None, interactive: bool) -> None:
    """Write an HTML page about a study, finished or not.

    STUDY is its TOML file, or a study file that was made in Python.
    """
    from asktell import report

    if str(output) == "-":
        click.echo(report.render(study, title=title, interactive=interactive).encode())
        return
    output = output or study.parent / f"{study.stem}.html"
    report.write(study, output, title=title, interactive=interactive)
    click.echo(f"Wrote {click.format_filename(output)}", err=True)
