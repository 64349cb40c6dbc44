"""The CRC of a block's decoded bits."""

from mim_design.standards.nr import crc

from ..bench.bundle import Bundle
from .job import Inner, Job, Reply


def model(core: Bundle, jobs: list[Job], inner: Inner) -> list[Reply]:
    """A block without a CRC never has a right one."""
    kinds = [job.fields["crc"] for job in jobs]
    return [
        reply.flagged(crc_ok=bool(kind and crc.holds(reply.bits[None], kind)[0]))
        for kind, reply in zip(kinds, inner(core, jobs), strict=True)
    ]
