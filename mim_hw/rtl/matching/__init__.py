"""Shortening, puncturing and repetition, around the engine."""
