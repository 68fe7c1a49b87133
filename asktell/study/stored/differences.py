"""Comparing what a program asks for with the study that its file holds."""

from __future__ import annotations

import contextlib
import itertools
import json
from typing import Any

from asktell.errors import AskTellError, InputError, brief
from asktell.protocol.registry import canonical
from asktell.protocol.strategy import Strategy
from asktell.space.parameters import Float, Parameter
from asktell.space.space import Space
from asktell.storage.json_text import to_json
from asktell.study.cases import Cases
from asktell.study.goals import limits_in
from asktell.study.request import Request
from asktell.study.search.method import Method
from asktell.study.settings import Settings
from asktell.study.stored.settings import describe_space


def refuse_other_problem(path: object, stored: Settings, request: Request) -> None:
    if not (difference := problem_difference(stored, request)):
        return
    if request.outputs and "formula" in request.outputs:
        remedy = (
            "Run `asktell update` to take the change over and keep every result, or undo it. If "
            "another copy of the TOML file has updated the study, use that one. To start a new "
            "study from the results, use `asktell export --no-ids` and `asktell tell`. If they no "
            "longer hold, as under another load, give the new study `learn_from` instead."
        )
    else:
        told = "old.outputs" if stored.formula else "old.values, old.constraints"
        remedy = (
            "To keep the study with other bounds, choices or rows, call opt.change_space(space). "
            "Otherwise undo the change, or start a study at another path and carry the results "
            f"over, with old = Optimizer.load(path).history and new.add(old.x, {told})."
        )
    raise InputError(f"{path} holds a study of another problem: {difference}. {remedy}")


def problem_difference(stored: Settings, given: Request | Settings) -> str | None:
    # Any space that either has had will do, so that the same script can run again.
    pairs = itertools.product(
        [stored.space, *stored.space.earlier], [given.space, *given.space.earlier]
    )
    if not _share_a_pool(stored.space, given.space) and all(
        space_difference(*map(_nominal, pair)) for pair in pairs
    ):
        return space_difference(_nominal(stored.space), _nominal(given.space))
    if stored.objectives != given.objectives:
        return f"it has {_objectives_in_words(stored)}, not {_objectives_in_words(given)}"
    if stored.least_squares != given.least_squares:
        return f"it has least_squares={stored.least_squares}"
    if isinstance(given, Request) and given.function and not stored.formula:
        return "it was made without a formula, so it does not have its runs' outputs"
    if stored.cases != given.cases and (difference := _cases_difference(stored.cases, given.cases)):
        return difference
    if stored.maximize != given.maximize:
        return f"it has maximize={stored.maximize}, not maximize={given.maximize}"
    if stored.outputs and given.outputs:
        outputs = json.loads(
            to_json(given.outputs | {"formula": None})
        )  # as they would come back from the file
        was, measured = stored.outputs.get("measured", {}), outputs.get("measured", {})
        if changed := [name for name in measured | was if was.get(name) != measured.get(name)]:
            return (
                f"the measurements in {changed[0]}, or their weights, have changed since it began"
            )
        if "formula" in given.outputs and outputs["constraints"] != stored.outputs.get(
            "constraints"
        ):
            was, now = (
                ", ".join(map(str, limits_in(each))) or "none" for each in (stored.outputs, outputs)
            )
            return f"its constraints are {was}, not {now}"
        for key in sorted((stored.outputs.keys() | outputs.keys()) - {"formula"}, reverse=True):
            if (before := stored.outputs.get(key)) != (now := outputs.get(key)):
                return f"it has {brief(before, 200)} as its {key}, not {brief(now, 200)}"
    return None


def _share_a_pool(first: Space, second: Space) -> bool:
    return bool(
        first.pool and second.pool and {*first.pool.fingerprints} & {*second.pool.fingerprints}
    )


def _nominal(space: Space) -> Space:
    """Tolerances change no result, so a study with others is of the same problem."""
    if not space.has_tolerances:
        return space
    parameters = dict(space.parameters or {})
    for name, each in parameters.items():
        if isinstance(each, Float):
            when = dict(each.when)
            parameters[name] = Float(
                each.low,
                each.high,
                each.log,
                step=each.step,
                digits=each.digits,
                when=when,
                periodic=each.periodic,
            )
    return Space(space.low, space.high, parameters)


