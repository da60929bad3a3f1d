"""Numba types for LANES doubles, or SINGLE_LANES singles, that are worked on together.

The sampler's inner loops are too short for the compiler to vectorise well by itself. LLVM splits
these types into whatever vector registers the processor has. Each supports + − * / with itself
and with a float of its own precision.
Loads and stores count along the flattened, C-contiguous array, and check no bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES, SINGLE_LANES = 16, 32

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class _LanesType(types.Type):
    def __init__(self, scalar: Any, vector: Any) -> None:
        super().__init__(name=f"lanes of {scalar}")
        self.scalar, self.vector = scalar, vector


_lanes = _LanesType(types.float64, _DOUBLES)
_singles = _LanesType(types.float32, ir.VectorType(ir.FloatType(), SINGLE_LANES))


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _widened(builder: Any, value: Any, vector: Any = _DOUBLES) -> Any:
    """A float copied into every lane; lanes as they are."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.count)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, values)


def _define(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def infer(_context: Any) -> Any:
        return lambda left, right: next((k for k in (_lanes, _singles) if k in (left, right)), None)

    def generate(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_widened(builder, value, signature.return_type.vector) for value in values)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    for kind in (_lanes, _singles):
        for pair in ((kind, kind), (kind, kind.scalar), (kind.scalar, kind)):
            lower_builtin(function, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _pointer(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    """To `count` reals at element values[1] of the array values[0]."""
    array = signature.args[0]
    real = context.get_data_type(getattr(array.dtype, "underlying_float", array.dtype))
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), ir.VectorType(real, count).as_pointer())


def _put(builder: Any, value: Any, pointer: Any) -> None:
    """Into double or single precision."""
    kind = pointer.type.pointee
    builder.store(value if value.type == kind else builder.fptrunc(value, kind), pointer, align=4)


@intrinsic
def load(_context: Any, array: Any, _index: Any) -> Any:
    """From an array of float64, float32 or uint32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_pointer(context, builder, signature, values, LANES), align=4)
        if array.dtype == types.uint32:
            return builder.uitofp(loaded, _DOUBLES)
        return loaded if loaded.type == _DOUBLES else builder.fpext(loaded, _DOUBLES)

    return (_lanes(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def load_singles(_context: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values, SINGLE_LANES), align=4)

    suits = array.layout == "C" and array.dtype == types.float32
    return (_singles(array, types.intp), generate) if suits else None


@intrinsic
def store(_context: Any, array: Any, _index: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = _widened(builder, values[2])
        _put(builder, value, _pointer(context, builder, signature, values, value.type.count))

    return (types.void(array, types.intp, _value), generate) if array.layout == "C" else None


@intrinsic
def store_complex(_context: Any, array: Any, _index: Any, _real: Any, _imaginary: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        order = [k // 2 + k % 2 * LANES for k in range(2 * LANES)]
        pointer = _pointer(context, builder, signature, values, 2 * LANES)
        _put(builder, _shuffle(builder, values[2], values[3], order), pointer)

    signature = types.void(array, types.intp, _lanes, _lanes)
    return (signature, generate) if array.layout == "C" else None


@intrinsic
def prefetch(_context: Any, array: Any, _index: Any) -> Any:
    """Ask for that element's cache line. An index past the array's end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        pointer = builder.bitcast(_pointer(context, builder, signature, values, 1), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, number(0), number(3), number(1)])

    return (types.void(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def sqrt(_context: Any, _value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call(builder, "sqrt", *values)

    return _lanes(_lanes), generate


def _larger(builder: Any, value: Any, floor: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", value, floor), floor, value)


@intrinsic
def larger(_context: Any, _value: Any, _floor: Any) -> Any:
    """Lane by lane. NaN in the first argument is kept."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _larger(builder, *values)

    return _lanes(_lanes, _lanes), generate


@intrinsic
def exp(_context: Any, _value: Any) -> Any:
    """To 1e-13, for arguments up to 700. Those below −600 count as −600, to avoid subnormals."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def constant(value: float) -> Any:
            return ir.Constant(_DOUBLES, [value] * LANES)

        def multiply_add(a: Any, b: Any, c: float) -> Any:
            return _call(builder, "fmuladd", a, b, constant(c))

        x = _larger(builder, values[0], constant(-600.0))
        whole = _call(builder, "rint", builder.fmul(x, constant(1 / math.log(2))))
        # This sum's lowest bits are the exponent field of 2 ** whole.
        biased = builder.fadd(whole, constant(2.0**52 + 1023))
        rest = _call(builder, "fmuladd", whole, constant(-math.log(2)), x)
        series = constant(1 / math.factorial(11))
        for power in range(10, -1, -1):
            series = multiply_add(series, rest, 1 / math.factorial(power))
        bits = builder.shl(builder.bitcast(biased, _INTEGERS), ir.Constant(_INTEGERS, [52] * LANES))
        return builder.fmul(series, builder.bitcast(bits, _DOUBLES))

    return _lanes(_lanes), generate


@intrinsic
def log(_context: Any, _value: Any) -> Any:
    """To 1e-10, for positive normal arguments."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def constant(value: float) -> Any:
            return ir.Constant(_DOUBLES if isinstance(value, float) else _INTEGERS, [value] * LANES)

        # x = 2 ** whole · m, with m from √½ to √2.
        bits = builder.bitcast(values[0], _INTEGERS)
        whole = builder.ashr(builder.sub(bits, constant(0x3FE6A09E667F3BCD)), constant(52))
        m = builder.bitcast(builder.sub(bits, builder.shl(whole, constant(52))), _DOUBLES)
        # log m = 2 artanh z
        z = builder.fdiv(builder.fsub(m, constant(1.0)), builder.fadd(m, constant(1.0)))
        square, series = builder.fmul(z, z), constant(2 / 11)
        for power in (9, 7, 5, 3, 1):
            series = _call(builder, "fmuladd", series, square, constant(2 / power))
        octaves = builder.fmul(builder.sitofp(whole, _DOUBLES), constant(math.log(2)))
        return _call(builder, "fmuladd", series, z, octaves)

    return _lanes(_lanes), generate
