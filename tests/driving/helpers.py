import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(WINDOWS, reason="needs a POSIX shell or symbolic links")


def signals(*names):
    """One process can only kill another on Windows."""
    return ["SIGKILL"] if WINDOWS else names


def send(process, name):
    if WINDOWS:
        process.kill()
    else:
        os.killpg(process.pid, getattr(signal, name))


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return outcome


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def pids_in(folder):
    """Processes announce themselves with an empty file named after their id."""
    return [int(path.stem) for path in folder.glob("*.pid")]


@contextlib.contextmanager
def python_process(*arguments, cwd):
    """In a group of its own and with Ctrl-C in force, as at a terminal."""
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=None if WINDOWS else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def errors_of(result):
    return [info["error"] for info in result.history.info if info]
