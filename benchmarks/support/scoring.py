"""Running any solver, ours or a peer, over a BBOB track."""

import contextlib
import time
import warnings
from typing import Any

import attrs
import numpy as np

from benchmarks.support.bbob import TRACKS, Finished, Scored, Track, cases, run_asktell
from benchmarks.support.bbob_peers import PEERS
from benchmarks.support.runs import run_all, run_peer

SHARES = np.geomspace(0.02, 1, 16)
"""The parts of the budget at which a curve is read."""


@attrs.frozen
class Outcome:
    function: int
    dimension: int
    curve: list[float]
    """Only the short track is drawn. The others keep just the final score."""
    evaluations: int
    seconds: float


def run_one(solver: str, track: Track, function: int, dimension: int, instance: int) -> list[Any]:
    """`solver` is a peer, a strategy, or a strategy less one part, as in "auto without descent"."""
    problem, began = Scored(track, function, dimension, instance), time.process_time()
    if solver in PEERS:
        with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
            PEERS[solver].solve(problem)
    else:
        strategy, *parts = solver.split(" without ")
        run_asktell(problem, strategy, **dict.fromkeys(parts, False))
    seconds = round(time.process_time() - began, 3)
    shares = SHARES if track == TRACKS["short"] else SHARES[-1:]
    return [[round(problem.score(share), 3) for share in shares], len(problem.errors), seconds]


def run_track(solver: str, track: Track, instances: range, quick: bool) -> list[Outcome]:
    """A quick run takes every sixth function, in the first dimension and instance."""
    jobs = [(track, *case) for case in cases(track, instances)]
    jobs = jobs[:: len(jobs) // 4] if quick else jobs
    if solver in PEERS:
        runs = run_peer("bbob", solver, PEERS[solver], run_one, jobs)
    else:
        runs = run_all(solver, run_one, [(solver, *job) for job in jobs])
    return [Outcome(job[1], job[2], *run) for job, run in zip(jobs, runs, strict=True)]


def mean_score(outcomes: list[Outcome]) -> str:
    return f"{np.mean([outcome.curve[-1] for outcome in outcomes]):.3f}"
