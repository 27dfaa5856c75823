"""Eight doubles as one value, so that a kernel works on a matrix a row at a time.

LLVM does not vectorise loops as short as these by itself. It maps `Lanes` to one AVX-512 register,
two of AVX2 or four of NEON.

A product has a type of its own until it is used, so that `a + b * c` is one fused operation. Where
both terms are products, the right one is fused. LLVM would not always choose alike.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from fsw.jit import Matrix
from fsw.jit.bounds import check_span

LANES = 8

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_FACTORS = ir.ArrayType(_VECTOR, 2)
_INDEX = ir.IntType(32)


class Lanes(Protocol):
    """What a kernel can do with lanes."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __rmul__(self, factor: float) -> "Lanes": ...


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


class _ProductType(types.Type):
    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == _lanes else None


_product = _ProductType("product")


@register_model(_ProductType)
class _ProductModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FACTORS)


def _as_lanes(builder: Any, value: Any) -> Any:
    """Multiply out a product, or put a number in every lane."""
    if value.type == _FACTORS:
        return builder.fmul(*cgutils.unpack_tuple(builder, value))
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


lower_cast(_product, _lanes)(lambda _, builder, __, ___, value: _as_lanes(builder, value))


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    return cgutils.pack_array(builder, [_as_lanes(builder, left), _as_lanes(builder, right)])


def _add(builder: Any, left: Any, right: Any) -> Any:
    if right.type != _FACTORS:
        left, right = right, left
    if right.type != _FACTORS:
        return builder.fadd(_as_lanes(builder, left), _as_lanes(builder, right))
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(fused, [*cgutils.unpack_tuple(builder, right), _as_lanes(builder, left)])


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    if right.type != _FACTORS:
        return _add(builder, left, builder.fneg(right))
    negated = builder.fneg(builder.extract_value(right, 0))
    return _add(builder, left, builder.insert_value(right, negated, 0))


def _define(operation: Any, result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    operands = list(itertools.product((_lanes, _product, types.float64), (_lanes, _product)))

    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda left, right: result if (left, right) in operands else None

    for pair in operands:
        lower_builtin(operation, *pair)(lambda _, builder, __, values: emit(builder, *values))


_define(operator.add, _lanes, _add)
_define(operator.sub, _lanes, _subtract)
_define(operator.mul, _product, _multiply)


def _pointer(context: Any, builder: Any, signature: Any, values: Any, count: Any = LANES) -> Any:
    """Return the address of a matrix's cell, from which `count` lanes at most will be used."""
    matrix = context.make_array(signature.args[0])(context, builder, values[0])
    rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
    check_span(context, builder, values[1], 1, rows)
    check_span(context, builder, values[2], count, columns)
    cell = cgutils.get_item_pointer(context, builder, signature.args[0], matrix, values[1:3])
    return builder.bitcast(cell, _VECTOR.as_pointer())


@intrinsic
def _load(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8)

    return _lanes(matrix, types.intp, types.intp), generate


@intrinsic
def _store(typing_context: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, _lanes), generate


def _masked(builder: Any, name: str, result: Any, count: Any, arguments: Any) -> Any:
    """Call LLVM's masked load or store on the first `count` lanes; `arguments` places the mask."""
    limit = _as_lanes(builder, builder.sitofp(count, _DOUBLE))
    values = arguments(builder.fcmp_ordered("<", _VECTOR(list(range(LANES))), limit))
    kind = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.masked.{name}.v{LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def _load_until(typing_context: Any, matrix: Any, row: Any, column: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.sub(values[3], values[2])
        pointer = _pointer(context, builder, signature, values, count)
        return _masked(
            builder, "load", _VECTOR, count, lambda mask: (pointer, _INDEX(8), mask, _VECTOR(None))
        )

    return _lanes(matrix, types.intp, types.intp, types.intp), generate


@intrinsic
def _store_until(
    typing_context: Any, matrix: Any, row: Any, column: Any, end: Any, value: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.sub(values[3], values[2])
        pointer = _pointer(context, builder, signature, values, count)
        _masked(
            builder,
            "store",
            ir.VoidType(),
            count,
            lambda mask: (values[4], pointer, _INDEX(8), mask),
        )
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, types.intp, _lanes), generate


@intrinsic
def _splat(typing_context: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda _, builder, __, values: _as_lanes(builder, values[0])


@intrinsic
def _magnitudes(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.fabs.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _lanes(_lanes), generate


@intrinsic
def _total(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, width = values[0], LANES
        while width := width // 2:  # fold the upper half onto the lower
            upper = ir.VectorType(_INDEX, LANES)([(i + width) % LANES for i in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, upper))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_lanes), generate


load: Callable[[Matrix, int, int], Lanes] = _load
"""`load(m, i, j)` is `m[i, j : j + LANES]`. The row must be that long, and contiguous."""
store: Callable[[Matrix, int, int, Lanes], None] = _store
"""`store(m, i, j, lanes)` writes `m[i, j : j + LANES]`."""
load_until: Callable[[Matrix, int, int, int], Lanes] = _load_until
"""`load_until(m, i, j, end)` reads no column from `end` on, and has zeros in those lanes."""
store_until: Callable[[Matrix, int, int, int, Lanes], None] = _store_until
"""`store_until(m, i, j, end, lanes)` writes no column from `end` on."""
splat: Callable[[float], Lanes] = _splat
"""One number in every lane."""
magnitudes: Callable[[Lanes], Lanes] = _magnitudes
"""The absolute value of each lane."""
total: Callable[[Lanes], float] = _total
"""The sum of the lanes."""
