"""Proofs with SymbiYosys and ABC's property-directed reachability, which needs no depth bound."""

import shutil
import subprocess
from pathlib import Path

import pytest
from amaranth.back import verilog

from mim_hw import Code, Decoder, Options, Spec, make_design
from mim_hw.bundle.verilog import to_verilog
from mim_hw.rtl.min_finder import MinFinder
from mim_synth import tools

ABC = shutil.which("yosys-abc") or shutil.which("berkeley-abc")
pytestmark = pytest.mark.skipif(not ABC, reason="ABC (berkeley-abc or yosys-abc) is absent")


def prove(folder, properties, dut, defines, script=""):
    """Whether the properties hold. A tool's failure is neither answer."""
    (folder / "dut.v").write_text(dut)
    shutil.copy(Path(__file__).with_name(properties), folder)
    flags = " ".join(f"-D{name}={value}" for name, value in defines.items())
    (folder / "proof.sby").write_text(
        f"[options]\nmode prove\naigsmt none\n[engines]\nabc pdr\n[script]\nread_verilog dut.v\n"
        f"read_verilog -formal -sv {flags} {properties}\nhierarchy -top properties\nproc\nflatten\n"
        f"{script}\nprep -top properties\n[files]\ndut.v\n{properties}\n"
    )
    sby, yosys = shutil.which("yowasp-sby", path=Path(tools.find("yosys")).parent), tools.find("yosys")
    command = [sby or "sby", "--yosys", yosys, "--abc", ABC, "-f", "proof.sby"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    assert "DONE (PASS" in log or "DONE (FAIL" in log, log[-2000:]
    return "DONE (PASS" in log


def prove_ports(folder, **defines):
    code = Code.from_circulants("tiny", 2, [(0, 0, 0), (0, 1, 1)])
    decoder = Decoder(make_design(code, Spec(qm=2, sigma=0.7, iterations=2)), Options(frames=2))
    schedule = decoder.geometry.schedule
    sizes = {
        "IN_BITS": 8 * schedule.input.width,
        "OUT_BITS": schedule.output.width,
        "OUT_BEATS": schedule.output.transfers[0].beat[-1] + 1,
        "SLOTS": 2,
    }
    # Whatever the arithmetic finds, the ports must behave: its two results become free inputs.
    free = "cutpoint w:core.core.datapath.unsatisfied w:core.core.decisions.read_data"
    return prove(folder, "ports.sv", to_verilog(decoder, "dut"), sizes | defines, free)


def test_the_output_obeys_axi4_stream(tmp_path):
    assert prove_ports(tmp_path, HANDSHAKE=1)


def test_no_frame_is_made_up_or_reordered(tmp_path):
    assert prove_ports(tmp_path, FRAMES=1)


@pytest.mark.slow
def test_no_frame_is_lost(tmp_path):
    assert prove_ports(tmp_path, PATIENCE=255)


def test_the_port_proofs_can_fail(tmp_path):
    assert not prove_ports(tmp_path, FRAMES=1, SLOTS=1)


@pytest.mark.parametrize(("qm", "degree", "wrong"), [(3, 4, False), (4, 3, False), (3, 4, True)])
def test_the_min_finder_equals_the_plain_minimum(tmp_path, qm, degree, wrong):
    dut = verilog.convert(MinFinder(qm, 1, 1, degree, block=False), name="dut", emit_src=False)
    sizes = {"QM": qm, "DEGREE": degree, "EDGE_BITS": (degree - 1).bit_length()}
    assert prove(tmp_path, "min_finder.sv", dut, sizes | {"WITH_OWN_EDGE": int(wrong)}) != wrong
