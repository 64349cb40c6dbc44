"""The cocotb test. It runs inside the simulator, and leaves the judging to `verify`.

The job file holds the packets. The replies go to a file beside it, as they come.
"""

import itertools
import os
import pickle
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

_PERIOD = 10  # ns
_RESTS = list(itertools.product((0, 0.4), (0, 0.6)))  # of the source and of the sink
_OUTPUTS = ("s_axis_tready", *(f"m_axis_t{n}" for n in ("valid", "data", "last", "id", "user")))


def _pauses(share: float, rng: random.Random) -> Iterator[bool]:
    while True:
        yield rng.random() < share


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
    for end in (source, sink):
        assert hasattr(end.bus, "tready"), "cocotbext-axi did not find tready"
        end.log.setLevel("ERROR")

    async def reset(clocks: int) -> None:
        dut.rst.value = 1
        await ClockCycles(dut.clk, clocks)
        source.clear()
        sink.clear()
        dut.rst.value = 0

    def send(batch: list[tuple[bytes, int, int]]) -> None:
        for data, user, tag in batch:
            source.send_nowait(AxiStreamFrame(data, tid=tag, tuser=user))

    async def receive() -> AxiStreamFrame:
        return await with_timeout(sink.recv(compact=False), job["patience"] * _PERIOD, "ns")

    await reset(2)
    if job["four_state"]:
        cocotb.start_soon(_forbid_unknowns(dut))
    size = -(-len(packets) // len(_RESTS))
    with (folder / "replies").open("wb", buffering=0) as log:
        for phase, rests in enumerate(_RESTS):
            batch = packets[phase * size : (phase + 1) * size]
            for end, share in zip((source, sink), rests, strict=True):
                end.set_pause_generator(_pauses(share, rng) if share else None)
                end.pause = False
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
            send(batch)
            for _ in batch:
                frame = await receive()
                assert len(set(frame.tid)) == 1, "tid changed within a frame"
                log.write(f"{bytes(frame.tdata).hex()} {frame.tuser[-1]} {frame.tid[0]}\n".encode())
            await ClockCycles(dut.clk, 200)
            assert sink.empty() and sink.idle(), "the core sent a frame that it never received"
