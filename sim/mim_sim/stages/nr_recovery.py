"""5G NR's rate recovery: from the values in the order sent to the soft buffer."""

from dataclasses import asdict, replace

import numpy as np

from mim_design.codes.repeats import add_up
from mim_design.standards.nr.blocks import STAND_IN, Block

from ..bench.bundle import Bundle
from .job import Inner, Job, Reply, misframed


def model(core: Bundle, jobs: list[Job], inner: Inner) -> list[Reply]:
    """The buffer goes on up to the last place that the block sends to. If tlast comes early, the
    rest counts as not received. An impossible block becomes the stand-in, with one erasure."""
    refused, buffers = [bool(Block.asked_for(job.fields).problem) for job in jobs], []
    for job, bad in zip(jobs, refused, strict=True):
        if bad:
            job = Job(np.zeros(core.input_bytes, dtype=np.int8), job.fields | asdict(STAND_IN))
        block = Block.asked_for(job.fields)
        places, extent = block.places[: len(job.values)], min(block.size, block.start + block.e)
        (sums,) = add_up(job.values[None, : block.e], places, extent)
        buffers.append(replace(job, values=sums, received=np.isin(np.arange(extent), places)))
    return [
        reply.flagged(
            framing_error=not bad and misframed(core, job.values, job.fields["e"])
        ).rejected("bad_parameters", bad)
        for job, bad, reply in zip(jobs, refused, inner(core, buffers), strict=True)
    ]
