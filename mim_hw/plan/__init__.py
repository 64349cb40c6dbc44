"""The programs that the core runs, computed from the codes. New codes are data, not logic."""
