"""Handing runs out, and taking back those whose holder has died or whose time is up."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import brief, warn
from asktell.study.batch import Batch
from asktell.study.owners import THIS_PROCESS, has_died, this_process, unknown_host
from asktell.study.record import Ids, Record
from asktell.study.runs import State, objects

if TYPE_CHECKING:
    from asktell.study.study import Study

MAX_DEATHS = 3
_PENDING = np.array(State.PENDING, np.int8)


@attrs.define
class Lease:
    holder: str | None
    """None for detached candidates."""
    seconds: float | None = None
    describe: Callable[[Batch], dict[str, Any]] | None = None
    """Gives further columns: what the runs are given besides their designs, or their jobs."""


def hand_out(study: Study, ids: Ids, lease: Lease, codes: Floats | None = None) -> None:
    """New runs come with their `codes`, and the others were waiting."""
    now, record, counts = _now(study.record), study.record, study.record.counts
    columns: dict[str, Any] = {"holder": lease.holder, "batch": counts.batches, "asked_at": now}
    if lease.seconds is not None:
        columns["deadline"] = now + lease.seconds
    if codes is not None:
        columns["codes"] = codes
    if lease.describe is not None:
        runs = record.read(ids)
        designs = study.settings.candidates(runs if codes is None else runs.replace(codes=codes))
        columns |= lease.describe(Batch(runs.id.tolist(), designs))
    elif codes is None:
        columns |= {"derived": None, "fingerprint": None}
    columns["state"] = _PENDING
    record.put(ids, columns)
    count = len(record.read(ids) if codes is None else codes)
    counts.pending += count
    if codes is None:
        counts.waiting -= count


def take_back(record: Record, ids: Ints, *, died: bool = False) -> None:
    """Have these pending runs asked again."""
    runs = record.read(ids)
    columns = {
        "asked": objects(runs.codes),
        "releases": runs.releases + 1,
        "deaths": runs.deaths + 1 if died else runs.deaths,
        "holder": None,
        "job": None,
        "deadline": np.nan,
        "state": State.WAITING,
    }
    record.put(ids, columns)
    record.counts.pending -= len(ids)
    record.counts.waiting += len(ids)


def lapsed(record: Record) -> tuple[Ints, Ints]:
    """The pending ids whose holder has died, and the others whose time is up."""
    runs = record.pending()
    dead: set[str] = set()
    if others := set(runs.holder) - {None, THIS_PROCESS}:
        others.discard(this_process())
    if others:
        last = {holder: float(runs.asked_at[runs.holder == holder].max()) for holder in others}
        departed = record.storage.departed(last) if record.storage else None
        # Where many hosts share a study, two of them may have one name.
        dead = {holder for holder in others if has_died(holder, by_host_name=departed is None)}
        dead |= departed or set()
    orphaned = np.array([holder in dead for holder in runs.holder], dtype=bool)
    return runs.id[orphaned], runs.id[~orphaned & (runs.deadline <= _now(record))]


def _now(record: Record) -> float:
    return record.storage.now() if record.storage else time.time()


def warn_of_unknown_hosts(record: Record) -> None:
    runs = record.pending()
    holders = zip(runs.id.tolist(), runs.holder, strict=True)
    hosts = {id_: unknown_host(holder) for id_, holder in holders if holder}
    if ids := [id_ for id_, host in hosts.items() if host]:
        warn(
            f"The ids {brief(ids)} are out with a process on {hosts[ids[0]]!r}. If that was "
            "this machine under another name, release them to have them asked again."
        )
