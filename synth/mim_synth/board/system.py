"""Everything on the board but the pins and the PLL."""

from typing import Any

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from mim_sim.bench.bundle import Bundle
from mim_sim.bench.expected import expected_replies
from mim_sim.bench.framing import reply_bytes
from mim_sim.bench.traffic import self_test_packet
from mim_sim.model.fast import fast_decode

from .bridge import Bridge
from .protocol import QUIET_BYTES, core_id, encode_reply, encode_request
from .uart import Receiver, Transmitter

_CLOCKS_A_BYTE = 16


class System(wiring.Component):
    """After reset, a noisy frame from a ROM goes through the bridge and the core. The reply's CRC
    is compared with the model's, which lights `passed` or `failed`. A test that does not end
    fails too. Either way, the UART then takes over."""

    def __init__(self, bundle: Bundle, divisor: int, quiet: int | None = None) -> None:
        self._bundle, self._divisor = bundle, divisor
        self._quiet = quiet or 10 * QUIET_BYTES * divisor
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1)}
        super().__init__(pins | {"passed": Out(1), "failed": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        bridge, expired = Bridge(self._bundle, self._quiet), Signal()
        m.submodules.bridge = ResetInserter(expired)(bridge)
        m.d.comb += [receiver.pin.eq(self.rx), self.tx.eq(transmitter.pin)]

        stimulus, crc = _self_test(self._bundle)
        m.submodules.stimulus = rom = memory.Memory(shape=8, depth=len(stimulus), init=stimulus)
        port, position = rom.read_port(), Signal(range(len(stimulus) + 1))
        byte, valid, pace = Signal(8), Signal(), Signal(2)
        m.d.comb += port.addr.eq(position)
        m.d.sync += [byte.eq(port.data), pace.eq(pace + 1)]

        # Registers between the byte sources and the bridge keep the UART off the critical path.
        with m.If(bridge.input.valid):
            m.d.sync += [bridge.input.valid.eq(~bridge.input.ready), pace.eq(0)]
        with m.Elif(valid):
            m.d.sync += bridge.input.valid.eq(1)

        with m.If(self.passed | self.failed):
            m.d.comb += [
                valid.eq(receiver.bytes.valid),
                receiver.bytes.ready.eq(~bridge.input.valid),
            ]
            with m.If(~bridge.input.valid):
                m.d.sync += bridge.input.payload.eq(receiver.bytes.payload)
        with m.Elif(~bridge.input.valid & (pace == 2) & (position != len(stimulus))):
            m.d.comb += valid.eq(1)
            m.d.sync += [bridge.input.payload.eq(byte), position.eq(position + 1)]

        # The request's bytes, the decoding and the reply's bytes each get ample time.
        limit = (
            _CLOCKS_A_BYTE
            * (len(stimulus) + reply_bytes(self._bundle, len(self._bundle.designs[0].code.outputs)))
            + 2 * self._bundle.patience
        )
        elapsed, testing = Signal(limit.bit_length() + 1), ~self.passed & ~self.failed
        m.d.sync += [elapsed.eq(elapsed + 1), expired.eq(testing & elapsed[-1])]
        with m.If(expired):
            m.d.sync += [self.failed.eq(~self.passed), bridge.input.valid.eq(0)]

        # The self-test's reply is dropped, up to its last byte.
        on_line = Signal()
        with m.If(bridge.finished & testing & ~expired):
            m.d.sync += [self.passed.eq(bridge.crc == crc), self.failed.eq(bridge.crc != crc)]
        with m.If((self.passed | self.failed) & ~bridge.output.valid):
            m.d.sync += on_line.eq(1)
        m.d.comb += [
            transmitter.bytes.payload.eq(bridge.output.payload),
            transmitter.bytes.valid.eq(bridge.output.valid & on_line),
            bridge.output.ready.eq(transmitter.bytes.ready),
        ]
        return m


def _self_test(bundle: Bundle) -> tuple[list[int], int]:
    """A request, and its reply's CRC."""
    packet = self_test_packet(bundle)
    stimulus = encode_request(bundle, packet)
    reply = expected_replies(bundle, [packet], fast_decode)[0]
    crc = encode_reply(core_id(bundle), stimulus, reply, bundle.output_bytes)[-2:]
    return list(stimulus), int.from_bytes(crc, "little")
