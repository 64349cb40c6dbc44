"""The stages that make the engine a decoder for any code block of 5G NR. `framing` joins them."""
