"""The errors and the warning that asktell raises on purpose, and help with wording them."""

import sys
import warnings
from collections.abc import Iterable
from typing import Any


class AskTellError(Exception):
    """Base of every error that asktell raises on purpose.

    When `tell` or `add` is rejected, `fitness`, `ids`, `constraints` and `info` hold what came
    with the call, so results that were paid for can be told again.
    """

    fitness: Any = None
    ids: Any = None
    constraints: Any = None
    info: Any = None


class InputError(AskTellError, ValueError):
    """An argument has a value that cannot be used."""


class InputTypeError(AskTellError, TypeError):
    """An argument has the wrong type."""


class StrategyError(AskTellError):
    """A strategy or its plugin is at fault."""


class StorageError(AskTellError):
    """The study file cannot be read or written."""


class AskTellWarning(UserWarning):
    """The run goes on, but not quite as it was."""


class MissingExtraError(AskTellError, ImportError):
    """An optional dependency is not installed."""


def warn(message: str) -> None:
    """A warning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    ours = ("asktell", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AskTellWarning, stacklevel=level)


def missing_extra(extra: str, needed_for: str) -> MissingExtraError:
    return MissingExtraError(
        f"{needed_for} needs the optional dependencies '{extra}'. "
        f'Install asktell again with them. In a clone, that is: pip install ".[{extra}]"'
    )


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return " and ".join(filter(None, [", ".join(others), last]))


def suggestion(wrong: object, known: Iterable[str]) -> str:
    """A sentence with the nearest valid name, if one is near, and the valid names."""
    import difflib

    by_folded = {name.casefold(): name for name in known}
    if not by_folded:
        return "There are none to choose from."
    nearest = difflib.get_close_matches(str(wrong).casefold(), by_folded, n=1, cutoff=0.5)
    guess = f"Did you mean {by_folded[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {_cut(', '.join(by_folded.values()), 500)}."


def brief(value: object, limit: int = 80) -> str:
    """The repr of a user's value, short enough for a message."""
    return _cut(repr(value), limit)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _cut(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."
