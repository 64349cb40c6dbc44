"""5G NR: code blocks, transport blocks, and the tables of a core for all of them."""
