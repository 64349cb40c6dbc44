"""Codes, channels, the MIM quantizer, density evolution and tables. Internal: see `mim_hw`."""

__all__: list[str] = []