def _cases_difference(stored: Cases | None, given: Cases | None) -> str | None:
    """The order of the cases does not count."""
    if stored is None or given is None or stored.values != given.values:
        has = f"the cases {brief(stored.values, 300)}" if stored else "no cases"
        return f"it has {has}, and a study's cases do not change"
    if stored == stored.weighted_as(given):
        return None
    weights = stored.weights and dict(zip(stored.names, stored.weights, strict=True))
    return f"it has combine={weights or 'worst'!r}"


def _objectives_in_words(settings: Request | Settings) -> str:
    if (several := settings.objectives) is None:
        return "one objective"
    ways = ["maximize" if each else "minimize" for each in several.maximize]
    return f"the objectives {dict(zip(several.labels, ways, strict=True))}"


def space_difference(stored: Space, given: Space) -> str | None:
    """The order of named parameters does not count, nor whether a choice is ordered."""
    if stored.pool and given.pool:
        had, count = len(stored.pool.codes), len(given.pool.codes)
        if stored.pool.fingerprints[-1] == given.pool.fingerprints[-1]:
            return None
        return f"its pool has {had:,} rows, not {count:,}" if had != count else "its pool differs"
    if stored.pool or given.pool:
        return f"its space is {'a pool' if stored.pool else 'no pool'}"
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
        if isinstance(old[name], dict):
            old[name].pop("ordered", None), new[name].pop("ordered", None)
        # Choices are compared as text, since True equals 1.
        is_choice = "choices" in old[name]
        if old[name] != new[name] or (is_choice and to_json(old[name]) != to_json(new[name])):
            if (
                not is_choice
                and isinstance(old[name], dict)
                and old[name].keys() == new[name].keys()
            ):
                if all(_is_constant(side[name]) for side in (old, new)):
                    return f"in its space {name!r} is {old[name]['low']}, not {new[name]['low']}"
                key = next(key for key in old[name] if old[name][key] != new[name][key])
                return f"in its space {name!r} has {key} {old[name][key]}, not {new[name][key]}"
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
    if stored.has_tolerances and stored.min_pass_rate != wanted.min_pass_rate:
        return f"min_pass_rate changes from {stored.min_pass_rate} to {wanted.min_pass_rate}"
    if stored.reference != wanted.reference:
        return f"the reference changes from {stored.reference} to {wanted.reference}"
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


def changes_of_rules(stored: Settings, request: Request) -> dict[str, Any]:
    """The arguments of `change_problem` for other rules, tolerances or `ordered`, or none."""
    space, require = stored.space, stored.require if request.require is None else request.require
    parameters, given = dict(space.parameters or {}), request.space.parameters or {}
    reordered = {
        name: given[name]
        for name, choice in parameters.items()
        if choice == given[name]
        and getattr(choice, "ordered", 0) != getattr(given[name], "ordered", 0)
    }
    changed = {} if space.pool else reordered | _other_tolerances(space, request)
    texts = [
        [rule if isinstance(rule, str) else None for rule in each]
        for each in (require, stored.require)
    ]
    if texts[0] == texts[1] and not changed:
        return {}
    if changed:
        space = Space(space.low, space.high, parameters | changed, space.earlier)
    return {"space": space, "require": require}


def _other_tolerances(space: Space, request: Request) -> dict[str, Parameter]:
    if space_difference(_nominal(space), _nominal(request.space)):
        return {}
    # A script that goes on to call change_space starts with an earlier space each time.
    is_earlier = not all(space_difference(each, request.space) for each in space.earlier)
    if is_earlier and not request.outputs:
        return {}
    stored, given = space.parameters or {}, request.space.parameters or {}
    return {name: each for name, each in given.items() if each != stored[name]}


def _is_constant(parameter: dict[str, object]) -> bool:
    return "low" in parameter and parameter["low"] == parameter.get("high")
