"""Which modulations each code is sent with, and how: ETSI EN 302 307-1 (S2) and -2 (S2X)."""

from typing import NamedTuple

from .bch import MOST_ERRORS

# A name's last part, and the `modulation` of a request. Up to 8, that is the bits of a symbol.
MODULATIONS = {"qpsk": 2, "8psk": 3, "16apsk": 4, "32apsk": 5, "64apsk": 6, "128apsk": 7}
MODULATIONS |= {"256apsk": 8, "vlsnr": 9, "vlsnr-sf2": 10}
MOST_SYMBOL_BITS = 8
SLOT_SYMBOLS = 90  # a frame of 128APSK is padded to whole slots


class Modcod(NamedTuple):
    """How a code is sent.

    order       for each bit of a symbol, the interleaver's column that it comes from
    shortened   the first so many information bits are zeros, and are not sent
    punctured   nor are so many parity bits, one in each `period`, from the first on
    copies      each bit is sent so many times in a row
    """

    order: tuple[int, ...] = (0,)
    shortened: int = 0
    period: int = 0
    punctured: int = 0
    copies: int = 1


def _orders(prefix: str, entries: str) -> dict[tuple[str, int], Modcod]:
    pairs = (entry.split(":") for entry in entries.split())
    return {
        (f"{prefix}-{rate}", len(order)): Modcod(tuple(map(int, order))) for rate, order in pairs
    }


# S2, clause 5.3.3 and Table 12.
_S2 = (
    "3_5:210 2_3:012 3_4:012 5_6:012 8_9:012 2_3:0123 3_4:0123 4_5:0123 5_6:0123 8_9:0123 "
    "3_4:01234 4_5:01234 5_6:01234 8_9:01234 "
)
_INTERLEAVED = (
    # Each last row, and all those of S2X's own codes, are from S2X's Tables 9a and 9b.
    _orders("dvbs2-64800", _S2 + "9_10:012 9_10:0123 9_10:01234")
    | _orders("dvbs2-64800", "3_5:3210 2_3:21430 4_5:124053 5_6:421053")
    | _orders("dvbs2-16200", _S2)
    | _orders("dvbs2-16200", "3_5:3201 2_3:41230")
    | _orders(
        "dvbs2x-64800",
        "23_36:012 25_36:102 13_18:102 100_180:012 104_180:012 "
        "26_45:3201 28_45:3012 23_36:3021 25_36:2310 13_18:3021 140_180:3210 154_180:0321 "
        "18_30:0123 20_30:0123 90_180:3210 96_180:2310 100_180:2301 "
        "128_180:40312 132_180:40312 140_180:40213 7_9:201543 128_180:305214 132_180:520143 "
        "135_180:4250316 140_180:4130256 116_180:40372156 20_30:01234567 124_180:46320571 "
        "128_180:75642301 22_30:01234567 135_180:50743612",
    )
    | _orders(
        "dvbs2x-16200",
        "7_15:102 8_15:102 26_45:102 32_45:012 7_15:2103 8_15:2103 26_45:2130 32_45:0123 "
        "32_45:10423",
    )
)
# S2X, clause 5.5.2.6 and Tables 19a to 19d.
_PLAIN, _SPREAD = MODULATIONS["vlsnr"], MODULATIONS["vlsnr-sf2"]
_VERY_LOW_SNR = {
    ("dvbs2x-64800-2_9", _PLAIN): Modcod(period=15, punctured=3240),
    ("dvbs2x-32400-1_5", _PLAIN): Modcod(shortened=640, period=25, punctured=980),
    ("dvbs2x-32400-11_45", _PLAIN): Modcod(period=15, punctured=1620),
    ("dvbs2x-32400-1_3", _PLAIN): Modcod(period=13, punctured=1620),
    ("dvbs2-16200-1_4", _SPREAD): Modcod(shortened=560, period=30, punctured=250, copies=2),
    ("dvbs2x-16200-11_45", _SPREAD): Modcod(period=15, punctured=810, copies=2),
    ("dvbs2-16200-1_4", _PLAIN): Modcod(period=10, punctured=1224),
    ("dvbs2x-16200-4_15", _PLAIN): Modcod(period=8, punctured=1224),
    ("dvbs2-16200-1_3", _PLAIN): Modcod(period=8, punctured=1224),
}
# S2, Table 5a. Every other code's BCH code corrects `MOST_ERRORS`.
_FEWER_ERRORS = {
    f"dvbs2-64800-{rate}": t for rate, t in (("2_3", 10), ("5_6", 10), ("8_9", 8), ("9_10", 8))
}
# S2, Table 12: the rates and the modulations of the MODCOD numbers, from 1 on.
_S2_NUMBERED = [
    (rate, modulation)
    for modulation, rates in {
        "qpsk": "1_4 1_3 2_5 1_2 3_5 2_3 3_4 4_5 5_6 8_9 9_10",
        "8psk": "3_5 2_3 3_4 5_6 8_9 9_10",
        "16apsk": "2_3 3_4 4_5 5_6 8_9 9_10",
        "32apsk": "3_4 4_5 5_6 8_9 9_10",
    }.items()
    for rate in rates.split()
]
# S2X, Table 17a: the values of the PLS code without pilots, by length, modulation and rate.
_S2X_NUMBERED = {
    ("64800", "qpsk"): "13_45:132 9_20:134 11_20:136",
    ("64800", "8psk"): "100_180:138 104_180:140 23_36:142 25_36:144 13_18:146",
    ("64800", "16apsk"): "90_180:148 96_180:150 100_180:152 26_45:154 3_5:156 18_30:158 28_45:160 "
    "23_36:162 20_30:164 25_36:166 13_18:168 140_180:170 154_180:172",
    ("64800", "32apsk"): "2_3:174 128_180:178 132_180:180 140_180:182",
    ("64800", "64apsk"): "128_180:184 132_180:186 7_9:190 4_5:194 5_6:198",
    ("64800", "128apsk"): "135_180:200 140_180:202",
    ("64800", "256apsk"): "116_180:204 20_30:206 124_180:208 128_180:210 22_30:212 135_180:214",
    ("16200", "qpsk"): "11_45:216 4_15:218 14_45:220 7_15:222 8_15:224 32_45:226",
    ("16200", "8psk"): "7_15:228 8_15:230 26_45:232 32_45:234",
    ("16200", "16apsk"): "7_15:236 8_15:238 26_45:240 3_5:242 32_45:244",
    ("16200", "32apsk"): "2_3:246 32_45:248",
}


def modcod_number(code: str, modulation: str) -> int | None:
    """S2's MODCOD number, from 1 to 28, or S2X's PLS value, from 132 to 248. Frames for very low
    SNR have none: a header of their own names them."""
    standard, length, rate = code.split("-")
    if standard == "dvbs2" and (rate, modulation) in _S2_NUMBERED:
        return _S2_NUMBERED.index((rate, modulation)) + 1
    pairs = (entry.split(":") for entry in _S2X_NUMBERED.get((length, modulation), "").split())
    return next((int(number) for own, number in pairs if own == rate), None)


def modcod_of(code: str, modulation: int) -> Modcod | None:
    """None if the standards have no such pair. Up to QPSK, any code is sent in its own order."""
    if modulation <= MODULATIONS["qpsk"]:
        return Modcod()
    return _INTERLEAVED.get((code, modulation)) or _VERY_LOW_SNR.get((code, modulation))


def errors_corrected(code: str) -> int:
    return _FEWER_ERRORS.get(code, MOST_ERRORS)
