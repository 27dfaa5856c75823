"""What `--law` names: a built-in law, or a function of the user's."""

import base64
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, Self

from fsw.config.errors import InputError
from fsw.config.text import read_text

MAX_SOURCE_BYTES = 1 << 20
FROM_MEMORY = "<python>"  # stands for the file, where the API was given the function itself

_FILE_AND_FUNCTION = re.compile(r"(.{1,4096}):([^\W\d]\w{0,99})")


class UserLaw(str):
    """A name, `FILE.py:FUNCTION`, that carries its code with it.

    It goes wherever a law's name goes, and pickles whole. Nothing that is read from a scenario or
    a log can be one, so neither can make code run.
    """

    source: str  # the file's text; or the function, pickled, in base 64

    def __new__(cls, name: str, source: str) -> Self:
        law = super().__new__(cls, name)
        law.source = source
        return law

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (str(self), self.source)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()


def names_user_law(name: str) -> bool:
    return name.isprintable() and _FILE_AND_FUNCTION.fullmatch(name) is not None


def choose_law(law: str | Callable[..., Any]) -> str:
    """Turn what the command line or the API was given into a value for `control.law`.

    `FILE.py:FUNCTION` and a function become an `OwnLaw`. Any other name is returned as it is.
    """
    if isinstance(law, FunctionType):
        return _from_memory(law)
    if not isinstance(law, str):
        raise InputError(
            f"law must be a law's name, 'FILE.py:FUNCTION' or a plain function, not {law!r:.60}."
        )
    if isinstance(law, UserLaw):
        return law
    if names_user_law(name := law.strip()):
        path = Path(name.rpartition(":")[0]).expanduser()
        return UserLaw(name, read_text(path, MAX_SOURCE_BYTES))
    if ".py" in name.lower():
        file = name[: name.lower().rindex(".py") + 3]
        raise InputError(f"--law {name} does not name a function. Write it as {file}:control.")
    return law


def _from_memory(function: FunctionType) -> UserLaw:
    """Take a copy of the function, and of what it uses from its module, as they are now."""
    import cloudpickle

    module = sys.modules.get(function.__module__)
    whole = module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    try:
        if whole:
            cloudpickle.register_pickle_by_value(module)
        pickled = cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"{function.__name__} uses something that cannot be copied: {error}"
        ) from error
    finally:
        if whole:
            cloudpickle.unregister_pickle_by_value(module)
    return UserLaw(
        f"{FROM_MEMORY}:{function.__name__.strip('<>')}", base64.b64encode(pickled).decode()
    )
