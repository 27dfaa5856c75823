"""NumPy, `math` and the Riccati solver, as the user's function sees them.

Most of NumPy works on arrays of objects as it is. What does not, or would fork the path at every
element, has a stand-in here. A call without symbols goes to the real function, whichever it is.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from fsw.riccati import CareSolver, RiccatiError
from fsw.user_law.symbols import (
    Array,
    NeedsNumber,
    Refusal,
    Symbol,
    apply,
    has_symbols,
    raise_unless_finite,
    select,
)

MAX_RICCATI_STATES = 24

ELEMENTWISE: tuple[np.ufunc, ...] = (
    *(np.sqrt, np.cbrt, np.exp, np.expm1, np.log, np.log1p, np.log2, np.log10, np.power, np.hypot),
    *(np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.arctan2, np.degrees, np.radians),
    *(np.sinh, np.cosh, np.tanh, np.arcsinh, np.arccosh, np.arctanh, np.rad2deg, np.deg2rad),
    *(np.fabs, np.sign, np.copysign, np.minimum, np.maximum, np.fmod),
    *(np.floor, np.ceil, np.trunc, np.rint),
)


class Library:
    """A module or a function that is not the user's, made to take symbols."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return adapted(getattr(self._real, name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        real = self._real
        name = getattr(real, "__qualname__", None) or getattr(real, "__name__", "this function")
        if real in (np.fill_diagonal, np.copyto) or "out" in options:  # they write in place
            return real(*arguments, **options)
        if not has_symbols([*arguments, *options.values()]):
            options = {key: _as_floats(value) for key, value in options.items()}
            return as_objects(real(*map(_as_floats, arguments), **options))
        if name in ("solve_care", "solve_continuous_are", "CareSolver.solve"):
            return _solve_care(*arguments, **options)
        is_scipy = str(getattr(real, "__module__", "")).startswith("scipy.linalg")
        twin = getattr(np.linalg, name, real) if is_scipy else real
        try:
            result = as_objects(_STAND_INS.get(twin, twin)(*arguments, **options))
        except (NeedsNumber, TypeError, ValueError):
            # If the call is wrong for plain numbers too, the library's own message is the better.
            real(*_as_floats(arguments), **{k: _as_floats(v) for k, v in options.items()})
            raise Refusal(
                f"{name} cannot run in flight, on values that depend on the state. "
                "docs/own-law.md lists what can."
            ) from None
        if twin in _RAISES:
            kind, words = _RAISES[twin]
            given = [item for value in arguments for item in _array(value).flat]
            raise_unless_finite(result, kind(words), given)
        return result


def adapted(value: Any) -> Any:
    """Wrap a library's module or function. Leave constants and classes as they are."""
    if value is np.float64:
        return _Float
    is_function = callable(value) and not isinstance(value, type | Library)
    return Library(value) if is_function or isinstance(value, ModuleType | CareSolver) else value


def as_objects(value: Any) -> Any:
    """Turn arrays of floats into ones in which a symbol can be stored."""
    if type(value) in (tuple, list):
        return type(value)(map(as_objects, value))
    is_floats = isinstance(value, np.ndarray) and value.dtype.kind == "f"
    return value.astype(object) if is_floats else value


