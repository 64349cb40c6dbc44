"""A core between LiteX's DMA reader and writer, decoding frames from memory to memory.

It needs `pip install litex`, and Icarus Verilog for the simulation. In an SoC, give both engines
`with_csr=True` and add their buses as masters; software then does what `Demo`'s state machine does.
"""

import subprocess
from pathlib import Path

import numpy as np
from litex.build.sim import SimPlatform
from litex.gen import LiteXModule
from litex.gen.fhdl import verilog
from litex.soc.cores.dma import WishboneDMAReader, WishboneDMAWriter
from litex.soc.interconnect import wishbone
from migen import (
    FSM,
    ClockDomain,
    ClockSignal,
    If,
    Instance,
    NextState,
    NextValue,
    ResetSignal,
    Signal,
)

import mim_hw

WIDTH, FRAMES = 32, 4


class DecoderDma(LiteXModule):
    """The part to copy."""

    def __init__(self, name):
        # In LiteX's terms "big" leaves the bytes as they lie in memory, the first one lowest.
        self.reader = reader = WishboneDMAReader(wishbone.Interface(WIDTH), endianness="big")
        self.writer = writer = WishboneDMAWriter(wishbone.Interface(WIDTH), endianness="big")
        reader.add_ctrl()
        writer.add_ctrl(ready_on_idle=0)
        self.specials += Instance(
            name,
            i_clk=ClockSignal(),
            i_rst=ResetSignal(),
            i_s_axis_tdata=reader.source.data,
            i_s_axis_tlast=reader.source.last,
            i_s_axis_tvalid=reader.source.valid,
            o_s_axis_tready=reader.source.ready,
            o_m_axis_tdata=writer.sink.data,
            o_m_axis_tlast=writer.sink.last,
            o_m_axis_tvalid=writer.sink.valid,
            i_m_axis_tready=writer.sink.ready,
        )


class Demo(LiteXModule):
    """One memory with the requests and, behind them, room for the replies. A frame a transfer."""

    def __init__(self, name, requests, reply_bytes):
        self.cd_sys = ClockDomain()
        self.dma = dma = DecoderDma(name)
        words = np.frombuffer(b"".join(requests), "<u4").tolist()
        words += [0] * (FRAMES * reply_bytes // 4)
        self.ram = ram = wishbone.SRAM(4 * len(words), init=words, name="ram")
        self.arbiter = wishbone.Arbiter([dma.reader.bus, dma.writer.bus], ram.bus)
        self.done, frame = Signal(name="done"), Signal(8)
        self.comb += [
            dma.reader.base.eq(frame * len(requests[0])),
            dma.reader.length.eq(len(requests[0])),
            dma.writer.base.eq(FRAMES * len(requests[0]) + frame * reply_bytes),
            dma.writer.length.eq(reply_bytes),
            self.done.eq(frame == FRAMES),
        ]
        self.fsm = fsm = FSM()
        fsm.act("START", If(~self.done, NextState("RUN")))
        fsm.act(
            "RUN",
            dma.reader.enable.eq(1),
            dma.writer.enable.eq(1),
            If(dma.writer.done, NextValue(frame, frame + 1), NextState("START")),
        )


TESTBENCH = """
module tb;
  reg clk = 0, rst = 1;
  wire done;
  demo demo (.sys_clk(clk), .sys_rst(rst), .done(done));
  always #5 clk = !clk;
  initial #20 rst = 0;
  initial #1000000 $fatal(1, "the frames did not come back");
  always @(posedge clk) if (done) begin $writememh("memory.hex", demo.ram); $finish; end
endmodule
"""

code = mim_hw.load_code("ccsds-tc-128")
design = mim_hw.make_design(code, mim_hw.Spec(sigma=0.7, iterations=8))
options = mim_hw.Options(frames=1, bus_width=WIDTH, in_band=True)
bundle = mim_hw.write_bundle(design, "build/litex/core", options, name="decoder")

rng = np.random.default_rng(1)
information = rng.integers(0, 2, (FRAMES, code.k))
samples = 1.0 - 2 * code.encode(information) + rng.normal(0, 0.55, (FRAMES, code.n))
# The header: no limit of its own, early stop, code 0 and a tag. In C, decoder_fill does this.
requests = [bytes([0, 0, 0, tag]) + x.tobytes() for tag, x in enumerate(design.to_bytes(samples))]
reply_bytes = bundle.manifest["codes"][0]["output_beats"] * WIDTH // 8

folder, demo = Path("build/litex"), Demo("decoder", requests, reply_bytes)
pins = {demo.cd_sys.clk, demo.cd_sys.rst, demo.done}
# Without regular_comb, no process wakes another in a circle, which would stall Icarus.
converted = verilog.convert(demo, pins, "demo", SimPlatform("sim", []), regular_comb=False)
for file, text in {"demo.v": converted.main_source + TESTBENCH, **converted.data_files}.items():
    (folder / file).write_text(text)
subprocess.run(["iverilog", "-o", "tb", "demo.v", "core/decoder.v"], cwd=folder, check=True)
subprocess.run(["vvp", "tb"], cwd=folder, check=True, timeout=300)

lines = [line for line in (folder / "memory.hex").read_text().splitlines() if line[:2] != "//"]
memory = np.array([int(line, 16) for line in lines], "<u4").view(np.uint8)
replies = memory[-FRAMES * reply_bytes :].reshape(FRAMES, -1)
ok, _, _, tags = replies[:, -4:].T
wrong = (np.unpackbits(replies, axis=1, count=code.k, bitorder="little") != information).sum()
print(f"{ok.sum()} of {FRAMES} frames are ok, with the tags {tags.tolist()} and {wrong} wrong bits")
