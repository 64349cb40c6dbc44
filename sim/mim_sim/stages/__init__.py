"""The model of each stage of a core, under the name of its RTL in `mim_hw/rtl`.

A model takes the jobs that reach its stage, hands changed ones to the stages further in, and
changes their replies. A bundle's manifest lists its stages, so the ports' specification is that
list, folded: see `bench/expected.py`.
"""

from . import bbframes, configuration, crc, gain, harq, loader, nr_loader, nr_recovery, recovery
from .job import StageModel

MODELS: dict[str, StageModel] = {
    "air_loader": bbframes.loader_model,
    "bch": bbframes.bch_model,
    "configuration": configuration.model,
    "crc": crc.model,
    "crc_stop": crc.stop_model,
    "gain": gain.model,
    "harq": harq.model,
    "loader": loader.model,
    "nr_gain": gain.block_model,
    "nr_loader": nr_loader.model,
    "nr_recovery": nr_recovery.model,
    "recovery": recovery.model,
}
