"""SIMD vectors for generated code. An operation on one adds an instruction to an LLVM function,
and LLVM maps it to whatever the processor has."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config

TABLE_SIZE = 16  # of `Pointer.look_up`
_SHUFFLES = (
    ("+avx512bw", 64, "llvm.x86.avx512.pshuf.b.512"),
    ("+avx2", 32, "llvm.x86.avx2.pshuf.b"),
    ("+ssse3", 16, "llvm.x86.ssse3.pshuf.b.128"),
)
INDEX = ir.IntType(64)


@dataclass(frozen=True)
class Processor:
    name: str
    features: str

    @property
    def shuffle(self) -> tuple[int, str] | None:
        """The bytes and the name of its widest table lookup."""
        found = ((size, name) for has, size, name in _SHUFFLES if has in self.features.split(","))
        return next(found, None)

    def lanes(self, itemsize: int) -> int:
        """Integers fill the widest register; floats take several."""
        return max(16, (self.shuffle[0] if self.shuffle else 16) // itemsize)


@cache
def host() -> Processor:
    """This one, unless Numba's settings name another."""
    name, features = config.CPU_NAME, config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return Processor(binding.get_host_cpu_name() if name is None else name, features)


def element_type(dtype: np.dtype[Any]) -> Any:
    return ir.DoubleType() if dtype.kind == "f" else ir.IntType(8 * dtype.itemsize)


def _operator(for_integers: str, for_floats: str = "") -> Any:
    def apply(a: "Vector", b: Any) -> "Vector":
        operation = getattr(a.builder, for_floats if a.is_float else for_integers)
        return Vector(a.builder, operation(a.value, a.like(b).value))

    return apply


class Vector:
    """The second operand may be a number. A comparison gives all ones where it holds."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.lanes, self.is_float = value.type.count, value.type.element == ir.DoubleType()

    __add__, __sub__ = _operator("add", "fadd"), _operator("sub", "fsub")
    __mul__, __truediv__ = _operator("mul", "fmul"), _operator("sdiv", "fdiv")
    __and__, __xor__, __rshift__ = _operator("and_"), _operator("xor"), _operator("ashr")

    def __lt__(self, other: Any) -> "Vector":
        return Vector(self.builder, self.builder.sext(self._below(other), self.value.type))

    def __gt__(self, other: Any) -> "Vector":
        return self.like(other) < self

    def like(self, number: Any) -> "Vector":
        if isinstance(number, Vector):
            return number
        return Vector(self.builder, self.value.type([number] * self.lanes))

    def bits_below(self, other: Any) -> Any:
        """An integer with a bit for each lane."""
        return self.builder.bitcast(self._below(other), ir.IntType(self.lanes))

    def choose(self, negative: Any, other: "Vector") -> "Vector":
        """The first where this vector is below 0."""
        options = self.like(negative).value, other.value
        return Vector(self.builder, self.builder.select(self._below(0), *options))

    def minimum(self, other: Any) -> "Vector":
        return self._call("smin", other)

    def maximum(self, other: Any) -> "Vector":
        return self._call("smax", other)

    def saturating_sum(self, other: Any) -> "Vector":
        return self._call("sadd.sat", other)

    def saturating_difference(self, other: Any) -> "Vector":
        return self._call("ssub.sat", other)

    def widen(self) -> "Vector":
        """Bytes as 16-bit integers."""
        return Vector(self.builder, self.builder.sext(self.value, self._of(16)))

    def narrow(self) -> "Vector":
        """16-bit integers as bytes, saturated."""
        return Vector(
            self.builder, self.builder.trunc(self.minimum(127).maximum(-128).value, self._of(8))
        )

    def _of(self, bits: int) -> Any:
        return ir.VectorType(ir.IntType(bits), self.lanes)

    def _below(self, other: Any) -> Any:
        compare = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return compare("<", self.value, self.like(other).value)

    def _call(self, name: str, other: Any) -> "Vector":
        name = f"llvm.{name}.v{self.lanes}{self.value.type.element}"
        return Vector(self.builder, _call(self.builder, name, self.value, self.like(other).value))


class Pointer:
    """Into an array. An offset is a number or a value, and need not be aligned."""

    def __init__(self, builder: Any, address: Any, element: Any, lanes: int) -> None:
        self._builder, self._element, self._lanes = builder, element, lanes
        self._address = builder.bitcast(address, element.as_pointer())

    def __add__(self, offset: Any) -> "Pointer":
        return Pointer(self._builder, self._at(offset, self._element), self._element, self._lanes)

    def item(self, offset: Any, kind: Any = None) -> Any:
        return self._builder.load(self._at(offset, kind or self._element), align=1)

    def load(self, offset: Any) -> Vector:
        return Vector(self._builder, self.item(offset, ir.VectorType(self._element, self._lanes)))

    def store(self, offset: Any, value: Any) -> None:
        value = value.value if isinstance(value, Vector) else value
        self._builder.store(value, self._at(offset, value.type), align=1)

    def spread(self, offset: Any) -> Vector:
        """One element in every lane."""
        return Vector(self._builder, self._pick(offset, 1, [0] * self._lanes))

    def look_up(self, offset: Any, index: Vector, instruction: str) -> Vector:
        """The bytes at offset + index, for indices below `TABLE_SIZE`."""
        table = self._pick(offset, TABLE_SIZE, (lane % TABLE_SIZE for lane in range(self._lanes)))
        return Vector(self._builder, _call(self._builder, instruction, table, index.value))

    def _pick(self, offset: Any, count: int, lanes: Iterable[int]) -> Any:
        items = self.item(offset, ir.VectorType(self._element, count))
        order = ir.VectorType(ir.IntType(32), self._lanes)(list(lanes))
        return self._builder.shuffle_vector(items, items, order)

    def _at(self, offset: Any, kind: Any) -> Any:
        offset = offset if isinstance(offset, ir.Value) else INDEX(int(offset))
        return self._builder.bitcast(self._builder.gep(self._address, [offset]), kind.as_pointer())


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, args)
