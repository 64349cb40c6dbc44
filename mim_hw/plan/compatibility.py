"""The pairs of options that have no meaning together. All others compose."""

from collections.abc import Set

from mim_design.errors import InputError

CONFLICTS = {
    ("--bus-width", "--input-bytes"): "the bus width sets both ports",
    ("--bus-width", "--output-bytes"): "the bus width sets both ports",
    (
        "--rate-matching",
        "--syndrome",
    ): "shortening needs known zeros, and a word with any syndrome has none",
    ("--rate-matching", "--whole-codeword"): "rate matching gives only the data bits",
    ("--bbframes", "--rate-matching"): "the standard has its own shortening and puncturing",
    ("--bbframes", "--syndrome"): "a word with any syndrome is no BCH codeword",
    ("--bbframes", "--whole-codeword"): "a BBFRAME has no parity bits",
    ("--bbframes", "--loadable"): "only the standard's codes have an interleaver and a BCH code",
    ("--code nr", "--bbframes"): "those are frames of DVB-S2",
    ("--code nr", "--rate-matching"): "that core has the standard's own rate recovery",
    ("--code nr", "--loadable"): "that core holds every code of the standard, and no other",
    ("--code nr", "--syndrome"): "which checks are decoded depends on what was received",
    ("--code nr", "--whole-codeword"): "which parity bits are decoded depends on what was received",
    ("--code nr", "--information"): "the standard fixes the information bits",
    ("--code nr", "--z"): "the lifting size comes with each block",
    ("--code nr", "--slices"): "its programs are compiled for one slice, so widen it with --lanes",
}


def check_compatible(flags: Set[str]) -> None:
    for (one, other), reason in CONFLICTS.items():
        if {one, other} <= flags:
            raise InputError(f"{other} does not go with {one}: {reason}")
