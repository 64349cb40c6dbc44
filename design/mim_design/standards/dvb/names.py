"""The codes of DVB-S2 and S2X by name."""

from collections.abc import Sequence

from ...codes.code import Code
from ...codes.staircase import from_addresses
from .. import matrices
from ..standard import Standard


class Dvb(Standard):
    def lists(self) -> dict[str, Sequence[str]]:
        return {self.key: self.names()}

    def listed_code(self, name: str) -> Code:
        entry = matrices.family(self.key)[name]
        return from_addresses(name, entry["addresses"], entry["n"], source=entry["source"])


S2 = Dvb("dvbs2", ("dvbs2-N-R", "DVB-S2. N: 16200, 64800. `dvbs2` is all 21; --json lists them"))
S2X = Dvb("dvbs2x", ("dvbs2x-N-R", "DVB-S2X. N: 16200, 32400, 64800. `dvbs2x` is all 34"))
