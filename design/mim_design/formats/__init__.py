"""Users' files: codes in the field's formats, and frames of samples or bits."""

from .reader import read_code
from .writer import write_code

__all__ = ["read_code", "write_code"]
