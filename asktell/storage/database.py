"""The tables of a study file, and transactions on it whose errors make sense to a user."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from asktell.errors import AskTellError, InputTypeError, StorageError, brief, warn
from asktell.storage.forking import OPEN_CONNECTIONS

_LONGEST_NAME = 255
FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"AskT")
QUIET_WAIT = 60.0
"""Seconds of waiting for a lock, after which the user is told why nothing happens."""

TABLES = {
    "study": "(key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    "tally": """(revision INTEGER NOT NULL, counts TEXT NOT NULL, best_id INTEGER,
        snapshot_results INTEGER)""",
    "results": """(seq INTEGER PRIMARY KEY, id INTEGER NOT NULL UNIQUE, added INTEGER NOT NULL,
        x TEXT, value REAL, constraints TEXT, violation REAL, info TEXT, digest INTEGER,
        objectives TEXT, outside REAL NOT NULL DEFAULT 0)""",
    "result_residuals": "(id INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "revised_results": """(seq INTEGER PRIMARY KEY, id INTEGER NOT NULL, action TEXT NOT NULL,
        added INTEGER NOT NULL, x TEXT, value REAL, objectives TEXT, constraints TEXT,
        residuals BLOB, info TEXT)""",
    "pending": """(id INTEGER PRIMARY KEY, x TEXT NOT NULL, released INTEGER NOT NULL,
        holder TEXT, deadline REAL, batch INTEGER NOT NULL, releases INTEGER NOT NULL,
        deaths INTEGER NOT NULL, generation INTEGER NOT NULL, slot INTEGER NOT NULL,
        cube BLOB NOT NULL, key INTEGER NOT NULL DEFAULT -1, job TEXT, asked_at REAL)""",
    "reissued": "(id INTEGER PRIMARY KEY, x TEXT NOT NULL, answers INTEGER NOT NULL)",
    "visited": "(point BLOB PRIMARY KEY) WITHOUT ROWID",
    "generations": "(seq INTEGER PRIMARY KEY, evaluations INTEGER NOT NULL, diagnostics TEXT)",
    "snapshot": "(part INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT NULL)",
}

_BEGIN_WRITING = (
    "PRAGMA trusted_schema = OFF",
    "PRAGMA synchronous = EXTRA",  # with less, a power cut can undo the last commit
    "PRAGMA fullfsync = ON",  # on macOS, a plain sync stops at the drive's cache
    "BEGIN IMMEDIATE",
)
# The last statement takes the reader's lock, so that no later one has to wait.
_BEGIN_READING = ("PRAGMA trusted_schema = OFF", "BEGIN", "PRAGMA schema_version")

_RESTORE = "Restore it from a copy, or give another path to start a new study."
_NO_LOCKS = "cannot be locked on this file system. Keep it on a local disk."
_EXPLANATIONS = {
    sqlite3.SQLITE_NOTADB: "is not a study file. Check the path.",
    sqlite3.SQLITE_CORRUPT: f"is damaged or truncated. {_RESTORE}",
    sqlite3.SQLITE_FULL: "cannot grow: the disk is full. Free some space and repeat the call.",
    sqlite3.SQLITE_IOERR: "met a disk error. Check for a full disk or quota, and repeat the call.",
    sqlite3.SQLITE_IOERR_LOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_RDLOCK: _NO_LOCKS,
    sqlite3.SQLITE_READONLY: "is read-only, or its folder is. Make both writable, or use a copy.",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check that it is there, and its permissions.",
    sqlite3.SQLITE_TOOBIG: "cannot hold an entry over 1 GB. Use less info or a smaller population.",
}


def study_path(path: object) -> Path:
    """Made absolute at once, so that the program may change its working folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"The path of a study must be a string or a Path, got {brief(path)}.")
    if os.fsdecode(path).startswith(("sqlite:", ":memory:")):
        raise StorageError(f"{brief(path)} is not a path. Give a file's, such as 'run.asktell'.")
    try:
        resolved = Path(os.fsdecode(path)).expanduser().resolve()
        if len(resolved.name) > _LONGEST_NAME:  # Windows would only say that it does not exist
            raise ValueError("its name is too long")
        is_other, has_folder = (
            resolved.exists() and not resolved.is_file(),
            resolved.parent.is_dir(),
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise StorageError(f"{brief(path)} cannot be the path of a study: {error}") from error
    if is_other:
        what = "a folder" if resolved.is_dir() else "a device or a pipe"
        raise StorageError(f"{resolved} is {what}. Give the path of a file.")
    if not has_folder:
        raise StorageError(f"The folder {resolved.parent} does not exist. Create it first.")
    return resolved


def check_writable(path: Path) -> None:
    exists = path.exists()
    if not os.access(path.parent, os.W_OK) or (exists and not os.access(path, os.W_OK)):
        hint = " Optimizer.load() can read it as it is." if exists else ""
        raise StorageError(f"{path} {_EXPLANATIONS[sqlite3.SQLITE_READONLY]}{hint}")


@contextlib.contextmanager
def transaction(path: Path, *, write: bool, create: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction on a connection of its own, which is safe across threads and forks.

    The rollback journal is used, not the write-ahead log, so that after each commit the one file
    holds everything.
    """
    # Readers need "rw" too, to roll back what a killed writer left half done. SQLite falls back
    # to reading where it may not write.
    uri = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
    if not uri.startswith("file:///"):  # a Windows share, whose server SQLite wants in the path
        uri = uri.replace("file://", "file:////", 1)
    committing = False
    try:
        with OPEN_CONNECTIONS.one_more(), contextlib.closing(_connect(uri)) as connection:
            for statement in _BEGIN_WRITING if write else _BEGIN_READING:
                _patiently(connection, statement, path)
            yield connection
            committing = True
            _patiently(connection, "COMMIT", path)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0)
        if code == sqlite3.SQLITE_IOERR_DIR_FSYNC and committing:
            # SQLite commits by deleting its journal, and syncs the folder only after that.
            warn(
                f"{path} has the change, but its folder could not be synced. "
                "A power cut may undo it."
            )
            return
        explanation = _EXPLANATIONS.get(code) or _EXPLANATIONS.get(
            code & 0xFF, f"is damaged ({error}). {_RESTORE}"
        )
        raise StorageError(f"{path} {explanation} Nothing in it was changed.") from error


def _connect(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(uri, uri=True, timeout=0.1, isolation_level=None)


@contextlib.contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Around code that interprets a file's contents."""
    try:
        yield
    except StorageError:
        raise
    except (
        AskTellError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
    ) as error:
        raise StorageError(f"{path} is damaged ({error!r}). {_RESTORE}") from error


def holds_study(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty file. Anything else but a whole study that we can read is an error."""
    size = path.stat().st_size
    if not size:
        return False
    application, version, page_size = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version", "page_size")
    )
    if application != APPLICATION_ID:
        raise StorageError(f"{path} {_EXPLANATIONS[sqlite3.SQLITE_NOTADB]}")
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{path} was written by a newer version of asktell: it has format {version}, and this "
            f"version reads up to {FORMAT_VERSION}. Upgrade asktell."
        )
    if size % page_size:  # SQLite itself notices only whole pages that are missing
        raise StorageError(f"{path} {_EXPLANATIONS[sqlite3.SQLITE_CORRUPT]}")
    return True


def create_tables(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for name, columns in TABLES.items():
        connection.execute(f"CREATE TABLE {name} {columns}")
    connection.execute("CREATE INDEX results_by_digest ON results (digest)")
    connection.execute("INSERT INTO tally VALUES (0, '{}', NULL, NULL)")


def _patiently(connection: sqlite3.Connection, statement: str, path: Path) -> None:
    """Wait for another process's lock however long it takes, in steps that let Ctrl-C through."""
    speak_at = time.monotonic() + QUIET_WAIT
    while True:
        try:
            connection.execute(statement).fetchall()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
        else:
            return
        if time.monotonic() > speak_at:
            speak_at = float("inf")
            warn(
                f"Still waiting for {path}. Some program keeps a transaction open on it, such as "
                "a database browser, an unfinished query or a suspended job: close or resume it."
            )
