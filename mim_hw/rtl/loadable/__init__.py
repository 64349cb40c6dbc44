"""A core whose programs and tables come through a stream."""
