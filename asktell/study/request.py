"""The arguments of `Optimizer`, checked, and what they mean for a new or a reopened study."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell import checks
from asktell.arrays import Floats
from asktell.errors import InputError, InputTypeError, brief
from asktell.ledger.settings import Settings
from asktell.protocol.registry import DEFAULT_STRATEGY, canonical, find_strategy
from asktell.protocol.strategy import Strategy
from asktell.search.method import Method
from asktell.space.space import Space, parse_space


@attrs.frozen(eq=False)
class Request:
    """None stands for "left out"."""

    space: Space
    strategy: type[Strategy] | None = None
    budget: int | None = None
    seed: int | None = None
    options: dict[str, Any] | None = None
    maximize: bool = False
    target: float | None = None
    x0: Floats | None = None
    noisy: bool = False
    keep_points: bool = True
    outputs: dict[str, Any] | None = None

    @classmethod
    def parse(
        cls,
        space: object,
        strategy: object = None,
        *,
        budget: object = None,
        seed: object = None,
        options: object = None,
        maximize: object = False,
        target: object = None,
        x0: object = None,
        noisy: object = False,
        keep_points: object = True,
        outputs: dict[str, Any] | None = None,
    ) -> Request:
        parsed = parse_space(space)
        return cls(
            parsed,
            None if strategy is None else find_strategy(strategy),
            None if budget is None else checks.whole_number("budget", budget, 1),
            None if seed is None else checks.whole_number("seed", seed, 0),
            None if options is None else _plain_options(options),
            checks.flag("maximize", maximize),
            None if target is None else checks.finite_number("target", target),
            None if x0 is None else _one_point(parsed, x0),
            checks.flag("noisy", noisy),
            checks.flag("keep_points", keep_points),
            outputs,
        )

    def for_new_study(self) -> tuple[Settings, Method]:
        options = self.options or {}
        method = Method.find(self.strategy or DEFAULT_STRATEGY, options, len(self.space))
        seed = int.from_bytes(os.urandom(4)) if self.seed is None else self.seed
        settings = Settings(
            self.space,
            self.maximize,
            method.strategy.name,
            options,
            self.budget,
            seed,
            self.target,
            self.noisy,
            self.x0,
            self.outputs,
        )
        return settings, method

    def applied_to(self, stored: Settings) -> Settings:
        """The stored settings, with those that were given in their place."""
        name = self.strategy.name if self.strategy else stored.strategy
        inherited = stored.options if canonical(name) == canonical(stored.strategy) else {}
        return attrs.evolve(
            stored,
            strategy=name,
            options=inherited if self.options is None else self.options,
            budget=self.budget or stored.budget,
            seed=stored.seed if self.seed is None else self.seed,
            target=stored.target if self.target is None else self.target,
            noisy=self.noisy or stored.noisy,
            x0=self.x0 if stored.x0 is None else stored.x0,
            outputs=stored.outputs or self.outputs,
        )


def _plain_options(options: object) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise InputTypeError(
            f'options must be a mapping such as {{"population": 20}}, got {brief(options)}.'
        )
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}


def _one_point(space: Space, x0: object) -> Floats:
    codes = space.read(x0, "x0")
    if len(codes) != 1:
        raise InputError(f"x0 must be one point, got {len(codes)}. Give known results to add().")
    return codes
