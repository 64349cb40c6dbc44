"""The decoder in Amaranth, one block a file. `decoder.py` wires them together.

Blocks work on all lanes at once. Messages travel as bit planes (see `planes.py`), and a block's
`latency` is the number of clocks from its inputs to its outputs.
"""
