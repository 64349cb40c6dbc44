"""The encoder: a machine that rotates and adds whole block columns, and its stages."""
