"""The cache of kernels, on a copy of the package that a test may change."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kzcenter

PROGRAM = """
from kzcenter.cli.main import run
from kzcenter.kernels.cache import writable_folder
from kzcenter.probe import answer
print(answer(), sum(answer.stats.cache_hits.values()), writable_folder() is not None)
"""
PROBE = """
from kzcenter.kernels import base_value
from kzcenter.kernels.compiled import kernel

@kernel()
def answer():
    return base_value.VALUE
"""


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "kzcenter"
    shutil.copytree(Path(kzcenter.__file__).parent, copy, ignore=shutil.ignore_patterns("__py*"))
    (copy / "probe.py").write_text(PROBE)
    (copy / "kernels/base_value.py").write_text("VALUE = 1")
    return copy


def run(package, before="", arguments=None, **env):
    env = os.environ | {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": ""} | env
    command = [sys.executable, "-B", *(arguments or ["-c", before + PROGRAM])]
    done = subprocess.run(command, env=env, capture_output=True, text=True, cwd=package.parent)
    return (done.stdout + done.stderr).strip()


def test_an_upgrade_or_damage_is_a_miss_and_is_mended(package):
    assert run(package) == "1 0 True"
    (package / "kernels/base_value.py").write_text("VALUE = 2")
    assert run(package) == "2 0 True"
    (entry,) = package.rglob("*.nbc")
    entry.write_bytes(b"")
    assert run(package) == "2 0 True"
    assert run(package) == "2 1 True"


@pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")
def test_a_full_disk_and_a_cache_that_can_only_be_read(package):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"
    home = {"XDG_CACHE_HOME": str(package.parent / "home")}
    assert run(package, full.format(100), **home) == "1 0 False"
    assert not list(package.rglob("*.part"))
    run(package)
    assert run(package, full.format(0), **home) == "1 1 False"


def test_the_notice_is_true_when_no_folder_can_be_written(package):
    (package / "__pycache__").touch()
    (package.parent / "in.csv").write_text("x\n1\n2\n")
    blocked = {name: str(package / "__pycache__/x") for name in ("HOME", "XDG_CACHE_HOME")}
    said = run(package, arguments=["-m", "kzcenter", "select", "in.csv", "-k", "1"], **blocked)
    assert "as every run must" in said
    assert "Picked 1 of 2" in said
    assert "cannot be kept" in run(package, arguments=["-m", "kzcenter", "compile"], **blocked)
