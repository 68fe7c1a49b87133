"""What a study is set to do."""

from __future__ import annotations

from typing import Any

import attrs

from asktell.arrays import Floats
from asktell.space.space import Space


@attrs.frozen(eq=False)
class Settings:
    space: Space
    maximize: bool
    strategy: str
    options: dict[str, Any]
    """Only those that the user gave."""
    budget: int | None
    seed: int
    target: float | None
    noisy: bool
    x0: Floats | None
    outputs: dict[str, Any] | None
    """What the objective and the constraints stand for, where the caller names them."""
