"""A hash of all that goes into a kernel's machine code.

It covers the kernel's own code and, at any depth, the kernels that it calls and the constants that
it reads, whichever file they stand in. It is taken from the loaded objects, not from the files, so
it describes what would really be compiled.
"""

import enum
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

PACKAGES = ("fsw", "plant", "hil")


def fingerprint(kernel: Any) -> str:
    return hashlib.sha256("\n".join(_describe(kernel, (), set())).encode()).hexdigest()


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in PACKAGES


def _describe(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[str]:
    """Spell out `value`. `names` are those that the code which refers to it mentions."""
    if isinstance(value, Dispatcher):
        yield from _describe(sorted(value.targetoptions.items()), (), seen)
        yield from _describe_function(value.py_func, seen)
    elif isinstance(value, _Intrinsic):
        yield from _describe_function(value._defn, seen)
    elif isinstance(value, FunctionType) and is_ours(value.__module__):
        # Its module may overload it, or define the operators on the values that it handles.
        yield value.__qualname__
        for neighbour in vars(sys.modules[value.__module__]).values():
            if isinstance(neighbour, FunctionType) and neighbour.__module__ == value.__module__:
                yield from _describe_function(neighbour, seen)
    elif isinstance(value, ModuleType) and is_ours(value.__name__):
        yield from _describe([vars(value)[name] for name in names if name in vars(value)], (), seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _describe(value.co_consts, (), seen)
    elif isinstance(value, enum.EnumMeta):
        yield repr(value.__members__)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, dict):  # no kernel can read one, and a registry's contents vary by run
        yield "dict"
    elif isinstance(value, set | frozenset):
        yield repr(sorted(value))
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__}[{len(value)}]"
        for item in value:
            yield from _describe(item, names, seen)
    elif hasattr(value, "__name__"):  # a library's module, class or function; a named tuple's class
        yield f"{value.__name__}{getattr(value, '_fields', '')}"
    else:
        yield repr(value)


def _describe_function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"  # cached code imports it by that name
    if id(function) in seen:
        return
    seen.add(id(function))
    names = tuple(_names(function.__code__))
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    closed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe([function.__code__, function.__defaults__, read, closed], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
