"""A core is an engine and a list of stages. This is that list, and the ports that follow from
it."""

from dataclasses import dataclass

from amaranth.lib import data

from .engine.datapath import Lookups
from .engine.shape import Shape
from .lib.placement import Store
from .lib.rom import Words
from .ports import bus, fields
from .stage import Inlet, Outlet, Part, ProgramSource, Referee, Stage


@dataclass(frozen=True, eq=False)
class Image:
    """The parts that hold a core's codes. `stages` go from the core's ports to the engine."""

    programs: ProgramSource
    lookups: Lookups
    loader: Inlet
    unloader: Outlet
    soft: Outlet | None
    stages: tuple[Stage, ...]
    referee: Referee | None = None

    @property
    def roms(self) -> list[Words]:
        """In the order in which an image file holds them."""
        tables = [*self.lookups.reconstruction, self.lookups.thresholds, self.lookups.channel]
        rest = filter(None, (self.loader, self.unloader, self.soft, *self.stages, self.referee))
        return [*self.programs.roms, *tables, *(words for part in rest for words in part.roms)]


@dataclass(frozen=True, eq=False)
class Blueprint:
    """An engine of this `shape` with an `image` in it, whose data ports have so many bits."""

    shape: Shape
    image: Image
    bus: bus.Bus
    input_bits: int
    output_bits: int

    @property
    def parts(self) -> list[Part]:
        """From the ports inwards."""
        image = self.image
        return [
            *image.stages,
            *filter(
                None, (image.loader, image.unloader, image.soft, image.referee, image.programs)
            ),
        ]

    @property
    def request_fields(self) -> list[fields.Field]:
        return fields.in_order([*fields.REQUEST, *(f for part in self.parts for f in part.request)])

    @property
    def status_fields(self) -> list[fields.Field]:
        return fields.in_order([*fields.STATUS, *(f for part in self.parts for f in part.status)])

    @property
    def records(self) -> tuple[data.Layout, data.Layout]:
        """The request and the status, as they cross the ports."""
        return self.bus.record(self.request_fields), self.bus.record(self.status_fields)

    @property
    def streams(self) -> dict[str, data.StructLayout]:
        """The payloads of the core's ports."""
        source = bus.beat(self.input_bits, fields.tuser(self.request_fields))
        streams = self.bus.streams(
            source, bus.beat(self.output_bits, fields.tuser(self.status_fields))
        )
        for stage in self.image.stages:
            streams |= stage.sides(self.input_bits)
        return streams | (
            {"soft_output": bus.bare_beat(self.input_bits)} if self.image.soft else {}
        )

    @property
    def stores(self) -> list[Store]:
        return [*self.shape.stores, *(s for part in self.parts for s in part.stores(self.shape))]
