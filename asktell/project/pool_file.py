"""The sheet that `pool` names in a TOML file.

Each heading is a parameter's name, and an empty column for a result is passed over. The rows may be
sorted without an `asktell update`.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
from collections.abc import Callable, Sequence

import numpy as np

from asktell.arrays import Floats
from asktell.errors import InputError, StorageError, brief, warn
from asktell.project.document import Table
from asktell.project.sheets import lines, text
from asktell.project.sheets.columns import is_gap, numbers_in
from asktell.project.sheets.headers import Cell, Row
from asktell.project.sheets.numbers import Habits, readings
from asktell.project.sheets.reading import Sheet
from asktell.project.sheets.unnamed import read_table
from asktell.project.sheets.writing import as_text, unescaped
from asktell.space.pool import Column, check_size, pool_space
from asktell.space.space import Space
from asktell.storage.database import Database, parsing
from asktell.study.stored.settings import pool_from_rows

_QUICKLY_READ = 100_000
"""Bytes. A larger file is read only if the study has not stored it as it is."""
_LARGEST_FILE = 512 * text.MEGABYTE
_SAMPLE = 200
_PLAIN = re.compile(r"[-+.0-9eE]*")
_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}")


def read_pool(
    study: Table, outputs: Sequence[str], storage: Callable[[], Database]
) -> tuple[Space, tuple[str, str]]:
    """Also `Settings.pool_file`. A blank column for one of the `outputs` is passed over."""
    name, labels = study.text("pool") or "", study.texts("labels", '["name"]') or []
    with study.blaming("pool"):
        data = text.read_bytes(study.path.parent / name, _LARGEST_FILE, "Leave some of it out.")
        digest = hashlib.sha256(ascii([labels, outputs]).encode() + data).hexdigest()[:16]
        space = _stored(storage, digest) if len(data) > _QUICKLY_READ else None
        try:
            space = space or _space_in(read_table(data, [*labels, *outputs]), labels, outputs)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    for column in space.names:
        study.check_name(column)
    assert space.pool is not None
    return space, (digest, space.pool.fingerprints[-1])


def _stored(storage: Callable[[], Database], digest: str) -> Space | None:
    with contextlib.suppress(StorageError):
        if (database := storage()).exists():
            with database.transaction(write=False) as tables, parsing(database):
                rows = tables.settings()
                file, fingerprint = json.loads(rows.get("pool_file", "null")) or ("", "")
                space = pool_from_rows(rows) if file == digest else None
            if space and space.pool and space.pool.fingerprints[-1] == fingerprint:
                return space
    return None


def _space_in(sheet: Sheet, labels: list[str], outputs: Sequence[str]) -> Space:
    rows = _without_remarks(sheet, labels)
    check_size(len(rows), len(sheet.columns))
    _refuse_unnamed_columns(sheet, rows)
    habits = Habits.of(cell for row in rows[:_SAMPLE] for cell in row.cells)
    columns: dict[str, Column] = {}
    is_one_table = all(row.header is sheet.header for row in rows)
    for name, j in sheet.columns.items():
        cells = [row.cells[j] for row in rows if j < len(row.cells)]
        if not is_one_table or len(cells) < len(rows):
            cells = [row.cell(name) for row in rows]
        if name in outputs and (blanks := cells.count("")):
            if blanks == len(cells):
                continue
            raise InputError(
                f"{name!r} is filled in for some rows only. Take results out of the pool, and give "
                "them to `asktell tell`."
            )
        if name in labels or not _holds_numbers(cells):
            texts = [unescaped(c) if isinstance(c, str) else _as_written(c) for c in cells]
            _check_spellings(name, texts, rows, is_label=name in labels)
            is_whole = name in labels and all(map(_WHOLE.fullmatch, texts))
            columns[name] = list(map(int, texts)) if is_whole else texts
        else:
            values = (
                _plain_numbers(cells) if is_one_table and "," not in habits.decimal_marks else None
            )
            if values is None:
                values = numbers_in(sheet, rows, name, habits, blanks=True)
            is_whole = bool((np.abs(values) < 2**53).all() and (values % 1 == 0).all())
            columns[name] = values.astype(np.int64) if is_whole else values
    return pool_space(columns, labels, lambda place: f"row {rows[place].number}")


def _without_remarks(sheet: Sheet, labels: list[str]) -> list[Row]:
    """Those are a row of units under the header, and summaries at the end."""
    rows = list(sheet.rows)
    numeric = [
        name
        for name in sheet.columns
        if name not in labels and _holds_numbers([row.cell(name) for row in rows[1:_SAMPLE]])
    ]
    cells = [rows[0].cell(name) for name in numeric] if rows else []
    if any(cells) and not any(map(lines.is_value, cells)):
        del rows[0]
    while numeric and rows and lines.is_summary(rows[-1].cells[0]):
        del rows[-1]
    return rows


def _refuse_unnamed_columns(sheet: Sheet, rows: list[Row]) -> None:
    """The first may be the row numbers that pandas and R write."""
    for row in rows:
        if len(row.cells) - row.cells.count("") > len(sheet.columns):
            named = {0, *row.header.columns.values()}
            if odd := [j for j, cell in enumerate(row.cells) if cell != "" and j not in named]:
                raise InputError(
                    f"row {row.number} has {brief(row.cells[odd[0]])} in column {odd[0] + 1}, "
                    "which has no heading. Name that column, or delete it."
                )


def _holds_numbers(cells: Sequence[Cell]) -> bool:
    """Most do, so that a slip in one cell is reported, and does not make choices of them all."""
    filled = [cell for cell in cells[:: 1 + len(cells) // _SAMPLE] if not is_gap(cell)]
    return 2 * sum(not isinstance(c, str) or bool(readings(c)) for c in filled) > len(filled)


def _check_spellings(name: str, texts: list[str], rows: list[Row], *, is_label: bool) -> None:
    """Letter case may count, as between Co and CO, so texts that look alike stay apart."""
    spellings: dict[str, str] = {}
    for each in dict.fromkeys(texts):
        if "\0" in each:
            raise InputError(f"row {rows[texts.index(each)].number} has a NUL in {name!r}.")
        if not is_label and (first := spellings.setdefault(text.folded(each), each)) != each:
            one, other = (f"{t!r} in row {rows[texts.index(t)].number}" for t in (first, each))
            warn(f"The pool's {name!r} has {one} and {other}, which count as two choices.")
            return


def _plain_numbers(cells: list[Cell]) -> Floats | None:
    """A long column is read much faster if it has nothing else."""
    with contextlib.suppress(TypeError, ValueError):
        if _PLAIN.fullmatch("".join(cells)):  # type: ignore[arg-type]
            return np.array(list(map(float, cells)))
    return None


def _as_written(number: float) -> str:
    return as_text(number).removesuffix(".0")
