"""DVB-S2 and DVB-S2X."""
