"""The main job, installed outside the checkout with the base dependencies alone."""

import shutil
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_installed(tmp_path, source):
    def run(*command, status=0):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        ignored = shutil.ignore_patterns(".*", "build", "results", "*.egg-info", "__pycache__")
        shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./source")
        (package,) = tmp_path.glob("*.whl")
    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "venv", "venv")
    run(python, "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", package)
    run(python, "-m", "mim_hw.build", "--code", "5g-560", "--qm", "3", "--effort", "0.02")
    assert (
        "module ldpc_5g_560_q3(" in (tmp_path / "build/ldpc_5g_560_q3/ldpc_5g_560_q3.v").read_text()
    )
    assert "'verify'" in run(python.with_name("mim-hw"), "verify", "build/ldpc_5g_560_q3", status=2)
