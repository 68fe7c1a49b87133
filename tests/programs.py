"""Tests that need a program skip themselves without it, except in CI."""

import os
import shutil

import pytest

PACKAGES = {
    "cc": "gcc",
    "ccx": "calculix-ccx",
    "chromedriver": "chromium-driver",
    "munged": "munge",
    "sbatch": "slurm-client",
}


def needs(*programs):
    """Returns the path of the last."""
    for program in programs:
        if not (path := shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
            package = PACKAGES.get(program, program)
            message = f"{program} is not installed. On Debian: sudo apt-get install {package}"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return path
