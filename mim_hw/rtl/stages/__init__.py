"""Stream blocks before and behind the engine. Each has its model in `mim_sim/stages`."""
