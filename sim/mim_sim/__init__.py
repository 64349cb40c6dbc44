"""Models, error-rate simulation, tuning and benches. Internal: see `mim_hw`."""

__all__: list[str] = []
