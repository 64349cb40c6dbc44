"""Benches that drive a bundle's Verilog and compare it with the model."""
