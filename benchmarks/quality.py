"""Quality for a budget on the five tracks, beside the peers. Also draws convergence.svg."""

import numpy as np

from benchmarks.support import print_table
from benchmarks.support.bbob import TRACKS
from benchmarks.support.bbob_peers import PEERS
from benchmarks.support.scoring import SHARES, Outcome, mean_score, run_track

_INSTANCES = range(1, 4)
_OURS = ("auto", "cma-es", "l-shade", "fidepso", "pso-pio", "ipso", "pso-i", "pso")
_ONLY_ON = {
    # These take too long for more, or have no use for a batch.
    "pycma lq-CMA-ES": ("short",),
    "SciPy SLSQP, restarted": ("short", "long", "wide", "rough"),
    "random search": ("short",),
}
_DRAWN = ("auto", "pycma lq-CMA-ES", "SciPy SLSQP, restarted", "pycma IPOP")

Table = dict[str, dict[str, list[Outcome]]]


def by_problem(outcomes: list[Outcome]) -> dict[tuple[int, int], float]:
    """The mean score for each function and dimension."""
    scores: dict[tuple[int, int], list[float]] = {}
    for outcome in outcomes:
        scores.setdefault((outcome.function, outcome.dimension), []).append(outcome.curve[-1])
    return {problem: float(np.mean(runs)) for problem, runs in scores.items()}


def print_scores(table: Table) -> None:
    rows = [
        [solver, *(mean_score(runs[track]) if track in runs else "" for track in TRACKS)]
        for solver, runs in table.items()
    ]
    hindsight, losses = ["best peer on each problem"], []
    for track in TRACKS:
        peers = {name: by_problem(table[name][track]) for name in PEERS if track in table[name]}
        ours = by_problem(table["auto"][track])
        best = {p: max((scores[p], name) for name, scores in peers.items()) for p in ours}
        hindsight.append(f"{np.mean([score for score, _ in best.values()]):.3f}")
        losses += [
            [track, *problem, f"{ours[problem]:.2f}", f"{score:.2f}", name]
            for problem, (score, name) in best.items()
            if score > ours[problem] + 0.2
        ]
    print_table(["Solver", *TRACKS], [*rows, hindsight])
    print_table(["Track", "Function", "D", "auto", "Best peer", "Which"], losses)


def draw(table: Table, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for solver in _DRAWN:
        curve = np.mean([outcome.curve for outcome in table[solver]["short"]], axis=0)
        label = solver if solver in PEERS else f"asktell {solver}"
        axes.plot(
            SHARES * TRACKS["short"].budget, curve, label=label, lw=3 if solver == "auto" else 1.5
        )
    axes.set(xscale="log", xlabel="Evaluations per dimension", ylabel="Share of ten decades gained")
    axes.set_xticks([2, 5, 10, 20, 50, 100], ["2", "5", "10", "20", "50", "100"])
    axes.set_title("24 BBOB functions in 5 and 10 dimensions")
    axes.legend(frameon=False, fontsize="small")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None})


def main(quick: bool) -> None:
    table = {
        solver: {
            track: run_track(solver, TRACKS[track], _INSTANCES, quick)
            for track in _ONLY_ON.get(solver, TRACKS)
        }
        for solver in (*_OURS, *PEERS)
    }
    print_scores(table)
    draw(table, "convergence.svg")
