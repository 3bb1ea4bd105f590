"""`Observer`: from states to what each actor sees."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from gymnasium.spaces import Box
from numpy import uint64
from numpy.typing import ArrayLike, NDArray

from coopetition_env.compiling import compiled, portable
from coopetition_env.envs import layouts
from coopetition_env.errors import InputError, check_choice
from coopetition_env.model.checks import Array, Indices, whole_number
from coopetition_env.model.game import Game

if TYPE_CHECKING:
    import torch

Observations: TypeAlias = NDArray[np.float32]
_MOST_ACTORS_FOR_FULL = 4
_BLOCK = 2048  # numbers


class Observer:
    """The actor-centred observations of the environments, as a function of the state.

    With it, a network trained in an environment becomes a policy: `network(observer(trust, damage, period))`.
    `observation` is "full" (the default up to 4 actors) or "local", which shows `neighbours` slots.
    """

    def __init__(self, game: Game, *, observation: str | None = None, neighbours: int | None = None) -> None:
        if observation is None:
            observation = "full" if game.n_actors <= _MOST_ACTORS_FOR_FULL and neighbours is None else "local"
        check_choice("observation", observation, ("full", "local"))
        if observation == "local":
            slots = None if neighbours is None else whole_number("neighbours", neighbours, least=0)
            layout, neighbours = layouts.local_layout(game, slots)
        elif neighbours is None:
            layout = layouts.full_layout(game)
        else:
            raise InputError(f'neighbours = {neighbours!r} needs observation="local"')
        self.game, self.observation, self.neighbours = game, observation, neighbours
        self.size: int = layout.constants.shape[1] + (game.horizon is not None)

        self._constants = np.zeros((game.n_actors, self.size), dtype=np.float32)
        self._constants[:, : layout.constants.shape[1]] = layout.constants
        places = layout.actors * self.size + layout.columns
        self._copies = np.stack([places, layout.links])[:, np.argsort(places)].astype(np.uint32)
        self._damage_offset = layout.damage_offset
        # Small games are observed a block at a time, as if they were one larger game.
        games = np.arange(max(1, _BLOCK // self._constants.size), dtype=np.uint32)
        shifts = np.multiply.outer(np.array([self._constants.size, game.n_links], dtype=np.uint32), games)
        self._packed = (
            np.tile(self._constants.ravel(), len(games)),
            np.ascontiguousarray((shifts[:, :, None] + self._copies[:, None]).reshape(2, -1)),
            _mean_lists(game) if observation == "local" else np.zeros((2, 0), dtype=np.uint32),
            self._damage_offset,
            game.horizon or 0,
        )

    def space(self) -> Box:
        """A new space of one actor's observation."""
        return Box(0.0, 1.0, (self.size,), np.float32)

    def __call__(self, trust: ArrayLike, damage: ArrayLike, period: ArrayLike = 0) -> Observations:
        """`(batch, N, size)` from two `(batch, n_links)` arrays, and one period or one per row."""
        trust, damage = np.asarray(trust), np.asarray(damage)
        if trust.shape != damage.shape or trust.shape[1:] != (self.game.n_links,):
            raise InputError(
                f"trust and damage have shapes {trust.shape} and {damage.shape}; expected (batch, {self.game.n_links})"
            )
        state = np.array([trust, damage], dtype=np.float64, order="C")
        return self._of_state(state, np.full(len(trust), period, dtype=np.int64))

    def _of_state(self, state: Array, period: Indices) -> Observations:
        observations = np.empty((len(period), *self._constants.shape), dtype=np.float32)
        _observe(state, period, observations, *self._packed)
        return observations

    def tensor(self, trust: "torch.Tensor", damage: "torch.Tensor", period: Any = 0) -> "torch.Tensor":
        """The same observations from torch tensors, in their dtype and with gradients to the state."""
        import torch

        batch, game = len(trust), self.game
        places, links = torch.tensor(self._copies.astype(np.int64), device=trust.device)
        seen = trust.new_tensor(self._constants).flatten().repeat(batch, 1)
        seen[:, places] = trust[:, links]
        seen[:, places + self._damage_offset] = damage[:, links]
        seen = seen.reshape(batch, game.n_actors, self.size)
        if self.observation == "local":
            for way, degree in enumerate(layouts.degrees(game)):
                ends = torch.tensor(game.links[:, way], device=trust.device)
                for column, values in enumerate((trust, damage), start=4 * way + 1):
                    total = trust.new_zeros((batch, game.n_actors)).index_add(1, ends, values)
                    seen[:, :, column] = total / trust.new_tensor(np.maximum(degree, 1))
        if game.horizon is not None:
            seen[:, :, -1] = (1 - torch.as_tensor(period).to(seen) / game.horizon).clamp(0, 1).reshape(-1, 1)
        return seen


def _mean_lists(game: Game) -> NDArray[np.uint32]:
    """Rows: where each of the 2N lists (every actor's links out, then its links in) starts; the listed links."""
    owners = np.concatenate([2 * game.links[:, 0], 2 * game.links[:, 1] + 1])
    lists = np.zeros((2, max(2 * game.n_actors + 1, len(owners))), dtype=np.uint32)
    lists[0, 1 : 2 * game.n_actors + 1] = np.cumsum(layouts.degrees(game).T)
    lists[1, : len(owners)] = np.argsort(owners, kind="stable") % game.n_links
    return lists


@portable
def _summarise(state: Array, game: Any, means: NDArray[np.uint32], observations: Observations) -> None:
    """Write each actor's mean trust and damage, out and in, into the first group of a local observation."""
    for owner in range(2 * observations.shape[1]):
        first, last = uint64(means[0, owner]), uint64(means[0, owner + 1])
        trust = damage = 0.0
        for k in range(first, last):
            trust += state[0, game, means[1, k]]
            damage += state[1, game, means[1, k]]
        actor, column, count = owner // 2, 4 * (owner % 2), max(float(last - first), 1.0)
        observations[game, actor, column + 1] = trust / count
        observations[game, actor, column + 2] = damage / count


@compiled(_nrt=False)
def _observe(
    state: Array,
    period: Indices,
    observations: Observations,
    constants: Observations,
    copies: NDArray[np.uint32],
    means: NDArray[np.uint32],
    damage_offset: int,
    horizon: int,
) -> None:
    flat, links = observations.reshape(observations.size), state.reshape(2, state.size // 2)
    batch, n_links = uint64(state.shape[1]), uint64(state.shape[2])
    width, offset = uint64(observations.shape[1] * observations.shape[2]), uint64(damage_offset)
    block = uint64(len(constants)) // width
    for first in range(uint64(0), batch, block):
        games, start = min(block, batch - first), first * width
        for k in range(games * width):
            flat[start + k] = constants[k]
        for k in range(uint64(copies.shape[1]) // block * games):
            place, link = start + copies[0, k], first * n_links + copies[1, k]
            flat[place], flat[place + offset] = links[0, link], links[1, link]
    if means.size:
        for game in range(batch):
            _summarise(state, game, means, observations)
    if horizon:
        for game in range(batch):
            left = min(max(1.0 - period[game] / horizon, 0.0), 1.0)
            for actor in range(observations.shape[1]):
                observations[game, actor, -1] = left
