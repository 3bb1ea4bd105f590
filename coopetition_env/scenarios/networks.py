"""The built-in network games. A released id never changes its dynamics."""

import numpy as np

from coopetition_env.errors import check_choice
from coopetition_env.model.checks import Indices, whole_number
from coopetition_env.model.game import Game
from coopetition_env.model.links import all_links, both_ways, check_size
from coopetition_env.scenarios.small import actor_names

TOPOLOGIES = ("ring", "small-world", "scale-free", "complete")


def _ring(members: Indices) -> Indices:
    return both_ways(np.column_stack([members, np.roll(members, 1)]))


def _topology(n_actors: int, topology: str, seed: int) -> Indices:
    if topology == "complete":
        return all_links(n_actors)
    if topology == "ring":
        return _ring(np.arange(n_actors))

    import networkx as nx

    if topology == "small-world":
        return both_ways(list(nx.connected_watts_strogatz_graph(n_actors, min(4, n_actors), 0.1, seed=seed).edges))
    return both_ways(list(nx.barabasi_albert_graph(n_actors, 2, seed=seed).edges))


def _scaled(n_actors: int, links: Indices) -> Game:
    """Reciprocity and D are divided by an actor's degree, and the synergy grows with N as the share shrinks."""
    degree = np.bincount(links[:, 0], minlength=n_actors)
    return Game(
        actors=actor_names(n_actors),
        links=links,
        link_dependency=0.6 / degree[links[:, 0]],
        reciprocity=0.2 / degree,
        complementarity=0.325 * n_actors,
        scale=2.7 - 1.4 / n_actors,
        baseline=1.5,
        max_action=4.0,
    )


def network(n_actors: int = 16, topology: str = "small-world", seed: int = 0) -> Game:
    check_size(whole_number("n_actors", n_actors, least=3))
    check_choice("topology", topology, TOPOLOGIES)
    return _scaled(n_actors, _topology(n_actors, topology, whole_number("seed", seed, least=0)))


def platform(n_actors: int = 16) -> Game:
    check_size(whole_number("n_actors", n_actors, least=3))
    return _scaled(n_actors, both_ways([(0, j) for j in range(1, n_actors)]))
