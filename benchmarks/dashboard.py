"""How soon the dashboard shows a study, beside optuna-dashboard, and what watching one costs.

It needs Debian's chromium and chromium-driver.
"""

import contextlib
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from selenium import webdriver

import asktell
from asktell import report
from benchmarks.support import print_table

_DIMENSION = 6
_EVALUATION_SECONDS = 0.05
_HAS_CHART = "return !!document.querySelector('.js-plotly-plot .trace, .js-plotly-plot canvas')"


def _stored(path: Path, results: int) -> asktell.Optimizer:
    space = {f"x{j}": (-5, 5) for j in range(_DIMENSION)}
    opt = asktell.Optimizer(space, "de", budget=results, seed=1)
    while not opt.done:
        opt.tell([sum((v - 1) ** 2 for v in x.values()) for x in opt.ask()])
    opt.save(path)
    return opt


def _copy_to_optuna(opt: asktell.Optimizer, url: str) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    ranges = {f"x{j}": optuna.distributions.FloatDistribution(-5, 5) for j in range(_DIMENSION)}
    optuna.create_study(storage=url).add_trials(
        optuna.trial.create_trial(params=x, distributions=ranges, value=value)
        for x, value in zip(opt.history.x, opt.history.values.tolist(), strict=True)
    )


@contextlib.contextmanager
def _browser() -> Iterator[webdriver.Chrome]:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    for flag in ("--headless", "--no-sandbox", "--no-proxy-server", offline):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@contextlib.contextmanager
def _ours(path: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "asktell", "dashboard", str(path), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout is not None
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


@contextlib.contextmanager
def _optunas(url: str) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def is_listening() -> bool:
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    program = str(Path(sys.executable).with_name("optuna-dashboard"))
    command = [program, url, "--host", "127.0.0.1", "--port", str(port), "--quiet"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            _wait_until(is_listening)
            yield f"http://127.0.0.1:{port}/dashboard/studies/1"
        finally:
            server.terminate()


def _wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The dashboard showed nothing in two minutes.")
        time.sleep(0.02)


def _first_view(server: contextlib.AbstractContextManager[str]) -> str:
    """Seconds from the command, and from opening the address, to the first chart."""
    with _browser() as browser:
        began = time.perf_counter()
        with server as address:
            opened = time.perf_counter()
            browser.get(address)
            _wait_until(lambda: browser.execute_script(_HAS_CHART))
            return f"{time.perf_counter() - began:.1f} | {time.perf_counter() - opened:.1f}"


def _run_seconds(path: Path, results: int, *, watched: bool) -> float:
    opt = asktell.Optimizer([(-5, 5)] * _DIMENSION, "de", budget=results, seed=1, storage=path)
    with contextlib.ExitStack() as stack:
        if watched:
            stack.enter_context(_browser()).get(stack.enter_context(_ours(path)))
        began = time.perf_counter()
        while not opt.done:
            time.sleep(_EVALUATION_SECONDS)
            opt.tell(np.square(opt.ask(1)[0] - 1).sum())
        return time.perf_counter() - began


def main(quick: bool) -> None:
    many, watched = (10_000, 100) if quick else (100_000, 400)
    with tempfile.TemporaryDirectory() as name:
        folder, url = Path(name), f"sqlite:///{name}/optuna.db"
        small = _stored(folder / "small.asktell", 1000)
        _stored(folder / "large.asktell", many)
        _copy_to_optuna(small, url)
        rows = [
            ["asktell, 1,000 results", _first_view(_ours(folder / "small.asktell"))],
            ["optuna-dashboard, 1,000 results", _first_view(_optunas(url))],
            [f"asktell, {many:,} results", _first_view(_ours(folder / "large.asktell"))],
        ]
        print_table(["Seconds to the first chart", "From the command", "From the address"], rows)
        alone, seen = (
            _run_seconds(folder / f"{w}.asktell", watched, watched=w) for w in (False, True)
        )
        print(f"A watched study takes {seen / alone:.3f} times as long.")
        report.write(small, folder / "page.html", interactive=True)
        print(f"The interactive file has {(folder / 'page.html').stat().st_size / 1e6:.1f} MB.")
