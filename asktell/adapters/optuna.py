"""A sampler for Optuna."""

from __future__ import annotations

import copy
import threading
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.errors import missing_extra
from asktell.protocol.strategy import Strategy
from asktell.study.request import Request

try:
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler
    from optuna.study import Study
    from optuna.trial import FrozenTrial, TrialState
except ModuleNotFoundError as error:
    raise missing_extra("optuna", "asktell.adapters.optuna") from error

from asktell.adapters._optuna_search import Signature, TrialOptimizer
from asktell.adapters._optuna_space import DistributionAxis, KnownSpace

__all__ = ["Sampler"]


@attrs.define
class _Memory:
    """What is known of one study. All of it can be rebuilt from the trials."""

    study_name: str | None = None
    finished: list[FrozenTrial] = attrs.Factory(list)
    numbers: set[int] = attrs.Factory(set)
    space: KnownSpace = attrs.Factory(KnownSpace)
    searches: dict[bool, TrialOptimizer] = attrs.Factory(dict)
    """By whether it fills in partly enqueued trials, which must not disturb the main search."""

    def learn(self, trial: FrozenTrial) -> None:
        self.numbers.add(trial.number)
        self.finished.append(trial)
        self.space.learn(trial)


class Sampler(BaseSampler):
    """Searches with an asktell strategy: `optuna.create_study(sampler=Sampler())`.

    - After a new parameter or an edited range, the search starts again from the trials that fit.
      Once a range has changed three times, the position within it is searched.
    - Failed trials and infinite values are failures, which rank below every result.
    - A pruned trial counts by its last report, plus the median change of the complete trials from
      that step on, and never as the best. With no report, it is a failure.
    - Enqueued and added trials guide the search. What a partly enqueued trial leaves open comes
      from a second search.
    - A constraint that a trial does not set counts as met.
    - Samplers with equal seeds do not repeat each other's trials.
    - With only integers and choices, every combination is tried before any repeats, unless `noisy`.

    Args:
        strategy: A registered name or a `Strategy` class. The default is `"auto"`.
        budget: The number of trials that the study is planned to have. Schedules take their
            horizon from it; more trials may follow.
        seed: Left out, one is drawn.
        options: The strategy's options.
        noisy: Whether the same parameters can give different values.
    """

    def __init__(
        self,
        strategy: str | type[Strategy] | None = None,
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        noisy: bool = False,
    ) -> None:
        # The space is not known yet. A stand-in shows a wrong argument now, before any trial.
        self._settings, method = Request.parse(
            [(0, 1)], strategy, budget=budget, seed=seed, options=options, noisy=noisy
        ).for_new_study()
        self._method = method
        self._memory = _Memory()
        self._lock = threading.Lock()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            return self._read(study, trial).space.searchable()

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        enqueued = trial.system_attrs.get("fixed_params", {}).keys() & search_space.keys()
        with self._lock:
            memory = self._read(study, trial)
            axes = {
                name: None if memory.space.is_shifting(name) else DistributionAxis(distribution)
                for name, distribution in search_space.items()
                if name not in enqueued
            }
            if not axes:
                return {}
            layout = Signature(axes, tuple(memory.space.constraints))
            search = memory.searches.get(bool(enqueued))
            if search is not None and search.layout == layout:
                search.catch_up(memory.finished)
            if search is None or search.layout != layout or not search.can_go_on:
                search = memory.searches[bool(enqueued)] = self._start(layout, study, trial)
                search.catch_up(memory.finished)
            return search.propose(trial.number)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """For a parameter that is new, or whose range differs from trial to trial."""
        self._method.check_objectives(len(study.directions))
        axis = DistributionAxis(param_distribution)
        with self._lock:
            for search in self._memory.searches.values():
                if (code := search.proposed_code(trial.number, param_name, axis)) is not None:
                    return axis.value_of(code)
        rng = self._rng(trial, zlib.crc32(param_name.encode(errors="replace")))
        return axis.value_of(axis.code_at(rng.uniform(-1, 1)))

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Hyperband shows a sampler one bracket at a time, so reading the study would be late."""
        with self._lock:
            memory = self._memory
            if memory.study_name == study.study_name and trial.number not in memory.numbers:
                finished = copy.copy(trial)
                finished.state, finished.values = state, values
                memory.learn(finished)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _read(self, study: Study, current: FrozenTrial) -> _Memory:
        """Take in trials that no hook announces: added ones, and those of other processes."""
        self._method.check_objectives(len(study.directions))
        if study.study_name != self._memory.study_name or current.number in self._memory.numbers:
            self._memory = _Memory(study.study_name)
        memory = self._memory
        for trial in study.get_trials(deepcopy=False):
            if trial.number not in memory.numbers and trial.state.is_finished():
                memory.learn(trial)
        return memory

    def _start(self, layout: Signature, study: Study, trial: FrozenTrial) -> TrialOptimizer:
        settings, ways = self._settings, [way.name.lower() for way in study.directions]
        trials_left = (settings.budget or 0) - trial.number
        return TrialOptimizer(
            layout,
            strategy=self._method.strategy,
            budget=trials_left if trials_left > 0 else None,
            seed=int(self._rng(trial, 0).integers(2**32)),
            options=settings.options,
            maximize=ways == ["maximize"],
            objectives={f"{index}": way for index, way in enumerate(ways)} if ways[1:] else None,
            noisy=settings.noisy,
        )

    def _rng(self, trial: FrozenTrial, purpose: int) -> np.random.Generator:
        """Trial numbers are unique, so threads, processes and reloads never repeat a draw."""
        return np.random.default_rng([self._settings.seed, trial.number, purpose])
