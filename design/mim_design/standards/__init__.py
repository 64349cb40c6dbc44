"""The standards' codes and transmissions. `catalogue.py` finds them by name."""
