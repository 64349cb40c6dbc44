"""The PLLs of ECP5 and iCE40, at the nearest frequency that does not exceed the one asked for."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from amaranth import Instance, Signal

from mim_design.errors import InputError


@dataclass(frozen=True)
class Setting:
    """With a `second_divider`, an ECP5's clock is its second output; the first only feeds back."""

    mhz: float
    input_divider: int
    feedback_divider: int
    output_divider: int
    second_divider: int | None = None


def choose_setting(family: str, input_mhz: float, mhz: float) -> Setting:
    """Within the data sheets' ranges for the phase detector and the oscillator."""
    settings = []
    for divider, feedback in product(range(1, 17), range(1, 81)):
        detector = input_mhz / divider
        if family == "ecp5" and 10 <= detector <= 400 and detector * feedback <= 400:
            output = detector * feedback  # the feedback is taken after the output divider
            for post in (post for post in range(1, 129) if 400 <= output * post <= 800):
                settings.append(Setting(output, divider, feedback, post))
                second = min(128, math.ceil(output * post / min(mhz, 400) - 1e-9))
                settings.append(Setting(output * post / second, divider, feedback, post, second))
        elif family == "ice40" and 10 <= detector <= 133 and 533 <= detector * feedback <= 1066:
            outputs = {post: detector * feedback / 2**post for post in range(1, 7)}
            settings += [
                Setting(f, divider, feedback, post) for post, f in outputs.items() if f >= 16
            ]
    slower = [setting for setting in settings if setting.mhz <= mhz + 1e-9]
    if not slower:
        raise InputError(f"this board's PLL cannot go below {min(s.mhz for s in settings):g} MHz")

    def merit(s: Setting) -> tuple[float, ...]:
        oscillator = input_mhz / s.input_divider * s.feedback_divider * s.output_divider
        centred = -abs(oscillator - 600) if family == "ecp5" else 0
        return round(s.mhz, 6), s.second_divider is None, -s.input_divider, centred

    return max(slower, key=merit)


def ecp5_pll(setting: Setting, source: Any, output: Signal, locked: Signal) -> Instance:
    feedback, second = output, dict[str, Any]()
    if setting.second_divider:
        feedback = Signal(name="pll_feedback")
        second = {
            "p_CLKOS_DIV": setting.second_divider,
            "p_CLKOS_ENABLE": "ENABLED",
            "o_CLKOS": output,
        }
        second["p_CLKOS_CPHASE"] = setting.second_divider // 2
    return Instance(
        "EHXPLLL",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=setting.input_divider,
        p_CLKFB_DIV=setting.feedback_divider,
        p_CLKOP_DIV=setting.output_divider,
        p_CLKOP_CPHASE=setting.output_divider // 2,
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_CLKI=source,
        i_CLKFB=feedback,
        i_RST=0,
        i_STDBY=0,
        o_CLKOP=feedback,
        o_LOCK=locked,
        **second,
    )


def ice40_pll(
    setting: Setting, input_mhz: float, source: Any, output: Signal, locked: Signal, *, pad: bool
) -> Instance:
    """With `pad`, the clock arrives on the PLL's own pin."""
    detector = input_mhz / setting.input_divider
    return Instance(
        "SB_PLL40_PAD" if pad else "SB_PLL40_CORE",
        ("i", "PACKAGEPIN" if pad else "REFERENCECLK", source),
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=setting.input_divider - 1,
        p_DIVF=setting.feedback_divider - 1,
        p_DIVQ=setting.output_divider,
        p_FILTER_RANGE=1 + sum(detector >= limit for limit in (17, 26, 44, 66, 101)),
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=output,
        o_LOCK=locked,
    )
