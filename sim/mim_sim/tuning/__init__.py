"""Designs whose free parameters are chosen by short, seeded simulations."""
