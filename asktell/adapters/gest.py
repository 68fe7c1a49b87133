"""A generator for the gest standard, which Xopt, optimas and libEnsemble share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from asktell import checks
from asktell.errors import InputError, InputTypeError, brief, missing_extra, warn
from asktell.protocol.strategy import Strategy
from asktell.study.access import optimizer_for
from asktell.study.optimizer import PathLike
from asktell.study.request import Request
from asktell.study.view import settings_of

try:
    import gest_api
except ModuleNotFoundError as error:
    raise missing_extra("gest", "asktell.adapters.gest") from error

from asktell.adapters._gest_vocs import Translation, check_vocs

__all__ = ["Generator"]


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points for a VOCS with an asktell strategy.

    The arguments from `strategy` to `storage` are those of `asktell.Optimizer`, which is kept as
    `optimizer`. `log` names the variables to search on a log scale.

    A range becomes a `Float`, or an `Int` with an integer `dtype`, and an array `dtype` gives a
    parameter for each element. A set of three or more numbers is searched in order. Unless they are
    consecutive integers, the optimizer and the report hold the position, as `name (rank)`. Any
    other set becomes a `Choice`. `LESS_THAN` and `GREATER_THAN` are strict, and `BOUNDS` is
    inclusive. Observables are kept in `history.info` if they are numbers or text.
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        strategy: str | type[Strategy] | None = None,
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        x0: Mapping[str, Any] | None = None,
        noisy: bool = False,
        storage: PathLike | None = None,
        log: Iterable[str] = (),
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._translation = translation = Translation(
            vocs, [log] if isinstance(log, str) else list(log)
        )
        request = Request.parse(
            translation.space,
            strategy,
            budget=budget,
            seed=seed,
            options=options,
            maximize=[*translation.directions.values()] == ["maximize"],
            objectives=translation.directions if len(translation.directions) > 1 else None,
            x0=None if x0 is None else translation.candidate(x0),
            noisy=noisy,
            outputs=translation.outputs,
        )
        self.optimizer = optimizer_for(request, storage)

    def _validate_vocs(self, vocs: Any) -> None:
        check_vocs(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or the strategy's own batch, which is empty at the end."""
        batch = self.optimizer.ask(num_points)
        if num_points is not None and len(batch) < num_points:
            is_spent = self.optimizer.stop_reason == "budget"
            self.optimizer.release(batch.ids)
            raise InputError(
                f"{num_points} points were asked for, and the budget leaves {len(batch)}. Raise it "
                "or leave it out: a host may ask for more points than it evaluates."
                if is_spent
                else f"{num_points} points were asked for, and the space has {len(batch)} untried "
                "ones. Ask for fewer, or allow repeats with noisy=True."
            )
        return [
            self._translation.point(candidate) | {"_id": id_}
            for id_, candidate in zip(batch.ids, batch, strict=True)
        ]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Record results. One without an `_id` comes from elsewhere; NaN means that it failed.

        A result without its objective has failed too. One from elsewhere is skipped with a warning
        if it lies outside the space, and the same result sent again counts once. An unknown `_id`
        is a `ValueError`. A call that is rejected records nothing.
        """
        told: list[tuple[Any, ...]] = []
        added: list[tuple[Any, ...]] = []
        for result, id_ in self._with_open_ids(results):
            value, row, info = self._translation.outcome(result)
            if id_ is not None:
                told.append((value, id_, row, info))
            elif (candidate := self._inside_the_space(result)) is not None:
                added.append((candidate, value, row, info))
        if told:
            self.optimizer.tell(*zip(*told, strict=True))
        if added:
            self.optimizer.add(*zip(*added, strict=True))

    @property
    def best(self) -> dict[str, Any] | None:
        """The best point with its objective, and None until there is a feasible one."""
        best = self.optimizer.best
        if best is None or not best.feasible:
            return None
        return self._with_outputs(best.x, [best.value])

    @property
    def front(self) -> list[dict[str, Any]]:
        """With several objectives: the feasible points that no other dominates."""
        return [self._with_outputs(each.x, each.values.tolist()) for each in self.optimizer.front]

    def _with_outputs(self, x: Mapping[str, Any], values: list[float]) -> dict[str, Any]:
        outputs = zip(self._translation.directions, values, strict=True)
        return self._translation.point(x) | dict(outputs)

    def _with_open_ids(
        self, results: Iterable[Mapping[str, Any]]
    ) -> list[tuple[Mapping[str, Any], int | None]]:
        """An id that has its result is dropped, since a restarted host sends its data again."""
        listed = list(results)
        if not all(isinstance(result, Mapping) for result in listed):
            raise InputTypeError(f"ingest takes a list of dicts, got {brief(results)}.")
        ids = [_id_of(result) for result in listed]
        if not_out := set(ids) - {None, *self.optimizer.pending.ids}:
            answered = not_out.intersection(self.optimizer.history.ids.tolist())
            ids = [None if id_ in answered else id_ for id_ in ids]
        first_places = {id_: place for place, id_ in reversed(list(enumerate(ids)))}
        ids = [id_ if first_places[id_] == place else None for place, id_ in enumerate(ids)]
        return list(zip(listed, ids, strict=True))

    def _inside_the_space(self, result: Mapping[str, Any]) -> dict[str, Any] | None:
        """Hosts load old data as it is, and one stray point should not end their run."""
        self._translation.require_variables(result)
        try:
            candidate = self._translation.candidate(result)
            settings_of(self.optimizer).space.read(candidate, "the point")
        except InputError as error:
            warn(f"A result from elsewhere is not used: {error}")
            return None
        return candidate


def _id_of(result: Mapping[str, Any]) -> int | None:
    given = result.get("_id")
    # A table that mixes points with and without an id fills the gaps with NaN.
    if given is None or (isinstance(given, float) and math.isnan(given)):
        return None
    try:
        return checks.whole_number("_id", given)
    except InputTypeError:
        raise InputError(
            f"This generator never gave the _id {brief(given)}. Leave _id out of other points."
        ) from None
