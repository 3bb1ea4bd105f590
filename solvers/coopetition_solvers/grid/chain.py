"""The Markov chain that a profile makes of the grid game, and its values."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from coopetition_env.model.checks import Array, Indices
from coopetition_solvers.grid.backup import expected_utility, join, kernel, read_state
from coopetition_solvers.grid.tables import Profile, Scratch, Tables, new_scratch
from coopetition_solvers.threads import in_slices

PRECISION = 1e-13  # values are iterated until they move by less than this share of their size


@kernel
def _count(t: Tables, play: Profile, start: int, stop: int, counts: Indices, utility: Array, w: Scratch) -> None:
    for state in range(start, stop):
        read_state(t, play, state, w)
        counts[state] = 1
        for i in range(len(t.size)):
            counts[state] *= w.n_next[i]
            utility[i, state] = expected_utility(t, i, w)


@kernel
def _fill(
    t: Tables, play: Profile, start: int, stop: int, rows: Indices, to: NDArray[np.int32], chance: Array, w: Scratch
) -> None:
    for state in range(start, stop):
        read_state(t, play, state, w)
        for m in range(join(w, -1)):
            to[rows[state] + m], chance[rows[state] + m] = w.joint_offset[m], w.joint_chance[m]


def markov_chain(tables: Tables, play: Profile) -> tuple[sparse.csr_array, Array]:
    """The (S, S) transition matrix and the (N, S) expected utilities of one period."""
    n_states, n_actors = play.choice.shape[:2]
    rows, utility = np.zeros(n_states + 1, np.int64), np.empty((n_actors, n_states))
    in_slices(lambda start, stop: _count(tables, play, start, stop, rows[1:], utility, new_scratch(tables)), n_states)
    np.cumsum(rows, out=rows)
    to, chance = np.empty(rows[-1], np.int32), np.empty(rows[-1])
    in_slices(lambda start, stop: _fill(tables, play, start, stop, rows, to, chance, new_scratch(tables)), n_states)
    starts = rows.astype(np.int32) if rows[-1] < 2**31 else rows
    return sparse.csr_array((chance, to, starts), shape=(n_states, n_states)), utility


def components(matrix: sparse.csr_array) -> tuple[Indices, Indices]:
    """The states in groups that can reach each other, sinks first, and where each group starts in that order.

    SciPy labels the groups as its search finishes them, which is this order. Only speed depends on that.
    """
    labels = connected_components(matrix, connection="strong")[1]
    return np.argsort(labels, kind="stable"), np.append(0, np.cumsum(np.bincount(labels)))


@kernel
def _substitute(
    rows: NDArray[np.integer],
    to: NDArray[np.integer],
    chance: Array,
    order: Indices,
    starts: Indices,
    discount: float,
    reward: Array,
    value: Array,
    precision: float,
) -> None:
    """Gauss–Seidel on each group in turn, to convergence."""
    for group in range(len(starts) - 1):
        moved = np.inf
        while moved > precision:
            moved = 0.0
            for state in order[starts[group] : starts[group + 1]]:
                onward = stay = 0.0
                for m in range(rows[state], rows[state + 1]):
                    if to[m] == state:
                        stay += chance[m]
                    else:
                        onward += chance[m] * value[to[m]]
                new = (reward[state] + discount * onward) / (1.0 - discount * stay)
                moved = max(moved, abs(new - value[state]))
                value[state] = new
            if starts[group + 1] - starts[group] == 1:
                break


def chain_values(matrix: sparse.csr_array, rewards: Array, discount: float, guess: Array | None = None) -> Array:
    """Solve V = rewards + discount · matrix · V for each row of the (K, S) `rewards`, until the residual is tiny."""
    order, starts = components(matrix)
    values = np.zeros(rewards.shape) if guess is None else guess.copy()
    precision = PRECISION * np.abs(rewards).max() / (1 - discount)
    for reward, value in zip(rewards, values, strict=True):
        while np.abs(reward + discount * (matrix @ value) - value).max() > 4 * precision:
            _substitute(matrix.indptr, matrix.indices, matrix.data, order, starts, discount, reward, value, precision)
    return values
