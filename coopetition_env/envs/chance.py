"""Random numbers for a batch of games, from one 64-bit key per game and episode.

A draw is SplitMix64 at a position, so it depends only on the key and the position. A game therefore plays the same
alone or among thousands, with no generator object per game. Random starts use the first `2 · n_links` positions,
and each period's noise the next `2 · n_links`.
"""

import secrets
from typing import Any, TypeAlias

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from coopetition_env.compiling import compiled, portable
from coopetition_env.model.checks import Array, Indices

Keys: TypeAlias = NDArray[np.uint64]


@portable
def _mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@portable
def _uniform(key: Any, position: Any) -> Any:
    return (_mix(key + (position + uint64(1)) * uint64(0x9E3779B97F4A7C15)) >> uint64(11)) * 2.0**-53


def seeded_keys(seeds: list[int]) -> Keys:
    return next_keys(np.array([seed % (2**64 - 59) for seed in seeds], dtype=uint64))  # a prime: high bits count


def fresh_keys(count: int) -> Keys:
    """Keys from the operating system's entropy."""
    return np.frombuffer(secrets.token_bytes(8 * count), dtype=uint64)


def next_keys(keys: Keys) -> Keys:
    """The keys of the episodes that follow."""
    following: Keys = _mix(keys ^ uint64(0xD1B54A32D192ED03))
    return following


def uniforms(keys: Keys, n_links: int) -> Array:
    """`(2, len(keys), n_links)` draws on [0, 1), for the start of an episode."""
    draws: Array = _uniform(keys[:, None], np.arange(2 * n_links, dtype=uint64).reshape(2, 1, -1))
    return draws


@compiled()
def fill_normal(keys: Keys, period: Indices, noise: Array) -> None:
    """Fill `(batch, n_links)` with standard normal draws for each game's period, two at a time by Box–Muller."""
    n_links = noise.shape[1]
    for game in range(len(keys)):
        start = 2 * n_links * (period[game] + 1)
        for link in range(0, n_links, 2):
            radius = np.sqrt(-2.0 * np.log(1.0 - _uniform(keys[game], uint64(start + link))))
            angle = 2.0 * np.pi * _uniform(keys[game], uint64(start + link + 1))
            noise[game, link] = radius * np.cos(angle)
            if link + 1 < n_links:
                noise[game, link + 1] = radius * np.sin(angle)
