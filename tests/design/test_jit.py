"""The cache of compiled code, in processes of their own."""

import os
import subprocess
import sys

KERNEL = """
from mim_design.jit import compiled
from helper import value

@compiled()
def run():
    return value()

print(run(), sum(run.stats.cache_hits.values()))
"""
HELPER = "from numba import njit\n\n@njit\ndef value():\n    return {}\n"


def run(folder, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "kernel.py"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_change_to_a_neighbour_is_noticed(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    assert [run(tmp_path), run(tmp_path)] == [["1", "0"], ["1", "1"]]
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert run(tmp_path) == ["2", "0"]


def test_it_runs_with_nowhere_to_write(tmp_path):
    """Files in the folders' places stop root as well."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    for name in ("__pycache__", "home"):
        (tmp_path / name).write_text("")
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    assert run(tmp_path, **homes) == ["1", "0"]
