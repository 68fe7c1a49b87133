"""A study's TOML file, read and checked."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import InputError, brief
from asktell.project.document import Table, read_document
from asktell.project.goals import Goals, Limit
from asktell.project.simulator_table import Simulator, read_simulator
from asktell.protocol.registry import find_strategy
from asktell.search.method import Method
from asktell.space.parameters import Choice, Float, Int, Parameter
from asktell.space.parsing import parse_space
from asktell.study.request import Request

__all__ = ["Project", "read_project"]

_SUFFIX = ".asktell"
_FORMS = '{ low = 0, high = 1 } or { choices = ["a", "b"] }'


@attrs.frozen
class Project:
    path: Path
    parameters: dict[str, Parameter]
    goals: Goals
    request: Request
    simulator: Simulator | None

    @property
    def study_path(self) -> Path:
        return self.path.with_suffix(_SUFFIX)

    @property
    def outputs(self) -> list[str]:
        """Those of the goals, then any that are only recorded."""
        return list(self.simulator.outputs) if self.simulator else self.goals.names


def read_project(location: str | os.PathLike[str]) -> Project:
    """Writes nothing, and does not look at the study file."""
    path = Path(location)
    if path.suffix.casefold() == _SUFFIX:
        raise InputError(f"{path} is a study file. Give its TOML file: {path.with_suffix('.toml')}")
    if path.suffix.casefold() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a sheet. The study's TOML file comes first in the command.")
    if not os.path.isfile(path):
        for meant in (f"{path}.toml", path / "study.toml"):
            if os.path.isfile(meant):
                raise InputError(f"{path} is not a TOML file. Did you mean {meant}?")
    if not os.path.lexists(path):
        raise InputError(f"{path} does not exist. Check the path, or start with `asktell init`.")
    document = read_document(path)
    document.allow(("study", "parameters", "objective", "constraints", "simulator"))
    parameters, x0 = _parameters(document.table("parameters"))
    objective, maximize = _objective(document.table("objective"))
    goals = Goals(objective, _limits(document.table("constraints")))
    simulator = None
    if "simulator" in document.entries:
        simulator = read_simulator(document.table("simulator"), goals.names)
    for name in simulator.outputs if simulator else goals.names:
        if name in parameters:
            raise document.error(
                None, f"{name!r} names both a parameter and an output. Rename one of them."
            )
    request = _request(document.table("study"), parameters, goals, maximize, x0)
    return Project(path, parameters, goals, request, simulator)


def _request(
    table: Table,
    parameters: dict[str, Parameter],
    goals: Goals,
    maximize: bool,
    x0: dict[str, Any] | None,
) -> Request:
    table.allow(("strategy", "budget", "seed", "target", "noisy", "options"))
    name = table.text("strategy")
    options = table.table("options").entries if "options" in table.entries else None
    if name is not None:
        with table.blaming("strategy"):
            find_strategy(name)
        with table.blaming("options"):
            Method.find(name, options or {}, len(parameters))
    settings = {
        "budget": table.whole("budget", 1),
        "seed": table.whole("seed", 0),
        "target": table.number("target"),
        "noisy": table.flag("noisy"),
    }
    with table.blaming(None):
        return Request.parse(
            parameters,
            name,
            options=options,
            maximize=maximize,
            x0=x0,
            outputs=goals.to_stored(),
            **settings,
        )


def _parameters(table: Table) -> tuple[dict[str, Parameter], dict[str, Any] | None]:
    """Also the design to start from, if one is given."""
    if not table.entries:
        raise table.error(None, f"there are none. Under [parameters], write name = {_FORMS}.")
    parameters, x0 = {}, {}
    for name, given in table.entries.items():
        _check_name(table, name)
        if isinstance(given, list):
            raise table.error(name, f"a list could be bounds or choices. Write {_FORMS}.")
        entry = table.table(name, _FORMS)
        parameters[name] = _choice(entry) if "choices" in entry.entries else _range(entry)
        if "start" in entry.entries:
            x0[name] = entry.entries["start"]
            with entry.blaming(None):
                parse_space({name: parameters[name]}).read({name: x0[name]}, "start")
    if x0 and (absent := [name for name in parameters if name not in x0]):
        raise table.error(absent[0], "it has no start. Give every parameter one, or none.")
    return parameters, x0 or None


def _range(table: Table) -> Float | Int:
    table.allow(("low", "high", "log", "type", "start", "choices"))
    is_whole = table.one_of("type", ("float", "int")) == "int"
    for key in ("low", "high"):
        if table.number(key) is None:
            raise table.error(None, f"it has no {key}. Write {_FORMS}.")
    log = table.flag("log")
    with table.blaming(None):
        return (Int if is_whole else Float)(table.entries["low"], table.entries["high"], log)


def _choice(table: Table) -> Choice:
    table.allow(("choices", "start"))
    choices = table.items("choices", '["air", "ferrite"]') or []
    for choice in choices:
        is_number = isinstance(choice, int) or (isinstance(choice, float) and math.isfinite(choice))
        if not is_number and (not isinstance(choice, str) or "\0" in choice):
            raise table.error("choices", f"{brief(choice)} is not text, a number, true or false.")
    with table.blaming("choices"):
        return Choice(choices)


def _objective(table: Table) -> tuple[str, bool]:
    table.allow(("minimize", "maximize"))
    if len(table.entries) != 1:
        raise table.error(
            None, 'under [objective], name one output: minimize = "cost", or maximize = "gain".'
        )
    (direction,) = table.entries
    name = table.text(direction) or ""
    _check_name(table, name)
    return name, direction == "maximize"


def _limits(table: Table) -> tuple[Limit, ...]:
    limits = []
    for name in sorted(table.entries):
        _check_name(table, name)
        entry = table.table(name, "{ min = 0.9 }, { max = 5 } or both")
        entry.allow(("min", "max"))
        low, high = entry.number("min"), entry.number("max")
        if low is None and high is None:
            raise entry.error(None, "it needs min, max or both.")
        if low is not None and high is not None and low > high:
            raise entry.error(None, f"min ({low}) is above max ({high}). Swap them.")
        sides = (("min", low), ("max", high))
        limits += [Limit(name, side, bound) for side, bound in sides if bound is not None]
    return tuple(limits)


def _check_name(table: Table, name: str) -> None:
    if not name or name != name.strip() or not name.isprintable() or {"{", "}"} & set(name):
        raise table.error(
            None, f"{brief(name)} cannot be a name. Leave out braces, and spaces at its ends."
        )
