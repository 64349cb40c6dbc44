"""IEEE 802.11n: its twelve codes, and its packets."""
