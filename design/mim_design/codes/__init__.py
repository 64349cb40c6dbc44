"""LDPC codes: the `Code` class, its encoder and the standards' catalogue."""
