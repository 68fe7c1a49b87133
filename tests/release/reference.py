"""The manual's tables of keys and commands. Run this file to write them anew from the code."""

import re
from pathlib import Path

import click

from asktell.cli import main
from asktell.project import keys

DOCS = Path(__file__).parents[2] / "docs"
TABLES = {
    "tables": keys.DOCUMENT,
    "study": keys.STUDY,
    "parameters": keys.RANGE | keys.CHOICE | keys.FIDELITY,
    "objective": keys.OBJECTIVE | {"reference": None},
    "match": keys.MATCH,
    "constraints": keys.LIMIT,
    "simulator": keys.SIMULATOR,
    "outputs": keys.OUTPUT,
}
GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n\n)(?:\|.*\n)*")


def key_rows(table):
    yield "Key", "Meaning"
    for name, key in table.items():
        if key is not None:
            words = [f'`"{word}"`' for word in key.get("enum", ())]
            choices = f" It is {words[0]} by default, or {', '.join(words[1:])}." if words else ""
            yield f"`{name}`", key["description"] + choices


def command_rows():
    yield "Command", "Does"
    context = click.Context(main)
    for name in main.list_commands(context):
        command = main.get_command(context, name)
        usage = " ".join([name, *command.collect_usage_pieces(context)[1:]])
        yield f"`{usage}`", " ".join(command.help.partition("\n\n")[0].split())


def rewritten(text):
    def table(match):
        rows = [*(command_rows() if match[2] == "commands" else key_rows(TABLES[match[2]]))]
        lines = [f"| {' | '.join(row)} |\n" for row in rows]
        return "".join([match[1], lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])

    return GENERATED.sub(table, text)


PAGES = [DOCS / "toml.md", DOCS / "command-line.md"]

if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rewritten(page.read_text("utf-8")), "utf-8")
