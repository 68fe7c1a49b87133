"""Files of format 1: read as they are, and brought up to format 2 by the first write.

Format 2 only adds columns and tables, so every query on format 1 keeps its meaning.
"""

from __future__ import annotations

import sqlite3

from asktell.storage.database import FORMAT_VERSION, TABLES

_NEW_TABLES = ("result_residuals", "revised_results")
# Each new column's type, and what it holds in the rows of format 1.
_NEW_COLUMNS = {
    "results": {
        "objectives": ("TEXT", "NULL"),
        "outside": ("REAL NOT NULL", "0"),
    },
    "pending": {
        "key": ("INTEGER NOT NULL", "-1"),
        "job": ("TEXT", "NULL"),
        "asked_at": ("REAL", "NULL"),
    },
}


def present_as_current(connection: sqlite3.Connection) -> None:
    """Let this connection read an old file as format 2. Temporary names hide the file's own."""
    if not _is_format_1(connection):
        return
    for table, columns in _NEW_COLUMNS.items():
        added = ", ".join(f"{value} AS {name}" for name, (_, value) in columns.items())
        connection.execute(
            f"CREATE TEMP VIEW IF NOT EXISTS {table} AS SELECT *, {added} FROM main.{table}"
        )
    for table in _NEW_TABLES:
        connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS {table} {TABLES[table]}")


def upgrade(connection: sqlite3.Connection) -> None:
    """Part of the caller's transaction, so a kill leaves either format whole."""
    if not _is_format_1(connection):
        return
    for table, columns in _NEW_COLUMNS.items():
        connection.execute(f"DROP VIEW IF EXISTS temp.{table}")
        for name, (kind, value) in columns.items():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind} DEFAULT {value}")
    for table in _NEW_TABLES:
        connection.execute(f"DROP TABLE IF EXISTS temp.{table}")
        connection.execute(f"CREATE TABLE {table} {TABLES[table]}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _is_format_1(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA main.user_version").fetchone()[0] == 1)
