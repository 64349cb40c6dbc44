"""Density evolution: from a design noise to tables."""
