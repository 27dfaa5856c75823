"""What the user's function keeps from one step to the next.

It may keep numbers wherever Python would let it: in globals, in dictionaries, in its own objects,
in closures. All such places are found first. Those that a run changes become the law's state.
"""

import gc
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from fsw.user_law.library import Library, as_objects
from fsw.user_law.module import Module
from fsw.user_law.symbols import Array, Graph, Refusal, Symbol, is_number

MAX_STATE = 1000  # numbers


class _Attributes:
    """A class's plain attributes, slots or a closure's cell, as a dictionary would give them."""

    def __init__(self, owner: Any, names: list[str]) -> None:
        self._owner, self._names = owner, names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __getitem__(self, name: str) -> Any:
        return getattr(self._owner, name)

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self._owner, name, value)


class _Defaults:
    """A function's default arguments, likewise."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self._function.__defaults__ or ())))

    def __getitem__(self, at: int) -> Any:
        return self._function.__defaults__[at]

    def __setitem__(self, at: int, value: Any) -> None:
        old = self._function.__defaults__
        self._function.__defaults__ = (*old[:at], value, *old[at + 1 :])


@dataclass(eq=False)
class _Place:
    name: str
    holder: Any
    key: Any
    start: Any

    def get(self) -> Any:
        return self.holder[self.key]

    def set(self, value: Any) -> None:
        self.holder[self.key] = value


class Variables:
    def __init__(self, module: Module, arguments: dict[str, Any]) -> None:
        self._module = module
        self._sizes: list[tuple[str, Any, int]] = []  # of each holder
        self._seen = {id(module.namespace)}
        self._places = [
            *self._find("", module.namespace),
            *self._find("", arguments),
            *self._inside(module.function.__name__, module.function),
        ]
        self._numeric = {place for place in self._places if _numbers(place.start) is not None}
        self.kept: list[_Place] = []
        arrays = [place for place in self._places if isinstance(place.start, np.ndarray)]
        names = Counter(_memory_of(place.start) for place in arrays)
        self._shared = [place for place in arrays if names[_memory_of(place.start)] > 1]

    @property
    def start(self) -> list[float]:
        """The state before the first step."""
        return [float(item) for place in self.kept for item in np.ravel(place.start)]

    def current(self) -> list[float]:
        """The state after a run on plain numbers."""
        return [float(item) for place in self.kept for item in _value(place).flat]

    def reset(self, graph: Graph) -> None:
        """Give each place a fresh copy of its starting value, or symbols if it is state."""
        for place in self._numeric:
            start = place.start
            place.set(as_objects(start.copy() if isinstance(start, np.ndarray) else start))
        at = 0
        for place in self.kept:
            size = np.size(place.start)
            symbols = [graph.node("input", detail=f"state[{at + k}]") for k in range(size)]
            place.set(_like(place.start, np.array(symbols).reshape(np.shape(place.start))))
            at += size
        for place in self._shared:  # each has a copy now, so a change would not reach the others
            place.get().flags.writeable = False

    def read(self) -> list[Any] | None:
        """Return the state after a run; None if more of it has come to light."""
        for name, holder, size in self._sizes:
            if len(_keys(holder)) != size:
                raise Refusal(
                    f"{name or 'the set of globals'} changes size, and memory in flight is fixed. "
                    "Give all that is kept a starting value at the top of the file."
                )
        changed = [p for p in self._places if p not in self.kept and self._has_changed(p)]
        self.kept += changed
        if len(self.start) > MAX_STATE:
            raise Refusal(f"a law can keep at most {MAX_STATE:,} numbers between steps.")
        return None if changed else [item for place in self.kept for item in _value(place).flat]

    def check_nothing_hidden(self) -> None:
        """Refuse state that was put where it was not looked for: it would be flown wrongly."""
        for place in self._numeric:
            place.set(place.start)
        seen = {id(self._module.namespace)}
        for place in reversed(self._places):  # the innermost name first
            if _holds_symbol(place.get(), self._module, seen):
                raise Refusal(
                    f"{place.name} keeps numbers between steps where they cannot be followed. Keep "
                    "them in a global, a list, a dictionary or a plain attribute."
                )

    def _has_changed(self, place: _Place) -> bool:
        if place in self._numeric:
            pairs = zip(_value(place).flat, np.ravel(place.start), strict=True)
            return any(isinstance(a, Symbol) or (a != b and b == b) for a, b in pairs)
        if place.get() is not place.start:
            raise Refusal(
                f"{place.name} changes between steps, so it must start as a number or an array, "
                f"not as {place.start!r:.40}."
            )
        return False

    def _find(self, name: str, holder: Any) -> Iterator[_Place]:
        self._sizes.append((name, holder, len(_keys(holder))))
        for key in _keys(holder):
            label = f"{name}.{key}".lstrip(".").removesuffix(".cell_contents")
            yield _Place(label, holder, key, holder[key])
            yield from self._inside(label, holder[key])

    def _inside(self, name: str, value: Any) -> Iterator[_Place]:
        if id(value) in self._seen:
            return
        self._seen.add(id(value))
        if isinstance(value, dict | list | deque) and _numbers(value) is None:
            yield from self._find(name, value)
        elif isinstance(value, tuple):
            for at, item in enumerate(value):
                yield from self._inside(f"{name}.{at}", item)
        elif isinstance(value, type) and value.__module__ == self._module.namespace["__name__"]:
            plain = [key for key, item in vars(value).items() if _numbers(item) is not None]
            yield from self._find(name, _Attributes(value, plain))
        elif self._module.defines(value) or isinstance(value, SimpleNamespace):
            yield from self._find(name, getattr(value, "__dict__", {}))
            slots = [key for key in getattr(value, "__slots__", ()) if hasattr(value, key)]
            yield from self._find(name, _Attributes(value, slots))
        if isinstance(value, FunctionType) and self._module.defines(value):
            if value is not self._module.function:  # whose defaults are its parameters
                yield from self._find(name, _Defaults(value))
            for key, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
                yield from self._find(key, _Attributes(cell, ["cell_contents"]))


def _holds_symbol(value: Any, module: Module, seen: set[int]) -> bool:
    """Search all that a value refers to, short of libraries."""
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, Symbol):
            return True
        if id(item) in seen or isinstance(item, ModuleType | type | Library):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            waiting += item.flat if item.dtype == object else ()
        elif not isinstance(item, FunctionType) or module.defines(item):
            waiting += gc.get_referents(item)
    return False


def _memory_of(array: Array) -> int:
    return id(array if array.base is None else array.base)


def _like(start: Any, items: Any) -> Any:
    """Arrange `items` as `start` is: a list of arrays stays a list of arrays."""
    if isinstance(start, list | tuple):
        parts = [_like(*pair) for pair in zip(start, items, strict=True)]
        return getattr(start, "_make", type(start))(parts)
    return np.array(items, object) if isinstance(start, np.ndarray) else np.array(items).item()


def _keys(holder: Any) -> list[Any]:
    if isinstance(holder, list | deque):
        return list(range(len(holder)))
    return [key for key in holder if not str(key).startswith("__")]


def _numbers(value: Any) -> Array | None:
    """Return a number, or an array or even list of them, as an array."""
    if not (is_number(value) or isinstance(value, np.ndarray | list | tuple)):
        return None
    try:
        items = np.array(value, object)
    except ValueError:
        return None
    return items if items.size and all(map(is_number, items.flat)) else None


def _value(place: _Place) -> Array:
    value, shape = _numbers(place.get()), np.shape(place.start)
    if value is None or (value.shape != shape and value.ndim):
        became = f"has shape {value.shape}" if value is not None else f"is {place.get()!r:.40}"
        raise Refusal(
            f"{place.name} is kept between steps. It starts with shape {shape}, and now {became}. "
            "Start it with the shape that it will have, such as np.zeros(3)."
        )
    return np.broadcast_to(value, shape)
