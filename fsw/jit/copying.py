"""Copies between records, for kernels only."""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from fsw.jit.bounds import check_span
from fsw.jit.records import Record


@intrinsic
def _copy_bytes(_: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(record: Any, offset: Any) -> Any:
            return builder.gep(builder.bitcast(record, cgutils.voidptr_t), [offset])

        check_span(context, builder, values[1], values[4], target.size)
        check_span(context, builder, values[3], values[4], source.size)
        cgutils.raw_memcpy(builder, address(*values[:2]), address(*values[2:4]), values[4], 1)
        return context.get_dummy_value()

    return types.none(target, types.intp, source, types.intp, types.intp), generate


@intrinsic
def _assign(_: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.get_constant(types.intp, target.size)
        cgutils.raw_memcpy(builder, values[0], values[1], size, 1)
        return context.get_dummy_value()

    return (types.none(target, source), generate) if target == source else None


copy_bytes: Callable[[Record, int, Record, int, int], None] = _copy_bytes
"""`copy_bytes(target, at, source, start, count)`, with offsets from each record's first byte."""

assign: Callable[[Record, Record], None] = _assign
"""`assign(target, source)` copies a whole record over another of the same type."""
