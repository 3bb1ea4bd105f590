"""Who explores, and how far.

A partner's noise moves an actor's reward many times more than its own does, and noise that dips below the baseline
destroys trust. So neighbours take turns: in each game some actors explore, and only they learn from it, while their
partners play the mean of the current policy.
"""

import numpy as np
from numpy.typing import NDArray

from coopetition_env import Game
from coopetition_env.model.links import both_ways

_MOST_TURNS = 4
P = dict(first=0.25, last=0.05)


def explorers(game: Game, games: int) -> NDArray[np.bool_]:
    """`(games, N)`: whether each actor explores in each game. Turns are a greedy colouring of the network."""
    turns = min(_MOST_TURNS, games)
    ties = both_ways(game.links)
    starts = np.searchsorted(ties[:, 0], np.arange(game.n_actors + 1))
    turn = np.full(game.n_actors, turns)
    for actor in range(game.n_actors):
        taken = np.bincount(turn[ties[starts[actor] : starts[actor + 1], 1]], minlength=turns + 1)
        turn[actor] = taken[:turns].argmin()
    return np.equal.outer(np.arange(games) % (turn.max() + 1), turn)


def noise_size(done: float) -> float:
    """The standard deviation of exploration, on the action scale from −1 to 1, when this fraction of a run is done."""
    return float(P["first"] * (P["last"] / P["first"]) ** done)
