"""Noise from the scenario's seed.

Each source has a stream of its own and draws from it at every step, whatever the state. So the
noise that one source gives depends neither on the law nor on which other sources are on.
"""

import math
import zlib

import numpy as np

from fsw.jit import Matrix, Record, kernel


class RandomStream(Record):
    state: np.uint64
    has_spare: bool
    spare: float


def generator(seed: int, source: str) -> np.random.Generator:
    """For what a source draws once, at start-up."""
    return np.random.default_rng([zlib.crc32(source.encode()), seed])


def seed_stream(stream: RandomStream, seed: int, source: str) -> None:
    stream.state = generator(seed, f"{source} stream").integers(2**64, dtype=np.uint64)


def tilted(axes: Matrix, angle_deg: float, draws: np.random.Generator) -> Matrix:
    """Tilt each row by exactly the angle, in a random direction."""
    sideways = np.cross(axes, draws.normal(size=axes.shape))
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)
    angle = math.radians(angle_deg)
    return math.cos(angle) * axes + math.sin(angle) * sideways


@kernel(inline=True)
def uniform(stream: RandomStream) -> float:
    """In (0, 1], by SplitMix64."""
    stream.state += np.uint64(0x9E3779B97F4A7C15)
    bits = stream.state
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(bits >> np.uint64(11)) + 1.0) * 2.0**-53


@kernel
def normal(stream: RandomStream) -> float:
    """With unit variance, by Box and Muller's method, which makes two at a time in bounded work."""
    stream.has_spare = not stream.has_spare
    if not stream.has_spare:
        return stream.spare
    radius, angle = math.sqrt(-2.0 * math.log(uniform(stream))), math.tau * uniform(stream)
    stream.spare = radius * math.sin(angle)
    return radius * math.cos(angle)
