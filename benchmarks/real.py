"""Engineering and science problems at the budgets that users have, beside the peers."""

from typing import Any

import numpy as np

from benchmarks.problems import SETS, scale_of
from benchmarks.support import print_table
from benchmarks.support.real import TRACKS, run_strategy
from benchmarks.support.real_peers import PEERS, run_peer_once
from benchmarks.support.runs import run_all, run_alone, run_peer

_SCALAR_TRACKS = ("tiny", "costly", "printed", "batches", "noisy")
_OURS = ("auto",)
_SEEDS, _MAIN_SEEDS = 3, 16
"""The second is for our own runs on the main problems."""
_SLOW_PEERS = ("Ax", "Optuna GP")
"""They take a minute or more for each run, and get one seed."""
PEER_TRACKS = {
    "Ax": ("tiny",),
    "SciPy COBYQA": ("tiny", "costly", "printed"),
    "Optuna GP": ("tiny", "costly", "noisy"),
    "Optuna TPE": ("tiny", "costly", "batches", "noisy"),
    "SciPy SLSQP": ("tiny", "costly", "printed"),
    "pycma": ("tiny", "costly", "batches", "noisy"),
    "random search": ("tiny", "costly", "batches", "noisy"),
    "DFO-LS": ("fits",),
    "SciPy least_squares": ("fits",),
}
_CLEAR_LOSS = 0.1

Runs = dict[str, list[dict[str, Any]]]
"""By problem, one run for each seed."""


def runs_of(solver: str, track: str, names: list[str], seeds: int = _SEEDS) -> Runs:
    if track == "tiny" and "costly" in PEER_TRACKS.get(solver, ()):
        # These do not plan for their budget, so a short run is the beginning of a long one.
        long, mark = runs_of(solver, "costly", names, seeds), TRACKS[track].budget // 10 - 1
        return {n: [{"value": run["curve"][mark]} for run in runs] for n, runs in long.items()}
    count = 1 if solver in _SLOW_PEERS else seeds
    if solver == "auto" and seeds == _SEEDS and set(names) <= set(SETS["main"]):
        count = _MAIN_SEEDS
    jobs = [(track, n, seed) for n in names if TRACKS[track].has(n) for seed in range(1, count + 1)]
    if solver in PEERS:
        done = run_peer("real", solver, PEERS[solver], run_peer_once, jobs)
    else:
        done = run_all(f"{solver}, {track}", run_strategy, [(solver, *job) for job in jobs])
    runs: Runs = {}
    for (_, name, _), run in zip(jobs, done, strict=True):
        runs.setdefault(name, []).append(run)
    return runs


def scores_of(runs: Runs) -> dict[str, float]:
    return {
        name: float(np.mean([scale_of(name).score(run["value"]) for run in own]))
        for name, own in runs.items()
    }


def print_scores(
    label: str, names: list[str], tracks: tuple[str, ...], seeds: int, ours: tuple[str, ...] = _OURS
) -> None:
    solvers = dict.fromkeys(ours, tracks) | PEER_TRACKS
    scores = {
        solver: {t: scores_of(runs_of(solver, t, names, seeds)) for t in tracks if t in own}
        for solver, own in solvers.items()
        if set(own) & set(tracks) and (solver != "Ax" or label == "main")
    }
    hindsight, losses = {}, []
    for track in tracks:
        peers = {name: own[track] for name, own in scores.items() if name in PEERS and track in own}
        ours = scores["auto"][track]
        best = {p: max((own[p], name) for name, own in peers.items()) for p in ours if peers}
        hindsight[track] = {problem: score for problem, (score, _) in best.items()}
        losses += [
            [track, problem, f"{ours[problem]:.2f}", f"{score:.2f}", name]
            for problem, (score, name) in best.items()
            if score > ours[problem] + _CLEAR_LOSS
        ]
    scores["best peer on each problem"] = hindsight
    rows = [
        [solver, *(f"{np.mean([*own[t].values()]):.3f}" if own.get(t) else "" for t in tracks)]
        for solver, own in scores.items()
    ]
    print_table([f"The {label} problems", *tracks], rows)
    print_table(["Track", "Problem", "auto", "Best peer", "Which"], losses)


def print_runs_saved(names: list[str], seeds: int) -> None:
    """How soon `auto`'s median run is as good as each peer's after the whole costly track."""
    ours, rows = _median_curves(runs_of("auto", "costly", names, seeds)), []
    for peer in (name for name, tracks in PEER_TRACKS.items() if "costly" in tracks):
        theirs = _median_curves(runs_of(peer, "costly", names, seeds))
        needed = [_runs_to_reach(ours[name], theirs[name][-1]) for name in names]
        rows.append([peer, f"{np.median(needed):.0f}", f"{np.isfinite(needed).sum()}/{len(names)}"])
    print_table(["To match 120 runs of", "auto needs, at the median", "Problems matched"], rows)


def _median_curves(runs: Runs) -> dict[str, list[float]]:
    return {
        name: np.median(
            [[*map(scale_of(name).score, run["curve"])] for run in own], axis=0
        ).tolist()
        for name, own in runs.items()
    }


def _runs_to_reach(curve: list[float], score: float) -> float:
    return next((10 * (mark + 1) for mark, ours in enumerate(curve) if ours >= score), np.inf)


def share_of_optunas_time() -> float:
    run_strategy("auto", "tiny", "antenna_array", 1)  # for the imports
    ours = run_strategy("auto", "costly", "antenna_array", 1)
    return ours["seconds"] / run_peer_once("Optuna GP", "costly", "antenna_array", 1)["seconds"]


def main(quick: bool) -> None:
    for label, names in SETS.items():
        print_scores(label, names[::4] if quick else names, _SCALAR_TRACKS, 1 if quick else _SEEDS)
    everything = [name for names in SETS.values() for name in names[:: 4 if quick else 1]]
    print_runs_saved(everything, 1 if quick else _SEEDS)
    print(f"auto takes {run_alone(share_of_optunas_time):.3f} of the CPU time of Optuna GP.")
