"""What each synthesis tool is told about a memory. Of these tools, only Yosys has been run.

    Tool       Reads                  Source
    Vivado     ram_style, rom_style   UG901, "RAM_STYLE" and "ROM_STYLE"
    Quartus    ramstyle, romstyle     Its help on "ramstyle", and Design Compilation, "RAM Style and
                                      ROM Style". A block RAM has no name that all families share.
    Synplify   syn_ramstyle,          Lattice's answer 735 on syn_ramstyle. These are the values
               syn_romstyle           for Lattice's devices.
    Yosys      no_rw_check, and the   passes/memory/memory_libmap.cc, `determine_style`
               first of rom_block,
               ram_style, rom_style

Yosys would misread the others' values, so every entry has one of its own, if only "auto".
"""

from typing import Any

from .placement import LUT_WORDS, Storage

_RAMS = {
    Storage.BLOCK: {"ram_style": "block", "ramstyle": "", "syn_ramstyle": "block_ram"},
    Storage.LUT: {"ram_style": "distributed", "ramstyle": "MLAB", "syn_ramstyle": "distributed"},
    Storage.AUTO: {"ram_style": "auto", "ramstyle": "", "syn_ramstyle": ""},
}
_ROMS = {
    Storage.BLOCK: {"rom_style": "block", "romstyle": "auto", "syn_romstyle": "block_rom"},
    Storage.LUT: {
        "rom_block": "logic",
        "rom_style": "distributed",
        "romstyle": "logic",
        "syn_romstyle": "logic",
    },
    Storage.AUTO: {},
}


def ram_attributes(storage: Storage, depth: int, *, collides: bool = False) -> dict[str, Any]:
    """Unless a word `collides`, by being read while it is written, no tool need add logic for
    that."""
    found: dict[str, Any] = dict(_RAMS[storage])
    if storage is Storage.LUT and (collides or depth <= LUT_WORDS):
        found["ram_style"] = "auto"  # that gives LUTs too, and an iCE40 has no LUT RAM to ask for
    if not collides:
        found["no_rw_check"] = 1
        for name, comma in (("ramstyle", ", "), ("syn_ramstyle", ",")):
            found[name] = comma.join(filter(None, (found[name], "no_rw_check")))
    return {name: value or "auto" for name, value in found.items()}


def rom_attributes(storage: Storage) -> dict[str, Any]:
    return dict(_ROMS[storage])


def column_bits(bits: int) -> int:
    """Those that a separately written part of a word takes. Vivado keeps such a memory in one RAM
    only if they are a multiple of 8 or 9 (UG901, "Byte Write Enable")."""
    return min(bits + -bits % 8, bits + -bits % 9)
