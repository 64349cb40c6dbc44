"""Between streams and the engine's memories, and between those streams and a bus."""
