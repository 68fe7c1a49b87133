"""Running the simulator once for each candidate."""

from __future__ import annotations

import errno
import os
import subprocess
import threading
import time
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import InputError
from asktell.parallel.evaluation import Evaluation, failure
from asktell.parallel.evaluators import ProcessEvaluator
from asktell.parallel.process_trees import how_it_ended
from asktell.parallel.result import EvaluationError
from asktell.project.goals import Goals
from asktell.project.simulator_table import Simulator
from asktell.sheets import text
from asktell.simulator.folders import Folders
from asktell.simulator.outputs import read_outputs
from asktell.simulator.plan import STDERR, STDOUT, Plan

__all__ = ["Runner"]

_TAIL_BYTES = 600


class Runner(ProcessEvaluator):
    def __init__(self, simulator: Simulator, plan: Plan, goals: Goals, folders: Folders) -> None:
        super().__init__(simulator.workers)
        self._simulator, self._plan, self._goals, self._folders = simulator, plan, goals, folders

    def _evaluate(self, id_: int, x: Any) -> Evaluation | None:
        for attempt in range(1, self._simulator.retries + 2):
            try:
                folder = self._folders.create(id_).absolute()
                command = self._plan.prepare(folder, id_, x)
                started = time.monotonic()
                evaluation = self._simulate(command, folder)
            except (OSError, UnicodeError) as error:
                raise EvaluationError(
                    f"The simulator could not be started for id {id_}: {error}. Put that right and "
                    "run the same command again; no budget was spent on it."
                ) from error
            if evaluation.failed and self._trees.stopping.is_set():
                self._folders.discard(folder)
                return None
            if not evaluation.failed or attempt > self._simulator.retries:
                break
            self._folders.discard(folder)
        facts = {"folder": folder.name, "seconds": round(time.monotonic() - started, 3)}
        retried = {"attempts": attempt} if attempt > 1 else {}
        return attrs.evolve(evaluation, info={**(evaluation.info or {}), **facts, **retried})

    def _simulate(self, command: list[str], folder: Path) -> Evaluation:
        status = self._execute(command, folder)
        if status is None:
            problem = f"timed out after {self._simulator.timeout:g} s"
        elif status:
            self._trees.await_own_signal(status)
            problem = f"the simulator {how_it_ended(status)}"
        else:
            try:
                outputs = read_outputs(folder, self._simulator.outputs)
            except InputError as error:
                problem = str(error)
            else:
                value, constraints = (
                    outputs[self._goals.objective],
                    self._goals.constraints(outputs),
                )
                return Evaluation(value, constraints or None, {"outputs": outputs})
        last_words = _tail(folder / STDERR) or _tail(folder / STDOUT)
        return failure(f"{problem}\n{last_words}".strip())

    def _execute(self, command: list[str], folder: Path) -> int | None:
        """The exit status, or None after a timeout. Output goes straight to files."""
        process = _start(command, folder)
        self._trees.watch(process.pid)
        # `wait(timeout)` polls, and would notice the end of a run up to 50 ms late.
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self._trees.end(process.pid, running=True)

        if (timeout := self._simulator.timeout) is None:
            status = process.wait()
        else:
            timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), expire)
            timer.start()
            status = process.wait()
            timer.cancel()
            timer.join()
        self._trees.end(process.pid, running=False)
        return None if expired.is_set() and status else status


def _start(command: list[str], folder: Path, patience: int = 50) -> subprocess.Popen[bytes]:
    try:
        with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
            return subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, "PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
    except OSError as error:
        # A program that we have just copied is busy while another thread's new child has it open.
        if error.errno != errno.ETXTBSY or not patience:
            raise
    time.sleep(0.02)
    return _start(command, folder, patience - 1)


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            lines = text.decode(file.read(_TAIL_BYTES)).split("\n")
    except OSError:
        return ""
    # A terminal would act on control characters.
    shown = ["".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines]
    last = [f"  {line}" for line in shown if line][-5:]
    return "\n".join([f"{path.name} ends with:", *last]) if last else ""