def _as_floats(value: Any) -> Any:
    """Undo `as_objects`. Any symbol becomes an arbitrary number."""
    if type(value) in (tuple, list):
        return type(value)(map(_as_floats, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.reshape(_as_floats(list(value.flat)), value.shape).astype(float)
    if isinstance(value, Symbol):
        return np.random.default_rng().random()
    return float if value is _Float else value


def _elementwise(function: np.ufunc, *arguments: Any) -> Any:
    return np.frompyfunc(partial(apply, function), function.nin, 1)(*arguments)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    for function, bounds in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        a = reduce(partial(_elementwise, function), [b for b in bounds if b is not None], a)
    return a


def _extreme(function: np.ufunc, a: Any, axis: int | None = None) -> Any:
    return np.frompyfunc(partial(apply, function), 2, 1).reduce(_array(a), axis)


def _array(values: Any, dtype: Any = None) -> Array:
    """An array of objects, where one of floats is asked for."""
    if dtype not in (None, _Float, object) and np.dtype(dtype).kind != "f":
        return np.array(values, dtype)
    np.shape(values)  # refuses ragged rows, which an array of objects would take
    return np.array(values, object)


def _is_finite(value: Any) -> Any:
    return np.less(np.abs(_array(value)), math.inf)


def _is_nan(value: Any) -> Any:
    return np.not_equal(_array(value), _array(value))


def _nan_to_num(x: Any) -> Any:
    largest = np.finfo(float).max
    return select(apply(np.equal, x, x), _clip(x, -largest, largest), 0.0)


def _eliminate(a: Any, b: Any) -> tuple[Array, Any]:
    """Return A⁻¹B and det A, by Gauss–Jordan elimination. Rows are exchanged in flight."""
    a, b = _array(a), _array(b)
    if a.ndim != 2 or not len(a) == len(a.T) == len(b):
        raise ValueError(f"a square matrix is needed, with matching rows, not {a.shape}, {b.shape}")
    rows, determinant, choose = np.column_stack([a, b]), 1.0, np.frompyfunc(select, 3, 1)
    for k in range(len(a)):
        for i in range(k + 1, len(a)):
            swap = apply(np.less, abs(rows[k, k]), abs(rows[i, k]))
            rows[[k, i], k:] = choose(swap, rows[[i, k], k:], rows[[k, i], k:])
            determinant = select(swap, -determinant, determinant)
        determinant = determinant * rows[k, k]
        rows[k] = rows[k] * apply(np.divide, 1.0, rows[k, k])
        for i in set(range(len(a))) - {k}:
            rows[i] = rows[i] - rows[i, k] * rows[k]
    return rows[:, len(a) :].reshape(b.shape), determinant


def _solve_care(A: Any, B: Any, Q: Any, R: Any) -> Array:
    """Leave the equation to a warm solver in flight."""
    a, b, q, r = (np.atleast_2d(_array(matrix)) for matrix in (A, B, Q, R))
    n, m = b.shape
    r = r[0, 0] * as_objects(np.eye(m)) if r.size == 1 else r
    if (a.shape, q.shape, r.shape) != ((n, n), (n, n), (m, m)):
        shapes = f"{a.shape}, {b.shape}, {q.shape} and {r.shape}"
        raise ValueError(f"A, B, Q and R must be n×n, n×m, n×n and m×m, and are {shapes}")
    if n > MAX_RICCATI_STATES:
        raise Refusal(f"a Riccati equation in flight has at most {MAX_RICCATI_STATES} states.")
    upper = np.triu(np.ones((n, n), bool))
    g, q = (np.where(upper, s, s.T) for s in (b @ _eliminate(r, b.T)[0], q))
    graph = next(v.graph for v in (*a.flat, *b.flat, *q.flat, *r.flat) if isinstance(v, Symbol))
    solve = graph.node("solve", *a.flat, *g.flat, *q.flat, detail=n)
    graph.solves.append(solve)
    *entries, outcome = [graph.node("solution", solve, detail=k) for k in range(n * n + 1)]
    raise_unless_finite(outcome, RiccatiError("the equation has no stabilising solution"))
    return np.array(entries, object).reshape(n, n)


_STAND_INS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_elementwise, function) for function in ELEMENTWISE},
    **{
        getattr(math, name): partial(apply, function)
        for function in ELEMENTWISE
        if hasattr(math, name := function.__name__.replace("arc", "a").replace("power", "pow"))
    },
    math.hypot: lambda *sides: reduce(partial(apply, np.hypot), sides, 0.0),
    np.array: _array,
    np.asarray: lambda a, dtype=None: (
        a if type(a) is np.ndarray and not dtype else _array(a, dtype)
    ),
    np.nan_to_num: np.frompyfunc(_nan_to_num, 1, 1),
    math.log: lambda x, base=math.e: apply(np.log, x) / apply(np.log, base),
    np.clip: _clip,
    np.max: partial(_extreme, np.maximum),
    np.min: partial(_extreme, np.minimum),
    np.isfinite: _is_finite,
    math.isfinite: _is_finite,
    np.isnan: _is_nan,
    math.isnan: _is_nan,
    np.linalg.solve: lambda a, b: _eliminate(a, b)[0],
    np.linalg.inv: lambda a: _eliminate(a, np.eye(len(a)))[0],
    np.linalg.det: lambda a: _eliminate(a, np.zeros(len(a)))[1],
}
# What the real function raises where its stand-in gives NaN or an infinity.
_RAISES: dict[Any, tuple[type[Exception], str]] = {
    **dict.fromkeys(
        (math.sqrt, math.pow, math.fmod, math.log, math.log1p, math.log2, math.log10),
        (ValueError, "math domain error"),
    ),
    **dict.fromkeys(
        (math.asin, math.acos, math.acosh, math.atanh), (ValueError, "math domain error")
    ),
    **dict.fromkeys(
        (math.exp, math.expm1, math.sinh, math.cosh), (OverflowError, "math range error")
    ),
    **dict.fromkeys((np.linalg.inv, np.linalg.solve), (np.linalg.LinAlgError, "Singular matrix")),
}


class _AnyFloat(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float | Symbol)


class _Float(metaclass=_AnyFloat):
    """`float`, which lets a symbol through. As a dtype, NumPy takes it for `object`."""

    def __new__(cls, value: Any = 0.0) -> Any:
        return np.array(value, object).item() if has_symbols(value) else float(value)


def _min_or_max(
    builtin: Callable[..., Any], function: np.ufunc, *items: Any, **options: Any
) -> Any:
    values = list(items[0] if len(items) == 1 else items)
    if options or not any(isinstance(value, Symbol) for value in values):
        return builtin(values, **options)
    return reduce(partial(apply, function), values)


def _no_input_or_output(*_: Any, **__: Any) -> NoReturn:
    raise Refusal(
        "a law cannot print, or use files, in flight. Read files at the top of the module; the "
        "log has the state and the torque of every step."
    )


# These take the place of Python's built-in functions.
NUMERIC: dict[str, Any] = {
    "float": _Float,
    "min": partial(_min_or_max, min, np.minimum),
    "max": partial(_min_or_max, max, np.maximum),
}
INPUT_AND_OUTPUT = dict.fromkeys(("print", "open", "input"), _no_input_or_output)
