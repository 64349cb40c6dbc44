"""The decoder in Amaranth, one block a file. Start with `core.py`, which wires them together.

Blocks work on all lanes at once, and messages travel as bit planes (see `lib/planes.py`). A block
is built from its shape, which stands beside it and gives its sizes, its memories and its
`latency`, and from the words of its ROMs. docs/glossary.md defines the words used here.
"""
