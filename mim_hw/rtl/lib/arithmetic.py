"""Small pieces of arithmetic for the stages around the decoder."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from mim_design.channels import BYTE_LIMIT

from .planes import delay, wire


def times(value: Value, factor: int | Value) -> Value:
    """As a sum, so that no tool spends a multiplier on it."""
    if isinstance(factor, int):
        terms = [value << bit for bit in range(factor.bit_length()) if factor >> bit & 1]
    else:
        terms = [Mux(flag, value << bit, 0) for bit, flag in enumerate(factor)]
    while len(terms) > 1:
        terms = [*terms[2:], terms[0] + terms[1]]
    return terms[0] if terms else Const(0)


def saturating_sum(m: Module, a: Value, b: Value) -> Value:
    """Of two signed bytes, within +-127."""
    total = wire(m, a.as_signed() + b.as_signed(), "total")
    beyond = (total[7] != total[8]) | total[8] & (total[:7] == 0)
    return Mux(beyond, Mux(total[8], -BYTE_LIMIT % 256, BYTE_LIMIT), total[:8])


def scaled_byte(m: Module, value: Value, gain: Value, gains: range) -> Value:
    """A clock later, value times 2 to the power of gains[gain], rounded down, within +-127."""
    if len(gains) > 1:
        value = value << gain[: (len(gains) - 1).bit_length()]
    value = delay(m, value.shift_left(gains[0]), name="scaled")
    wide = wire(m, Cat(value, value[-1].replicate(max(0, 9 - len(value)))), "wide")
    beyond = Mux(wide[-1], ~wide[7:].all() | (wide[:7] == 0), wide[7:].any())
    return Mux(beyond, Mux(wide[-1], -BYTE_LIMIT % 256, BYTE_LIMIT), wide[:8])


def below(count: Value, lanes: int) -> Value:
    """A bit for each lane, set in the first so many."""
    return Cat(count > lane for lane in range(lanes))


def clamped(value: Value, most: int) -> Value:
    """A signed value, held within 0 and `most`."""
    bits = most.bit_length()
    large = value[bits:].any() | (value[:bits] >= most)
    return Mux(value[-1], 0, Mux(large, most, value[:bits]))


def wrapped_next(index: Value, count: int) -> Value:
    """(index + 1) % count."""
    return Mux(index == count - 1, 0, index + 1)


def power_of_two_in(number: int, most: int) -> int:
    """The largest that divides the number, up to `most`."""
    return min(number & -number, 1 << most.bit_length() - 1)


def _step(m: Module, rest: Value, bit: Value, divisor: Value) -> tuple[Value, Value]:
    """One bit of a quotient, and the new remainder."""
    raised = Cat(bit, rest)
    less = wire(m, raised - divisor, "less")
    return ~less[-1], Mux(less[-1], raised, less)[: len(divisor)]


def divide_pipelined(m: Module, dividend: Value, divisor: Value) -> tuple[Value, Value]:
    """Quotient and remainder, as many clocks later as the dividend has bits. The divisor stays."""
    rest: Value = Const(0, len(divisor))
    for _ in range(len(dividend)):
        bit, rest = _step(m, rest, dividend[-1], divisor)
        dividend, rest = delay(m, Cat(bit, dividend[:-1])), delay(m, rest)
    return dividend, rest


def divide_serially(
    m: Module, start: Value, dividend: Value, divisor: Value
) -> tuple[Value, Value]:
    """The same in one stage. They hold from one clock more after `start`."""
    quotient, rest = Signal.like(dividend, reset_less=True), Signal.like(divisor, reset_less=True)
    left = Signal(range(len(dividend) + 1), reset_less=True)
    bit, smaller = _step(m, rest, quotient[-1], divisor)
    with m.If(start):
        m.d.sync += [quotient.eq(dividend), rest.eq(0), left.eq(len(dividend))]
    with m.Elif(left != 0):
        m.d.sync += [quotient.eq(Cat(bit, quotient)), rest.eq(smaller), left.eq(left - 1)]
    return quotient, rest
