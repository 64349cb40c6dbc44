"""A SIMD vector type for Numba.

Numba widens small integers to 64 bits and guards every loop against aliasing, so its own
vectorization of short loops is poor. These intrinsics emit LLVM vectors directly, which LLVM
maps to whatever the processor has. Arrays hold one vector per row: [rows, lanes].
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


def lanes_of(itemsize: int) -> int:
    """Integers fill 256 bits; floats take several registers."""
    return 32 if itemsize == 1 else 16


class Vector(types.Type):
    def __init__(self, element: Any, lanes: int | None = None) -> None:
        self.element, self.lanes = element, lanes or lanes_of(element.bitwidth // 8)
        super().__init__(f"Vector({element}, {self.lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    rows = builder.bitcast(data, context.get_value_type(Vector(array.dtype)).as_pointer())
    return builder.gep(rows, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    scalar = context.cast(builder, value, kind, vector.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.lanes)(None))


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    return Vector(array.dtype)(array, row), lambda *call: call[1].load(_row(*call), align=1)


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a vector, or a scalar to all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _as_vector(context, builder, args[2], value, Vector(array.dtype))
        builder.store(vector, _row(context, builder, signature, args), align=1)

    return types.void(array, row, value), emit


def _elementwise(operation: Callable[..., Any], result: Any = None) -> Any:
    """An intrinsic of a vector and a vector or scalar, from operation(builder, a, b, is_float)."""

    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            second = _as_vector(context, builder, args[1], b, a)
            return operation(builder, args[0], second, isinstance(a.element, types.Float))

        return (result or a)(a, b), emit

    return apply


def _less(builder: Any, a: Any, b: Any, is_float: bool) -> Any:
    return (builder.fcmp_ordered if is_float else builder.icmp_signed)("<", a, b)


minimum = _elementwise(lambda build, a, b, f: build.select(_less(build, a, b, f), a, b))
maximum = _elementwise(lambda build, a, b, f: build.select(_less(build, b, a, f), a, b))
# All ones in the lanes where the comparison holds; integers only.
less = _elementwise(lambda build, a, b, f: build.sext(_less(build, a, b, f), a.type))
greater = _elementwise(lambda build, a, b, f: build.sext(_less(build, b, a, f), a.type))
# One bit for each lane, set where a < b.
less_bits = _elementwise(
    lambda build, a, b, f: build.zext(
        build.bitcast(_less(build, a, b, f), ir.IntType(a.type.count)), ir.IntType(32)
    ),
    types.uint32,
)


def _saturating(build: Any, a: Any, b: Any, is_float: bool) -> Any:
    name = f"llvm.ssub.sat.v{a.type.count}i{a.type.element.width}"
    kind = ir.FunctionType(a.type, [a.type, a.type])
    return build.call(cgutils.get_or_insert_function(build.module, kind, name), [a, b])


saturating_difference = _elementwise(_saturating)


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """The same lanes as 16-bit integers."""
    wide = Vector(types.int16, vector.lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(args[0], context.get_value_type(wide))

    return wide(vector), emit


@intrinsic
def narrow(typing: Any, vector: Any, array: Any) -> Any:
    """The same lanes as elements of the array, saturated."""
    small = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for limit, beyond in ((array.dtype.maxval, ">"), (array.dtype.minval, "<")):
            bound = value.type([limit] * vector.lanes)
            value = builder.select(builder.icmp_signed(beyond, value, bound), bound, value)
        return builder.trunc(value, context.get_value_type(small))

    return small(vector, array), emit


def _operator(symbol: Any, for_integers: str, for_floats: str = "") -> None:
    apply = _elementwise(
        lambda build, a, b, f: getattr(build, for_floats if f else for_integers)(a, b)
    )
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Vector) else None)


_operator(operator.add, "add", "fadd")
_operator(operator.sub, "sub", "fsub")
_operator(operator.mul, "mul", "fmul")
_operator(operator.truediv, "sdiv", "fdiv")
_operator(operator.and_, "and_")
_operator(operator.or_, "or_")
_operator(operator.xor, "xor")
_operator(operator.rshift, "ashr")
