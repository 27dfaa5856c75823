"""Drawing dispersed keys.

Each key of each start has a random stream of its own. So a start is the same whatever the number
of starts, the order in which they fly, and the other keys that are dispersed.
"""

import zlib
from statistics import NormalDist
from typing import Any

import numpy as np

from fsw.config.errors import InputError
from hil.scenario.campaign import Dispersion, as_numbers

_SYMMETRIC = ("inertia_kg_m2", ".q", ".r")  # keys whose matrices must stay so
_NORMAL = NormalDist()


def _stream(seed: int, start: int, key: str) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(start, zlib.crc32(key.encode())))
    )


def noise_seed(seed: int, start: int) -> int:
    """The seed of one start's runs. It fits a spreadsheet's 15 digits."""
    return int(_stream(seed, start, "seed").integers(10**15))


class Draw:
    """A dispersion, fitted to the shape and the value that its key has in the scenario."""

    def __init__(self, where: str, key: str, dispersion: Dispersion, own: Any) -> None:
        self._key, self._choices, self._whole = key, dispersion.choice, type(own) is int
        if self._choices:
            return
        nominal = as_numbers(own)
        if own is not None and nominal is None:
            raise InputError(f"{where} is not numeric. Use choice, or a sweep.")
        given = {name: as_numbers(value) for name, value in dispersion if value is not None}
        relative = "mean" not in given and given.keys() & {"sigma", "percent"}
        if relative and nominal is None:
            raise InputError(
                f"{where} is drawn about the key's own value, and the scenario gives it none. "
                "Set it, or give min and max."
            )
        centre = given.get("mean", np.zeros(()) if nominal is None else nominal)
        try:
            self._shape = np.broadcast_shapes(*map(np.shape, [nominal, *given.values()]))
        except ValueError:
            self._shape = (-1,)
        if self._shape == (-1,) or (np.ndim(nominal) and self._shape != np.shape(nominal)):
            raise InputError(f"{where} needs single numbers, or lists shaped like the key's value.")

        self._mean, self._sigma = centre, given.get("sigma")
        self._low, self._high = given.get("min", -np.inf), given.get("max", np.inf)
        if "percent" in given:
            reach = np.abs(centre) * given["percent"] / 100
            self._low, self._high = centre - reach, centre + reach
        if np.any(self._low > self._high):
            raise InputError(f"{where} has a min above its max.")

    def value(self, seed: int, start: int) -> Any:
        stream = _stream(seed, start, self._key)
        if self._choices:
            return self._choices[stream.integers(len(self._choices))]
        return self._at(stream.random(self._shape))

    def typical(self) -> list[Any]:
        """Values that show whether the key can be set at all: a quartile, or each choice."""
        return self._choices or [self._at(np.full(self._shape, 0.75))]

    def _at(self, share: Any) -> Any:
        """The value that this share of all draws is below."""
        low, high = self._low, self._high
        if self._sigma is None:
            pad = 0.5 * self._whole
            values = low - pad + share * (high - low + 2 * pad)
        else:
            values = np.vectorize(_normal_quantile)(share, self._mean, self._sigma, low, high)
        values = np.clip(values, low, high)
        if self._key.endswith(_SYMMETRIC) and values.ndim == 2 and len(values) == len(values.T):
            values = np.triu(values) + np.triu(values, 1).T
        return np.rint(values).astype(int).tolist() if self._whole else values.tolist()


def _normal_quantile(share: float, mean: float, sigma: float, low: float, high: float) -> float:
    if sigma == 0:
        return float(mean)
    below, above = _NORMAL.cdf((low - mean) / sigma), _NORMAL.cdf((high - mean) / sigma)
    return mean + sigma * _NORMAL.inv_cdf(
        min(max(below + share * (above - below), 1e-300), 1 - 1e-16)
    )
