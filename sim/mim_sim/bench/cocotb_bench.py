"""The cocotb test. It runs inside the simulator, and leaves the judging to `verify`.

The job file holds the packets. The replies go to a file beside it, as they come. Python wakes only
while a port is busy, since that is what the simulation's time goes to.
"""

import itertools
import os
import pickle
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, First, RisingEdge, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

# Its data, tuser, tid and side, and whether its reply has something on each side output.
_Request = tuple[bytes, int, int, bytes, tuple[bool, bool]]
_PERIOD = 10  # ns
_RESTS = list(itertools.product((0, 0.4), (0, 0.6)))  # of the source and of the sink
_OUTPUTS = (
    "s_axis_tready",
    *(f"m_axis_t{n}" for n in ("valid", "data", "keep", "last", "id", "user")),
    "s_axis_side_tready",
    "m_axis_side_tvalid",
    "m_axis_soft_tvalid",
)


async def _rest_source(dut: Any, source: AxiStreamSource, pauses: Callable[[], bool]) -> None:
    while True:
        source.pause = pauses()
        if source.idle():
            await source.active_event.wait()
        if source.bus.tvalid.value == 1 and source.bus.tready.value != 1:
            await First(RisingEdge(source.bus.tready), RisingEdge(dut.rst))
        await RisingEdge(dut.clk)


async def _rest_sink(dut: Any, sink: AxiStreamSink, pauses: Callable[[], bool]) -> None:
    while True:
        sink.pause = pauses()
        if sink.bus.tvalid.value != 1:
            await RisingEdge(sink.bus.tvalid)
        await RisingEdge(dut.clk)


async def _forbid_unknowns(dut: Any) -> None:
    while True:
        await RisingEdge(dut.clk)
        for name in _OUTPUTS:
            assert getattr(dut, name).value.is_resolvable, f"{name} carries X or Z"


@cocotb.test()
async def stream_frames(dut: Any) -> None:
    folder = Path(os.environ["MIM_HW_JOB"])
    job = pickle.loads((folder / "job").read_bytes())
    rng, packets = random.Random(job["seed"]), job["packets"]
    dut.rst.value = 1
    Clock(dut.clk, _PERIOD, unit="ns").start(start_high=False)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    side_source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis_side"), dut.clk, dut.rst)
    side_sinks = [
        AxiStreamSink(AxiStreamBus.from_prefix(dut, f"m_axis_{name}"), dut.clk, dut.rst)
        for name in ("side", "soft")
    ]
    for end in (ends := (source, sink, side_source, *side_sinks)):
        assert hasattr(end.bus, "tready"), "cocotbext-axi did not find tready"
        end.log.setLevel("ERROR")

    async def reset(clocks: int) -> None:
        dut.rst.value = 1
        await ClockCycles(dut.clk, clocks)
        for end in ends:
            end.clear()
        dut.rst.value = 0

    def send(batch: list[_Request]) -> None:
        for data, user, tag, side, _ in batch:
            source.send_nowait(AxiStreamFrame(data, tid=tag, tuser=user))
            if side:
                side_source.send_nowait(AxiStreamFrame(side))

    async def feed(packet: _Request, before: Any) -> None:
        """An image goes between the frame before and its own."""
        if before is not None:
            await before
        if job["side_first"] and packet[3]:
            await source.wait()
            await side_source.send(AxiStreamFrame(packet[3]))
            await side_source.wait()
            packet = (*packet[:3], b"", packet[4])
        send([packet])

    async def receive(port: AxiStreamSink) -> AxiStreamFrame:
        return await with_timeout(port.recv(compact=False), job["patience"] * _PERIOD, "ns")

    await reset(2)
    if job["four_state"]:
        cocotb.start_soon(_forbid_unknowns(dut))
    idle = stall = 0.0
    for one in (source, side_source):
        cocotb.start_soon(_rest_source(dut, one, lambda: rng.random() < idle))
    for other in (sink, *side_sinks):
        cocotb.start_soon(_rest_sink(dut, other, lambda: rng.random() < stall))

    size = -(-len(packets) // len(_RESTS))
    with (folder / "replies").open("wb", buffering=0) as log:
        for phase, rests in enumerate(_RESTS):
            batch, (idle, stall) = packets[phase * size : (phase + 1) * size], rests
            if phase:
                # Reset in mid-frame: while loading, while decoding, and while unloading.
                send(packets[:3])
                if phase == 3:
                    await with_timeout(
                        RisingEdge(dut.m_axis_tvalid), job["patience"] * _PERIOD, "ns"
                    )
                beats = len(packets[0][0]) // source.byte_lanes
                await ClockCycles(dut.clk, (0, beats // 2 + 4, 4 * beats + 50, 2)[phase])
                await reset(1)
            # The first frames overfill the core. Later ones come as it has room for them.
            fed = None
            for packet in batch[: job["slots"] + 1]:
                fed = cocotb.start_soon(feed(packet, fed))
            for index in range(len(batch)):
                frame = await receive(sink)
                sides = [
                    bytes((await receive(port)).tdata).hex() if wanted else ""
                    for port, wanted in zip(side_sinks, batch[index][-1], strict=True)
                ]
                for packet in batch[job["slots"] + index :][: index > 0]:
                    fed = cocotb.start_soon(feed(packet, fed))
                assert len(set(frame.tid)) == 1, "tid changed within a frame"
                kept = sum(frame.tkeep)
                assert all(frame.tkeep[:kept]), "tkeep has a gap"
                words = bytes(frame.tdata[:kept]).hex(), frame.tuser[-1], frame.tid[0], *sides
                log.write((" ".join(map(str, words)) + "\n").encode())
            await ClockCycles(dut.clk, 200)
            quiet = all(end.empty() and end.idle() for end in (sink, *side_sinks))
            assert quiet, "the core sent a frame that it never received"
