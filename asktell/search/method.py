"""A strategy class with its checked options."""

from __future__ import annotations

from typing import Any

import attrs

from asktell import checks
from asktell.protocol.options import build_options
from asktell.protocol.registry import find_strategy
from asktell.protocol.strategy import Strategy


@attrs.frozen
class Method:
    strategy: type[Strategy]
    options: Any

    @classmethod
    def find(cls, strategy: object, options: dict[str, Any], dimension: int) -> Method:
        found = find_strategy(strategy)
        built = build_options(found, options)
        if isinstance(population := getattr(built, "population", None), int):
            checks.check_batch("population", population, dimension)
        return cls(found, built)
