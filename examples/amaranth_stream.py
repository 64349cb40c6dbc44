"""Use the decoder as an Amaranth component, and stream a frame through it."""

import numpy as np
from amaranth.sim import Simulator

import mim_hw

code = mim_hw.load_code("ccsds-tc-128")
design = mim_hw.make_design(code, mim_hw.Spec(sigma=0.7))
decoder = mim_hw.Decoder(design, mim_hw.Options(frames=1))

rng = np.random.default_rng(1)
information = rng.integers(0, 2, (1, code.k))
samples = 1.0 - 2 * code.encode(information) + rng.normal(0, 0.55, code.n)
frame = design.to_bytes(samples).tobytes()


async def send(ctx):
    port, width = decoder.input, len(decoder.input.payload.data) // 8
    ctx.set(port.valid, 1)
    for start in range(0, len(frame), width):
        data = int.from_bytes(frame[start : start + width], "little")
        ctx.set(port.payload, {"data": data, "last": start + width >= len(frame)})
        await ctx.tick().until(port.ready)
    ctx.set(port.valid, 0)


async def receive(ctx):
    port, bits = decoder.output, []
    ctx.set(port.ready, 1)
    while len(bits) < code.k:
        (beat,) = await ctx.tick().sample(port.payload).until(port.valid)
        bits += [beat.data >> bit & 1 for bit in range(len(port.payload.data))]
    wrong = (bits[: code.k] != information[0]).sum()
    print(f"ok = {beat.user.ok} after {beat.user.iterations} iterations, with {wrong} wrong bits")


simulator = Simulator(decoder)
simulator.add_clock(1e-8)
simulator.add_testbench(send)
simulator.add_testbench(receive)
simulator.run()
