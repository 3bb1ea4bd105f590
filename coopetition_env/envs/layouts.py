"""Where each number stands in an actor's observation. docs/environments.md shows both layouts."""

import math
from typing import NamedTuple

import numpy as np

from coopetition_env.model.checks import Array, Indices
from coopetition_env.model.game import PER_ACTOR, Game
from coopetition_env.model.links import link_keys
from coopetition_env.resources import check_memory

#: A group of a local observation: presence, trust, damage and D of the link out, then of the link in.
GROUP = 8


class Layout(NamedTuple):
    """`constants` is `(N, width)`. Link `links[k]` shows its trust at `(actors[k], columns[k])`, and its damage
    `damage_offset` columns further on."""

    constants: Array
    actors: Indices
    columns: Indices
    links: Indices
    damage_offset: int


def degrees(game: Game) -> Indices:
    """`(2, N)`: how many links leave each actor, and how many arrive."""
    return np.stack([np.bincount(ends, minlength=game.n_actors) for ends in game.links.T])


def traits(game: Game, *more: Indices) -> Array:
    """`(N, k)`: each parameter in which actors differ, scaled onto [0, 1]. Endowments change no incentive."""
    values = np.column_stack([*(getattr(game, name) for name in PER_ACTOR if name != "endowment"), *more])
    spread = np.ptp(values, axis=0)
    differs = spread > 1e-9 * np.abs(values).max(axis=0)  # rounding alone must not be blown up into a trait
    scaled: Array = (values - values.min(axis=0))[:, differs] / spread[differs]
    return scaled


def full_layout(game: Game) -> Layout:
    """Trust, damage and D of every link: the actor's links out, then in, then the rest, counting on from the actor."""
    n, n_links = game.n_actors, game.n_links
    check_memory(200 * n * n_links, f'observation="full" for {n:,} actors and {n_links:,} links (use "local")')
    observer, observed = ((ends - np.arange(n)[:, None]) % n for ends in game.links.T)
    kind = np.where(observer == 0, 0, np.where(observed == 0, 1, 2))
    order = np.argsort((kind * n + observer) * n + observed, axis=1)
    constants = np.hstack([np.zeros((n, 2 * n_links)), game.link_dependency[order], traits(game, *degrees(game))])
    return Layout(constants, np.repeat(np.arange(n), n_links), np.tile(np.arange(n_links), n), order.ravel(), n_links)


def local_layout(game: Game, slots: int | None) -> tuple[Layout, int]:
    """A summary of all the actor's links, then one group per neighbour. Also gives the number of such slots."""
    n, weight = game.n_actors, game.link_dependency
    # Each link belongs to two actors: as a link out of its observer (side 0), and into the observed (side 1).
    ends = np.concatenate([game.links, game.links[:, ::-1]])
    link, side = np.tile(np.arange(game.n_links), 2), np.repeat([0, 1], game.n_links)
    rank, neighbours = _neighbour_ranks(ends, weight[link], n)
    if slots is None:
        slots = min(int(neighbours.max()), max(16, math.ceil(2 * neighbours.mean())))
    check_memory(32 * n * GROUP * (slots + 1), f"a local observation of {slots:,} neighbours for {n:,} actors")

    constants = np.zeros((n, GROUP * (slots + 1)))
    for way, degree in enumerate(degrees(game)):
        constants[:, 4 * way] = (degree > 0) / np.maximum(degree, 1)
        constants[:, 4 * way + 3] = np.bincount(game.links[:, way], weight, n) / np.maximum(degree, 1)
    shown = rank < slots
    actors, columns, link = ends[shown, 0], (GROUP * (rank + 1) + 4 * side)[shown], link[shown]
    constants[actors, columns] = 1.0
    constants[actors, columns + 3] = weight[link]
    return Layout(np.hstack([constants, traits(game)]), actors, columns + 1, link, 1), slots


def _neighbour_ranks(ends: Indices, weight: Array, n_actors: int) -> tuple[Indices, Indices]:
    """For each (actor, neighbour) row, the neighbour's place by falling D_ij + D_ji; and each actor's count."""
    pairs, pair_of = np.unique(link_keys(ends, n_actors), return_inverse=True)
    actor, neighbour = np.divmod(pairs, n_actors)
    order = np.lexsort(((neighbour - actor) % n_actors, -np.bincount(pair_of, weight), actor))
    counts = np.bincount(actor, minlength=n_actors)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(pairs)) - (np.cumsum(counts) - counts)[actor]
    return rank[pair_of], counts
