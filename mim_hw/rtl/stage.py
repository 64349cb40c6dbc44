"""What every part of a core declares. The ports, the manifest, the datasheet, the C header and the
estimates follow from these declarations; docs/architecture.md shows how to add a stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from amaranth import Module
from amaranth.lib import data

from mim_design.codes.code import Code

from .engine.shape import Shape
from .lib.placement import Store
from .lib.rom import Words
from .ports.fields import Field


class Clocks(NamedTuple):
    """What one frame costs a part.

    busy     the clocks until it can take the next frame
    delay    what it adds to the time from the last beat in to the last beat out
    intake   the clocks from the first beat in to the last, if this part sets them
    apart    whether the frame spends the delay in a memory of this part, and so holds no slot
    """

    busy: float = 0
    delay: float = 0
    intake: float = 0
    apart: bool = False


class Part:
    """Anything that a core is put together from. It describes hardware, and holds none.

    name      that of its model in `mim_sim/stages` and of its templates in
              `bundle/templates/stages`
    request   its fields of s_axis_tuser or the header
    status    its fields of m_axis_tuser or the trailer
    """

    name = ""

    @property
    def templates(self) -> Sequence[str]:
        return [self.name] if self.name else []

    @property
    def request(self) -> Sequence[Field]:
        return ()

    @property
    def status(self) -> Sequence[Field]:
        return ()

    @property
    def roms(self) -> list[Words]:
        return []

    @property
    def facts(self) -> dict[str, Any]:
        """What it adds to the manifest."""
        return {}

    def code_facts(self, code: Code) -> dict[str, Any]:
        """What it adds to, or changes in, the manifest's entry for a code."""
        return {}

    def stores(self, shape: Shape) -> list[Store]:
        return []

    def luts(self, shape: Shape) -> float:
        """An estimate, without those of its memories."""
        return 0

    def clocks(self, index: int, code: Code) -> Clocks:
        """For the code with this index among the core's examples."""
        return Clocks()


@dataclass(frozen=True)
class Ends:
    """The open ends of the engine with some stages around it. `soft` is None without a soft output.
    `released` is high for a clock whenever a frame has left the engine."""

    input: Any
    output: Any
    soft: Any
    released: Any


class Stage(Part):
    """A stream block before the engine, behind it, or both."""

    def sides(self, bits: int) -> Mapping[str, data.StructLayout]:
        """The payloads of the streams that it adds to a core whose input has so many bits. The name
        of one that comes in ends with "input"."""
        return {}

    def attach(self, m: Module, shape: Shape, core: Any, inner: Ends) -> Ends:
        """Put its hardware around the `inner` ends. Its side streams are members of `core`."""
        raise NotImplementedError


class Inlet(Part):
    """What fills the channel memory."""

    def build(self, shape: Shape) -> Any:
        """A component with the ports of `ports/slots.py`'s `Arrivals`."""
        raise NotImplementedError


class Outlet(Part):
    """What empties the decision memory, or that of the soft values."""

    def build(self, shape: Shape) -> Any:
        """A component with the ports of `ports/slots.py`'s `Departures`."""
        raise NotImplementedError


class Referee(Part):
    """What watches the engine's decisions, and may stop a frame before its checks hold."""

    def build(self, shape: Shape, step: data.StructLayout) -> Any:
        """A component with the ports of `stages/crc_stop.py`'s `CrcWatcher`."""
        raise NotImplementedError


class ProgramSource(Part):
    """Where the scheduler gets its steps."""

    def build(self, m: Module, shape: Shape, loaded: Any) -> tuple[Any, Any]:
        """The `Program`, and the stream of the `loaded` frames that it is ready to play."""
        raise NotImplementedError
