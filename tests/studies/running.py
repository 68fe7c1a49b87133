"""Studies that were stopped with spare and late candidates out, and what they asked next.

The files in `running-1` were written by running this script under the release of format 1, with
the example plugin installed. Today's code must never write them.
"""

import json
import math
import shutil
import tempfile
from pathlib import Path

import numpy as np

import asktell

FOLDER = Path(__file__).with_name("running-1")
STRATEGIES = ["ipso", "pso-pio", "fidepso", "pso-i", "pso", "cma-es", "l-shade", "adaptive-climber"]
SPACE = {"a": (-5, 5), "b": asktell.Float(0.1, 10, log=True), "n": asktell.Int(0, 9)}
_WORKERS = 11


def work(opt, steps, seed):
    """Keep more candidates out than a generation has, and answer them in a random order."""
    rng, asked = np.random.default_rng(seed), []
    for _ in range(steps):
        batch = opt.ask(_WORKERS - len(opt.pending), detach=True)
        asked += [[id_, *x.values()] for id_, x in zip(batch.ids, batch, strict=True)]
        out = opt.pending
        row = rng.integers(len(out))
        x, id_ = out[row], out.ids[row]
        value = (x["a"] - 1) ** 2 + math.log(x["b"]) ** 2 + abs(x["n"] - 3)
        opt.tell([None if id_ % 7 == 3 else value], [id_], [[x["a"] - 2]])
    return asked


def go_on(path, strategy=None):
    return work(asktell.Optimizer(SPACE, strategy, storage=path), 50, seed=2)


if __name__ == "__main__":
    FOLDER.mkdir()
    for name in [*STRATEGIES, "auto"]:
        kept = FOLDER / f"{name}.asktell"
        options = None if name == "auto" else {"population": 8}
        work(
            asktell.Optimizer(SPACE, name, budget=150, seed=1, options=options, storage=kept), 45, 1
        )
        with tempfile.TemporaryDirectory() as scratch:
            asked = go_on(shutil.copy(kept, scratch))
        if name != "auto":
            kept.with_suffix(".json").write_text(json.dumps(asked) + "\n", "utf-8")
