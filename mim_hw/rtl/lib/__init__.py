"""Blocks that know nothing of LDPC codes: memories, rotators, FIFOs and the wide loader's parts."""
