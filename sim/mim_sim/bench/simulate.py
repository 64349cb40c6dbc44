"""Runs the cocotb bench in a process of its own: python -m ... FOLDER SIMULATOR."""

import sys
from pathlib import Path

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import VerilatorControlFile, get_runner

from .fixture import TOP
from .verilator import CHECKS, OPTIONS


def main(folder: Path, simulator: str) -> int:
    sources: list[Path | VerilatorControlFile] = [folder / "core.v", folder / "fixture.v"]
    arguments = ["-g2005", CHECKS]
    if simulator == "verilator":
        # cocotb needs the ports only; exposing every signal would halve the speed.
        ports = f'`verilator_config\npublic_flat_rw -module "{TOP}" -var "*"\n'
        (folder / "ports.vlt").write_text(ports, "utf-8")
        sources.insert(0, VerilatorControlFile(folder / "ports.vlt"))
        arguments = [*OPTIONS, "--no-public-flat-rw"]
    runner = get_runner(simulator)
    runner.build(
        sources=sources,
        hdl_toplevel=TOP,
        build_args=arguments,
        build_dir=folder / "objects",
        timescale=("1ns", "1ns"),
    )
    results = runner.test(
        test_module=f"{__package__}.cocotb_bench",
        hdl_toplevel=TOP,
        extra_env={"MIM_HW_JOB": str(folder)},
    )
    tests, failures = get_results(results)
    return int(tests != 1 or failures > 0)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *sys.argv[2:]))
