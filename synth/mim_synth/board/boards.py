"""The boards, and the way from a bundle to a bitstream."""

import subprocess
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build.run import LocalBuildProducts
from amaranth.lib import io

from mim_design.errors import CheckFailed, InputError, check_range, require
from mim_design.files import write_file
from mim_sim.bench.bundle import Bundle
from mim_sim.progress import Progress, silent

from .. import flow, tools
from ..devices import DEVICES, ECP5, Device, look_up
from ..report import Report, at_clock
from . import pll
from .protocol import DEFAULT_BAUD
from .reset import PowerOn
from .system import System


@dataclass(frozen=True)
class Board:
    """`platform` is its class in amaranth-boards, and `mhz` the core's default clock. `leds`
    show a pass and a failure of the self-test. `high` are the signals to drive high."""

    platform: str
    device: Device
    mhz: float
    pll_pad: bool = False
    leds: tuple[tuple[str, int], ...] = (("led", 0), ("led", 1))
    high: tuple[tuple[str, str], ...] = ()


def _ulx3s(size: int) -> Board:
    options = f"--{size}k", "--package", "CABGA381", "--speed", "6"
    device = replace(DEVICES[f"ecp5-{size}f"], options=options)
    # The board's own examples drive wifi_gpio0 high, so that it does not restart.
    return Board(f"ulx3s.ULX3S_{size}F_Platform", device, 75, high=(("esp32", "gpio0"),))


_VERSA = replace(DEVICES["ecp5-45f"], options=("--um-45k", "--package", "CABGA381", "--speed", "8"))
BOARDS = {f"ulx3s-{size}f": _ulx3s(size) for size in (12, 25, 45, 85)} | {
    "versa-ecp5": Board("versa_ecp5.VersaECP5Platform", _VERSA, 100),
    "ice40-hx8k": Board("ice40_hx8k_b_evn.ICE40HX8KBEVNPlatform", DEVICES["ice40-hx8k"], 48),
    "icebreaker": Board(
        "icebreaker.ICEBreakerPlatform",
        DEVICES["ice40-up5k"],
        21,
        pll_pad=True,
        leds=(("led_g", 0), ("led_r", 0)),
    ),
}


class Top(Elaboratable):
    """The system between the board's pins."""

    def __init__(self, bundle: Bundle, board: Board, setting: pll.Setting, divisor: int) -> None:
        self._system, self._board, self._setting = System(bundle, divisor), board, setting

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.system = system = self._system
        m.domains.sync = domain = ClockDomain()
        locked, pad = Signal(), self._board.pll_pad
        port = platform.request(platform.default_clk, dir="-")
        if not pad:
            m.submodules.oscillator = oscillator = io.Buffer("i", port)
        source = port.io if pad else oscillator.i
        if self._board.device.family is ECP5:
            m.submodules.pll = pll.ecp5_pll(self._setting, source, domain.clk, locked)
        else:
            input_mhz = platform.default_clk_frequency / 1e6
            m.submodules.pll = pll.ice40_pll(
                self._setting, input_mhz, source, domain.clk, locked, pad=pad
            )
        m.submodules.reset = power_on = PowerOn(self._setting.mhz)
        m.d.comb += [power_on.locked.eq(locked), domain.rst.eq(power_on.reset)]
        platform.add_clock_constraint(domain.clk, self._setting.mhz * 1e6)

        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.d.comb += system.rx.eq(rx.i)
        leds = [platform.request(*led, dir="-") for led in self._board.leds]
        high = [getattr(platform.request(name, dir="-"), pin) for name, pin in self._board.high]
        for pin, value in zip(
            [uart.tx, *leds, *high],
            [system.tx, system.passed, system.failed, *[1] * len(high)],
            strict=True,
        ):
            m.submodules += (buffer := io.Buffer("o", pin))
            m.d.comb += buffer.o.eq(value)
        return m


def build_bitstream(
    bundle: Bundle,
    name: str,
    *,
    mhz: float | None = None,
    baud: int = DEFAULT_BAUD,
    program: bool = False,
    seed: int = 1,
    retime: bool = True,
    progress: Progress = silent,
) -> Report:
    """A design that misses timing gets no bitstream."""
    board = look_up("board", name, BOARDS)
    platform, device = _platform(board), board.device
    check_range("baud", baud, 300, 12_000_000)
    folder = flow.work_folder(bundle, f"board-{name.lower()}", mhz, seed)
    input_mhz = platform.default_clk_frequency / 1e6
    setting = pll.choose_setting(device.family.name, input_mhz, mhz or board.mhz)
    divisor = round(setting.mhz * 1e6 / baud)
    if divisor < 8 or abs(divisor * baud / (setting.mhz * 1e6) - 1) > 0.02:
        raise InputError(f"a clock of {setting.mhz:g} MHz cannot make {baud} baud within 2%")

    plan = platform.prepare(Top(bundle, board, setting, divisor), name=flow.TOP, emit_src=False)
    ecp5 = device.family is ECP5
    pins = "lpf" if ecp5 else "pcf"
    write_file(folder / "top.il", plan.files[f"{flow.TOP}.il"])
    write_file(folder / f"pins.{pins}", plan.files[f"{flow.TOP}.{pins}"])
    for file in (file for file in plan.files if file.endswith(".cfg")):  # for the programmer
        write_file(folder / file, plan.files[file])
    report = flow.run_yosys(bundle, device, folder, name.lower(), seed, retime, progress)
    if not report.problem:
        arguments = [f"--{pins}", f"pins.{pins}", "--textcfg" if ecp5 else "--asc", "routed.txt"]
        arguments += ["--freq", f"{setting.mhz}"]
        report = flow.run_nextpnr(report, device, folder, arguments, setting.mhz, progress)
    if not report.problem:
        progress("Packing the bitstream", 0, None)
        bitstream = f"{flow.TOP}.{'bit' if ecp5 else 'bin'}"
        extra = ["--compress", "--svf", f"{flow.TOP}.svf"] if ecp5 else []
        tools.run("ecppack" if ecp5 else "icepack", folder, *extra, "routed.txt", bitstream)
        report = replace(at_clock(report, bundle, setting.mhz), files=[str(folder / bitstream)])
    report = flow.save(report, folder)
    if program and not report.problem:
        load(board, folder)
    return report


def load(board: Board, folder: Path) -> None:
    """Call the programmer that amaranth-boards names for the board."""
    try:
        _platform(board).toolchain_program(LocalBuildProducts(str(folder.absolute())), flow.TOP)
    except FileNotFoundError as error:
        raise InputError(
            f"the bitstream is in {folder}, but {error.filename} is not installed"
        ) from None
    except subprocess.CalledProcessError as error:
        raise CheckFailed(f"{error.cmd[0]} could not program the board: is it connected?") from None


def _platform(board: Board) -> Any:
    module, name = board.platform.split(".")
    return getattr(require(f"amaranth_boards.{module}", "fpga"), name)()
