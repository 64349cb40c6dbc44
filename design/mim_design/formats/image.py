"""The image that a loadable core takes on its configuration stream.

    head       "MIM", the format's version, the core's identity (4 bytes), iterations, codes
    memories   for each: its count of words (3 bytes), then the words, in whole bytes
    tail       zeros up to whole beats, tables.json in zlib's format, its length (4 bytes)
    CRC-32     of all before it, lowest byte first

Other numbers have their highest byte first. The core skips the tail, which is for the model.
"""

import json
import zlib
from collections.abc import Sequence

from ..errors import InputError
from ..files import MAX_FILE_BYTES
from ..tables import Design
from ..tables_file import designs_in, dump_tables

FORMAT_VERSION = 1
IDENTITY_BYTES, HEAD_BYTES, COUNT_BYTES = 4, 10, 3
_MARK = b"MIM"


def signature(identity: bytes) -> bytes:
    return _MARK + bytes([FORMAT_VERSION]) + identity


def dump_image(
    identity: bytes, designs: Sequence[Design], memories: Sequence[tuple[int, list[int]]], beat: int
) -> bytes:
    """Each memory has its bits and its words. A beat has so many bytes."""
    parts = [signature(identity), bytes([designs[0].tables.iterations, len(designs)])]
    for bits, words in memories:
        parts += [len(words).to_bytes(COUNT_BYTES), *(w.to_bytes(-(-bits // 8)) for w in words)]
    tables = zlib.compress(json.dumps(json.loads(dump_tables(designs))).encode())
    body, tail = b"".join(parts), tables + len(tables).to_bytes(4)
    body += bytes(-(len(body) + len(tail) + 4) % beat) + tail
    return body + zlib.crc32(body).to_bytes(4, "little")


def designs_of(image: bytes, identity: bytes, name: object = "the image") -> list[Design]:
    """Those in an image for the core with this identity, or why that core would refuse it."""
    if not image.startswith(_MARK) or len(image) < HEAD_BYTES:
        raise InputError(f"{name} is not an image: `mim-hw pack` writes one")
    if zlib.crc32(image[:-4]).to_bytes(4, "little") != image[-4:]:
        raise InputError(f"{name} is cut or corrupt: its CRC is wrong")
    if image[len(_MARK)] > FORMAT_VERSION:
        raise InputError(f"{name}: format_version {image[len(_MARK)]} needs a newer mim-hw")
    if not image.startswith(signature(identity)):
        raise InputError(f"{name} was packed for another core")
    try:
        tables = image[-8 - int.from_bytes(image[-8:-4]) : -8]
        stored = json.loads(zlib.decompressobj().decompress(tables, MAX_FILE_BYTES))
    except (zlib.error, ValueError, RecursionError):
        raise InputError(f"{name} holds no readable tables") from None
    return designs_in(stored, name)
