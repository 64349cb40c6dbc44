"""Yosys and nextpnr flows, devices and boards. Internal: see `mim_hw`."""

__all__: list[str] = []
