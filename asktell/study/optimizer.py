"""The optimizer that users hold."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol, Self, SupportsFloat, SupportsIndex, TypeAlias, TypeVar

from asktell import checks
from asktell.errors import (
    AskTellError,
    InputError,
    StorageError,
    StrategyError,
    brief,
    warn,
)
from asktell.protocol.registry import find_strategy
from asktell.protocol.strategy import Strategy
from asktell.space.parameters import Parameter
from asktell.space.pool import Pool
from asktell.storage.database import Database
from asktell.study import inputs, leases, owners, queueing, telling
from asktell.study.asking import Ask
from asktell.study.batch import Batch
from asktell.study.fitness import read_told
from asktell.study.given import Given
from asktell.study.open_batches import OpenBatches
from asktell.study.patience import Patience
from asktell.study.request import Request
from asktell.study.runs import Runs
from asktell.study.settings import Settings
from asktell.study.store import MemoryStore, Store, open_store
from asktell.study.study import Study
from asktell.study.view import StudyView, settings_of


class _Bounds(Protocol):
    @property
    def lb(self) -> Any: ...
    @property
    def ub(self) -> Any: ...


SpaceLike: TypeAlias = Mapping[str, Parameter | Sequence[float]] | Iterable[Any] | _Bounds | Pool
PathLike: TypeAlias = str | os.PathLike[str]
_Row: TypeAlias = Iterable[SupportsFloat | None] | Mapping[str, Any]
Fitness: TypeAlias = SupportsFloat | _Row | Iterable[SupportsFloat | _Row | None] | None
Require: TypeAlias = str | Callable[[Any], bool] | Iterable[str | Callable[[Any], bool]]
Ids: TypeAlias = SupportsIndex | Iterable[SupportsIndex]
_Outcome = TypeVar("_Outcome")


class Optimizer(StudyView):
    """Proposes candidates with `ask`, and learns their results from `tell`.

    Args:
        space: `(low, high)` pairs, a `(D, 2)` array or SciPy `Bounds`; or a dict of names to
            pairs, `Float`, `Int`, `Choice` or one `Fidelity`. Bounds are inclusive.
            A `Pool` has the only designs that exist.
        strategy: A registered name or a `Strategy` class. The default is `"auto"`.
        budget: The number of evaluations, which is never exceeded. A cheaper run costs a share.
        seed: Left out, one is drawn and kept as `seed`.
        options: The strategy's options, as `asktell strategies NAME` lists them. A stored study
            takes strings, finite numbers, booleans, None, and lists, tuples and dicts of those.
        maximize: Whether higher values are better.
        target: Stop at a feasible value this good or better.
        x0: Your current design. It is asked first, exactly as given. Several may be listed.
        noisy: Whether the same candidate can give different results.
        keep_points: False leaves the points out of `history`, to save memory.
        storage: A study file's path or a PostgreSQL URL, created if absent, continued if present.
        require: Rules that every candidate meets, such as `"inner < outer - 2"`.
        patience: Stop after this many results without improvement, counted from this call.
        objectives: Their number, or a dict of their names to `"minimize"` or `"maximize"`.
        reference: The worst value of each objective that is still of interest.
        least_squares: Each result is a vector of residuals, whose sum of squares is minimised.
            A table is flattened, a complex number counts twice, and gaps that are NaN or masked in
            every result are left out. `best.residuals` has the best vector.
        formula: Each result is what the run put out, and `formula(x, outputs)` scores it.
        cases: Named conditions that each design is run in: `{"hot": {"celsius": 125}, ...}`.
        combine: A design's value over its cases: `"worst"`, the default, `"mean"`, or weights.
        min_pass_rate: With tolerances, the share of copies that must meet all limits: 0.95.
        learn_from: Related studies, or their places. Their results only guide the search.
    """

    def __init__(
        self,
        space: SpaceLike,
        strategy: str | type[Strategy] | None = None,
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        maximize: bool = False,
        target: float | None = None,
        x0: Any = None,
        noisy: bool = False,
        keep_points: bool = True,
        storage: PathLike | None = None,
        require: Require | None = None,
        patience: int | None = None,
        objectives: int | Mapping[str, str] | None = None,
        reference: Sequence[float] | Mapping[str, float] | None = None,
        least_squares: bool = False,
        formula: Callable[[Any, Any], Any] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        combine: str | Mapping[str, float] | None = None,
        min_pass_rate: float | None = None,
        learn_from: Iterable[Optimizer | PathLike] | None = None,
    ) -> None:
        request = Request.parse(
            space,
            strategy,
            budget=budget,
            seed=seed,
            options=options,
            maximize=maximize,
            target=target,
            x0=x0,
            noisy=noisy,
            keep_points=keep_points,
            require=require,
            patience=patience,
            objectives=objectives,
            reference=reference,
            least_squares=least_squares,
            formula=formula,
            cases=cases,
            combine=combine,
            min_pass_rate=min_pass_rate,
            learn_from=learn_from,
        )
        self._open(request, storage)

    def _open(self, request: Request, storage: object) -> None:
        self._attach(open_store(request, storage), request.keep_points)
        with self._store.reading() as study:
            if study.record.counts.pending:
                leases.warn_of_unknown_hosts(study.record)
            if request.patience is not None:
                self._patience = Patience(request.patience, study.record.counts.last_seq)
            # A kill just after the last result was stored leaves this to do, and no `ask` will.
            is_unclosed = study.search and study.search.is_complete and study.stop_reason()
        if is_unclosed:
            with contextlib.suppress(AskTellError):
                self._store.searching(self._close_generation, wait=False)

    def _attach(self, store: Store, keep_points: bool) -> None:
        self._store = store
        self._keep_points = keep_points
        self._lock = threading.RLock()
        self._batches = OpenBatches()
        self._only: Collection[int] | None = None

    def ask(
        self,
        n: int | None = None,
        *,
        detach: bool = False,
        lease: float | None = None,
        given: Mapping[Any, Any] | None = None,
        same: str | Iterable[str | int] | None = None,
    ) -> Batch:
        """Candidates to evaluate: exactly `n` unless the run ends, or the strategy's own batch.

        In a stored study they are asked again if this process dies, unless `detach` is set.
        With `lease`, they are asked again after that many seconds without a result.

        `given` has values that are imposed on this batch, and the rest is chosen to suit them.
        `same` names parameters of which the whole batch shares one value. With either, the batch
        is short if too few such designs are unused, and waiting ones that disagree keep waiting.
        """
        count = None if n is None else checks.whole_number("n", n, 0)
        if lease is not None and (lease := checks.finite_number("lease", lease)) <= 0:
            raise InputError(f"lease must be a number of seconds above 0, got {lease}.")
        detached = detach is not False and checks.flag("detach", detach)
        terms = leases.Lease(None if detached else self._store.holder, lease)
        batch = self._ask(count, terms, given, inputs.listed(same))
        if (given is not None or same is not None) and not batch and count != 0 and not self.done:
            warn(
                "No design with these values is left to ask, though the study is not done. Ask "
                "without them, or withdraw any waiting designs that hold the rest of the budget."
            )
        return batch

    def _ask(
        self, count: int | None, lease: leases.Lease, given: object = None, same: object = None
    ) -> Batch:
        def step() -> Batch:
            with self._store.writing() as study:
                if count:
                    checks.check_batch("n", count, len(study.settings.space))
                has_stalled = self._patience is not None and self._patience.has_run_out(study)
                is_free = given is None and same is None
                values = None if is_free else Given.parse(study.settings, given, same)
                ask = Ask(study, count, is_over=has_stalled, only=self._only, given=values)
                if not ask.wanted:
                    batch = ask.hand_out(lease)
            if ask.wanted:
                ask.propose()
                with self._store.writing():
                    batch = ask.hand_out(lease)
            if ask.orphaned:
                self._batches.forget(ask.orphaned)
            self._batches.take(ask.ids, study.record.counts.batches)
            return batch

        with self._lock:
            try:
                batch = self._store.searching(step)
            except StrategyError as error:
                self._note_fault(error)
                raise
        assert batch is not None
        return batch

    def tell(
        self,
        fitness: Fitness,
        ids: Ids | None = None,
        constraints: Any = None,
        info: Any = None,
        *,
        x: Any = None,
    ) -> None:
        """Record results: for `ids`, or in order for the one batch that this object has out.

        NaN, None and ±inf mean that the point fails. `constraints` has a row for each result,
        which is feasible where all are <= 0. `info` has a JSON-ready dict for each. `x` has the
        settings that were really run, if they differ from those asked. A call that is rejected
        changes nothing, and its error carries what came.

        Results are read by position, even from a pandas Series, and one candidate's may be a bare
        number. A flat list of constraints is one row if there is one result, and otherwise one
        constraint for each. `x` need not lie on a step. True and False are refused, and a quantity
        with units is read as its bare number, with a warning.
        """
        fitness, ids = inputs.listed(fitness), inputs.listed(ids)
        constraints, info = inputs.listed(constraints), inputs.listed(info)
        per, told = "candidate" if ids is None else "id", None

        def read(settings: Settings, answered: Sequence[int]) -> tuple[Runs, Runs | None]:
            runs = read_told(settings, fitness, len(answered), constraints, info, per)
            return runs, None if actual is None else _actual(settings, actual, len(answered))

        def step(study: Study) -> tuple[Study, Sequence[int]]:
            answered = self._the_one_batch(study) if told is None else told
            runs, designs = read(study.settings, answered)
            telling.tell(study, answered, runs, designs)
            return study, answered

        def as_told(settings: Settings) -> tuple[list[int], Runs]:
            answered = told or (self._batches.ids() if self._batches.count_batches() == 1 else [])
            runs, designs = read(settings, answered)
            return list(answered), runs if designs is None else runs.replace(codes=designs.codes)

        with self._lock:
            try:
                if type(fitness) is Batch:
                    inputs.read_numbers(fitness, "fitness")  # refused, before the ids are
                told = None if ids is None else inputs.read_ids(ids, ordered=True)
                if not told and _is_empty(fitness):
                    return
                actual = inputs.listed(x)
                study, answered = self._store.change(step, as_told)
            except AskTellError as error:
                if isinstance(error, ValueError | TypeError):
                    self._explain_order(error, fitness, ids)
                _carry(error, fitness, ids, constraints, info)
                raise
            self._after_tell(study, answered)

    def add(
        self, candidates: Any, fitness: Fitness, constraints: Any = None, info: Any = None
    ) -> None:
        """Record results from elsewhere. They guide the search and cost no budget.

        A point that the study already has with the same result is skipped. With `noisy=True`,
        equal readings within one call are replicates.
        """
        candidates, fitness, constraints, info = map(
            inputs.listed, (candidates, fitness, constraints, info)
        )

        def step(study: Study) -> None:
            given = study.settings.read_candidates(candidates, "candidates")
            if len(given) or not _is_empty(fitness):
                runs = read_told(study.settings, fitness, len(given), constraints, info)
                telling.add(study, runs.replace(**vars(given)))

        try:
            self._change(step)
        except AskTellError as error:
            _carry(error, fitness, None, constraints, info)
            raise

    def queue(self, designs: Any) -> None:
        """Have these designs asked next, exactly as given. Their results cost no budget."""
        self._change(queueing.queue_given, inputs.listed(designs))

    def correct(self, id: SupportsIndex, fitness: Any, constraints: Any = None) -> None:
        """Replace a result, keeping its constraints if none are given.

        The search goes on as if the wrong result had never been believed.
        """
        from asktell.study import corrections

        fitness, constraints = inputs.listed(fitness), inputs.listed(constraints)
        try:
            self._change(corrections.correct, id, fitness, constraints)
        except AskTellError as error:
            _carry(error, fitness, id, constraints, None)
            raise

    def withdraw(self, ids: Ids) -> None:
        """Take results out, or cancel pending candidates. The budget that they cost comes back.

        With cases, an id stands for all runs of its design. Cancelling a candidate does not disturb
        the search. A new result for a withdrawn id is kept as an added one, while `add` skips a
        result that was withdrawn or corrected.
        """
        from asktell.study import revising

        given = inputs.read_ids(ids)
        with self._lock:
            self._batches.forget(self._change(revising.withdraw, given))

    def retry(self, ids: Ids | None = None) -> list[int]:
        """Withdraw failures, by default all, and have them asked next. Returns their new ids."""
        from asktell.study import revising

        return self._change(revising.retry, None if ids is None else inputs.read_ids(ids))

    def change_space(self, space: SpaceLike) -> None:
        """Go on with other bounds, steps or choices for the same parameters.

        Results that are now outside stay in `history`, as infeasible.
        """
        from asktell.study import corrections

        self._change(corrections.change_space, inputs.listed(space))

    def release(self, ids: Ids | None = None) -> None:
        """Have candidates asked again under the same ids: by default, all this object has out."""
        given = None if ids is None else inputs.read_ids(ids)

        def step(study: Study) -> None:
            runs = study.record.pending()
            out = dict(zip(runs.id.tolist(), runs.batch.tolist(), strict=True))
            ours = [id_ for id_, batch in self._batches.batch_of.items() if out.get(id_) == batch]
            telling.release(study.record, ours if given is None else given)

        with self._lock:
            self._change(step)
            self._batches.forget(list(self._batches.batch_of) if given is None else given)

    def save(self, path: PathLike) -> None:
        """Write the study to a file or a URL. Only an earlier state of it is ever overwritten."""
        from asktell.storage.places import database_at
        from asktell.study.stored.saving import save

        database = database_at(path)
        with self._lock:
            if not database.is_same(getattr(self._store, "database", None)):
                save(self._store.detached(), database)

    @classmethod
    def load(cls, path: PathLike | Database, strategy: str | type[Strategy] | None = None) -> Self:
        """A copy in memory of a stored study. The file is never written."""
        from asktell.study.stored.opening import load

        study = load(path, None if strategy is None else find_strategy(strategy))
        optimizer = cls.__new__(cls)
        optimizer._attach(MemoryStore(study), keep_points=True)
        # The copy stands in for the optimizer that was saved, so tell() needs no ids for its batch.
        runs, orphaned = study.record.pending(), set(leases.lapsed(study.record)[0].tolist())
        for id_, holder, batch in zip(runs.id.tolist(), runs.holder, runs.batch, strict=True):
            if id_ in orphaned or holder == owners.this_process():
                optimizer._batches.batch_of[id_] = int(batch)
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _change(self, step: Callable[..., _Outcome], *arguments: object) -> _Outcome:
        with self._lock:
            return self._store.change(lambda study: step(study, *arguments))

    def _the_one_batch(self, study: Study) -> Sequence[int]:
        open_ = self._batches
        if (batches := open_.count_batches()) > 1:  # another process may have answered some
            open_.forget([id_ for id_ in open_.ids() if not telling.can_tell(study.record, id_)])
            batches = open_.count_batches()
        if batches > 1:
            raise InputError(
                f"{batches} batches are out, so these results could belong to any of them. "
                "Say which: tell(fitness, ids=batch.ids). "
                f"The ids of the latest are {brief(open_.latest(), 200)}. If the others were "
                "interrupted, tell that one and then call release() to have them asked again."
            )
        if not batches:
            raise InputError(
                "This optimizer has no batch out. Call ask() first, pass ids= for candidates that "
                "were released or asked elsewhere, or give results from elsewhere to add()."
            )
        return open_.ids()

    def _explain_order(self, error: Exception, fitness: Any, ids: Any) -> None:
        with contextlib.suppress(StorageError):
            if remedy := inputs.misplaced_candidates(fitness, ids, settings_of(self).space):
                error.args = (f"{error} {remedy}",)

    def _after_tell(self, study: Study, ids: Sequence[int]) -> None:
        """A step of its own, so the results are safe before the strategy sees them."""
        self._batches.forget(ids)
        if study.search is None or not study.search.is_complete:
            return
        try:
            self._store.searching(self._close_generation, wait=False)
        except StorageError:
            pass  # the next ask tries again, and reports it
        except StrategyError as error:
            self._note_fault(error)
            raise

    def _close_generation(self) -> None:
        with self._store.reading() as study:
            search = study.search
        if search is not None and search.is_complete:
            study.close_generation(search)
            with self._store.writing():
                study.record_generations()

    def _note_fault(self, error: StrategyError) -> None:
        """A step of its own, since a study file has undone the one that failed."""
        restarted = False
        with contextlib.suppress(AskTellError), self._store.writing() as study:
            restarted = study.note_fault()
        sequel = (
            "As it failed twice in a row, the strategy starts again from them at the next ask."
            if restarted
            else "The next ask tries again."
        )
        error.args = (f"{error}\nEvery result told so far is kept. {sequel}",)


def _is_empty(fitness: Any) -> bool:
    return inputs.is_row(fitness) and not len(fitness)


def _actual(settings: Settings, x: Any, count: int) -> Runs:
    runs = settings.read_actual(x)
    if len(runs) != count:
        raise InputError(f"x must have one design for each of {count} results, got {len(runs)}.")
    return runs


def _carry(error: AskTellError, fitness: Any, ids: Any, constraints: Any, info: Any) -> None:
    error.fitness, error.ids, error.constraints, error.info = fitness, ids, constraints, info
    came = brief(fitness, 2000) + ("" if ids is None else f", with .ids {brief(ids, 2000)}")
    error.args = (f"{error}\nNothing was recorded. This error's .fitness holds what came: {came}",)
