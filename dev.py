"""Run the example, the tests or the checks, in a virtual environment that is made when needed.

python dev.py example | test [PYTEST ARGUMENTS] | lint | docs | oldest [PYTEST ARGUMENTS]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTEST = ["python", "-m", "pytest", "-q", "-n", "auto", "--maxprocesses", "8"]
# For each task: its environment, the extras to install there, and its commands.
TASKS = {
    "example": (".venv", "", [["python", "examples/fit_ode.py"]]),
    "test": (".venv", "[test]", [PYTEST]),
    "oldest": (".venv-oldest", "[test]", [PYTEST]),
    "docs": (".venv", "[docs]", [["mkdocs", "build"]]),
    "lint": (
        ".venv",
        "[test,lint]",
        [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]],
    ),
}


def run(folder: Path, command: list[str]) -> None:
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    path = f"{programs}{os.pathsep}{os.environ.get('PATH', '')}"
    line = [str(programs / command[0]), *command[1:]]
    if status := subprocess.call(line, cwd=ROOT, env=os.environ | {"PATH": path}):
        sys.exit(status)


def install(folder: Path, extras: str, *, oldest: bool) -> None:
    """Again only when pyproject.toml has changed."""
    stamp, wanted = folder / f"installed{extras}", (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing asktell{extras} into {folder.name} ...", file=sys.stderr)
    if not any(folder.glob("installed*")):
        venv.create(folder, clear=True, with_pip=True)
    pip = ["python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    run(folder, [*pip, "--editable", f".{extras}", *(lowest_versions() if oldest else [])])
    stamp.write_bytes(wanted)


def lowest_versions() -> list[str]:
    """Each dependency of the library itself, pinned to the least that it allows."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    names = ("plot", "dashboard", "xlsx", "optuna", "gest")
    groups = [project["dependencies"], *(project["optional-dependencies"][name] for name in names)]
    return [each.replace(">=", "==") for group in groups for each in group if ">=" in each]


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this is where an older Python is told so)
        sys.exit("asktell needs Python 3.11 or later. Run this with a newer one.")
    task, *arguments = sys.argv[1:] or [""]
    if task not in TASKS:
        sys.exit(__doc__)
    name, extras, commands = TASKS[task]
    install(ROOT / name, extras, oldest=task == "oldest")
    for command in commands:
        run(ROOT / name, [*command, *arguments])


if __name__ == "__main__":
    main()
