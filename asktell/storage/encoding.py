"""Settings, spaces and points as the JSON text that a study file holds."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.errors import InputError, brief
from asktell.ledger.settings import Settings
from asktell.space.parameters import Choice, Float, Int, Parameter
from asktell.space.space import Space, parse_space

_SCALARS = (str, int, float, bool, type(None))
_PLAIN_SETTINGS = ("maximize", "strategy", "budget", "seed", "target", "noisy", "outputs")
# JSON has no words for these, and one invalid cell makes a whole SQL query fail. The space after
# null is all that tells NaN from None.
_VALID = {"Infinity": "9e999", "NaN": "null "}
_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_ENCODER = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False)


def to_json(value: object) -> str:
    """Strictly valid JSON, with letters unescaped so that SQL can match names that have them."""
    text = _ENCODER.encode(value)
    if "NaN" in text or "Infinity" in text:
        text = re.sub(f"{_STRING}|NaN|Infinity", lambda m: _VALID.get(m[0], m[0]), text)
    # A lone surrogate, as in an undecodable file name, turns into its JSON escape.
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def with_nan(text: str) -> str:
    """What `to_json` wrote, in the form from which `json.loads` gives the same value back."""
    if "null " not in text:
        return text
    return re.sub(f"{_STRING}|null ", lambda m: "NaN" if m[0] == "null " else m[0], text)


def options_to_json(options: Mapping[str, Any]) -> str:
    return to_json({name: _tagged(name, value) for name, value in options.items()})


def settings_to_rows(settings: Settings) -> dict[str, str]:
    rows = {name: to_json(getattr(settings, name)) for name in _PLAIN_SETTINGS}
    rows["options"] = options_to_json(settings.options)
    rows["space"] = to_json(describe_space(settings.space))
    rows["x0"] = "null" if settings.x0 is None else points_to_json(settings.space, settings.x0)[0]
    return rows


def settings_from_rows(rows: Mapping[str, str], space: Space | None = None) -> Settings:
    """`space` saves parsing the stored one, if the caller has it."""
    if space is None:
        space = _space_from(json.loads(rows["space"]))
    x0 = None if rows["x0"] == "null" else points_from_json(space, [rows["x0"]])
    options = {k: _untagged(v) for k, v in json.loads(with_nan(rows["options"])).items()}
    plain = {name: json.loads(rows[name]) for name in _PLAIN_SETTINGS}
    return Settings(space=space, x0=x0, options=options, **plain)


def describe_space(space: Space) -> list[Any] | dict[str, Any]:
    if space.parameters is None:
        pairs: list[Any] = np.column_stack([space.low, space.high]).tolist()
        return pairs
    return {name: _describe(name, parameter) for name, parameter in space.parameters.items()}


def points_to_json(space: Space, codes: Floats) -> list[str]:
    points = space.present(codes)
    return [to_json(point) for point in (points if isinstance(points, list) else points.tolist())]


def points_from_json(space: Space, texts: Sequence[str]) -> Floats:
    points = json.loads(f"[{','.join(texts)}]")
    codes = np.empty((len(texts), len(space)))
    if space.parameters is None:
        return np.array(points, dtype=float).reshape(codes.shape)
    for column, (name, parameter) in enumerate(space.parameters.items()):
        values = [point[name] for point in points]
        if isinstance(parameter, Choice):
            values = [parameter.index(value) for value in values]
        codes[:, column] = values
    return codes


def _tagged(name: str, value: Any) -> Any:
    """An option in a form that comes back as the same type, or the strategy would get another."""
    if type(value) is list:
        return [_tagged(name, item) for item in value]
    if type(value) is tuple:
        return {"tuple": _tagged(name, list(value))}
    if type(value) is dict:
        return {"dict": _tagged(name, [list(pair) for pair in value.items()])}
    if type(value) in _SCALARS:
        return value
    raise InputError(
        f"The option {name!r} holds {brief(value)}, which cannot be stored. The options of a "
        "stored study are plain numbers and strings, or lists, tuples and dicts of them."
    )


def _untagged(value: Any) -> Any:
    match value:
        case {"tuple": items}:
            return tuple(_untagged(items))
        case {"dict": pairs}:
            return dict(_untagged(pairs))
        case list():
            return [_untagged(item) for item in value]
    return value


def _describe(name: str, parameter: Parameter) -> dict[str, Any]:
    if not isinstance(parameter, Choice):
        return {"type": type(parameter).__name__.lower(), **attrs.asdict(parameter)}
    for choice in parameter.choices:
        if type(choice) not in _SCALARS or (type(choice) is float and not math.isfinite(choice)):
            raise InputError(
                f"The choice {brief(choice)} of {name!r} cannot be stored. In a stored study, "
                "choices are strings, finite numbers, True, False or None: use names, and look "
                "the objects up by them."
            )
    return {"type": "choice", "choices": list(parameter.choices)}


def _space_from(described: list[Any] | dict[str, Any]) -> Space:
    if isinstance(described, list):
        return parse_space(described)
    kinds = {"float": Float, "int": Int, "choice": Choice}
    return parse_space({name: kinds[d.pop("type")](**d) for name, d in described.items()})
