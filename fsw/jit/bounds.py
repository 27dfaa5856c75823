"""Bounds checking for the code that numba's own does not see: hooks, byte copies and SIMD rows.

Under NUMBA_BOUNDSCHECK=1 an index out of range raises IndexError in Python, from any depth.
Otherwise these emit nothing.
"""

from typing import Any

import numba
from numba.core import cgutils


def check_span(context: Any, builder: Any, start: Any, count: Any, size: Any) -> None:
    """Emit a check that `count` items from `start` lie within `size`. The last two may be ints."""
    if numba.config.BOUNDSCHECK:
        count, size = (start.type(n) if isinstance(n, int) else n for n in (count, size))
        with builder.if_then(builder.icmp_signed("!=", count, start.type(0))):
            cgutils.do_boundscheck(context, builder, start, size)
            cgutils.do_boundscheck(
                context, builder, builder.sub(count, start.type(1)), builder.sub(size, start)
            )


def pass_on_error(context: Any, builder: Any, status: Any) -> None:
    """Emit a return to the caller with a callee's error, which a call by address would drop."""
    if numba.config.BOUNDSCHECK:
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
