"""What a decoder gives: the golden model, and compiled decoders that equal it."""
