"""Comparing what a program asks for with the study that its file holds."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

from asktell.errors import AskTellError, InputError, brief
from asktell.ledger.settings import Settings
from asktell.protocol.registry import canonical
from asktell.protocol.strategy import Strategy
from asktell.search.method import Method
from asktell.space.space import Space
from asktell.storage.encoding import describe_space, to_json
from asktell.study.request import Request


def refuse_other_problem(path: Path, stored: Settings, request: Request) -> None:
    if difference := problem_difference(stored, request):
        raise InputError(
            f"{path} holds a study of another problem: {difference}. Undo the change, or start a "
            "new study at another path and carry the results over: "
            "old = Optimizer.load(path).history, then new.add(old.x, old.values, old.constraints). "
            "On the command line, `asktell export --no-ids` the old study and `asktell tell` "
            "those rows to the new one."
        )


def problem_difference(stored: Settings, given: Request | Settings) -> str | None:
    if difference := _space_difference(stored.space, given.space):
        return difference
    if stored.maximize != given.maximize:
        return f"it has maximize={stored.maximize}, not maximize={given.maximize}"
    if stored.outputs and given.outputs:
        outputs = json.loads(to_json(given.outputs))  # as they would come back from the file
        for key in stored.outputs | outputs:
            if (before := stored.outputs.get(key)) != (now := outputs.get(key)):
                return f"it has {brief(before, 200)} as its {key}, not {brief(now, 200)}"
    return None


def _space_difference(stored: Space, given: Space) -> str | None:
    """The order of named parameters does not count."""
    before, now = describe_space(stored), describe_space(given)
    if type(before) is not type(now):
        return f"its space is {'a dict of names' if stored.parameters else 'a list of bounds'}"
    if isinstance(before, list) and len(before) != len(now):
        return f"its space has {len(before)} parameters, not {len(now)}"
    old = before if isinstance(before, dict) else dict(zip(stored.names, before, strict=True))
    new = now if isinstance(now, dict) else dict(zip(given.names, now, strict=True))
    for name in old | new:
        if name not in new:
            return f"its space has a parameter {name!r}, which is now left out"
        if name not in old:
            return f"its space has no parameter {name!r}"
        # Choices are compared as text, since True equals 1.
        is_choice = "choices" in old[name]
        if old[name] != new[name] or (is_choice and to_json(old[name]) != to_json(new[name])):
            was, becomes = (brief(to_json(side[name]), 200)[1:-1] for side in (old, new))
            return f"in its space {name!r} is {was}, not {becomes}"
    return None


def search_difference(stored: Settings, wanted: Settings, method: Method | None) -> str | None:
    """Why the stored search cannot simply go on, if it cannot."""
    if canonical(stored.strategy) != canonical(wanted.strategy):
        return f"the strategy changes from {stored.strategy!r} to {wanted.strategy!r}"
    if stored.seed != wanted.seed:
        return f"the seed changes from {stored.seed} to {wanted.seed}"
    if stored.noisy != wanted.noisy:
        return "the study becomes noisy"
    if stored.options != wanted.options and not _same_options(stored, method):
        return f"the options change from {stored.options} to {wanted.options}"
    return None


def usable_options(strategy: type[Strategy], stored: Settings) -> dict[str, Any]:
    """The stored options, without those that today's version of the strategy refuses."""

    def fit(options: dict[str, Any]) -> bool:
        with contextlib.suppress(AskTellError):
            return bool(Method.find(strategy, options, len(stored.space)))
        return False

    if fit(stored.options):
        return stored.options
    kept: dict[str, Any] = {}
    for name, value in stored.options.items():
        if fit(kept | {name: value}):
            kept[name] = value
    return kept


def _same_options(stored: Settings, method: Method | None) -> bool:
    """Spelling out a default changes nothing."""
    try:
        return method is not None and method == Method.find(method.strategy, stored.options, 0)
    except AskTellError:
        return False
