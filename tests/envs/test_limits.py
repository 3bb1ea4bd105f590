"""Sizes that are refused, and memory that must not grow."""

import pickle
import tracemalloc

import numpy as np
import pytest

import coopetition_env as ce


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_actors": 10_001}, "over the limit of 10,000"),
        ({"n_actors": 2_237, "topology": "complete"}, "over the limit of 5,000,000"),
        ({"num_envs": 10**12}, "1,000,000,000,000 games .* needs .* GB of memory, over the limit of"),
        ({"num_envs": 10**5, "neighbours": 10**7}, "10,000,000 neighbours .* over the limit of"),
        ({"n_actors": 10_000, "topology": "ring", "observation": "full"}, 'use "local".* over the limit of'),
    ],
)
def test_what_cannot_fit_is_refused_before_it_is_built(monkeypatch, arguments, message):
    monkeypatch.setattr("coopetition_env.resources.memory_limit", lambda: 8e9)

    def attempt():
        with pytest.raises(ce.InputError, match=message):
            ce.vector_env("Network-v0", **arguments)

    assert peak_bytes(attempt) < 30e6


def test_a_ring_of_ten_thousand_builds_no_dense_matrix():
    def play(n_actors):
        env = ce.vector_env("Network-v0", n_actors=n_actors, topology="ring", start="random")
        env.reset()
        env.step(np.zeros((1, n_actors)))

    play(10)
    assert peak_bytes(lambda: play(10_000)) < 30e6  # a matrix of single bytes would take 100 MB


@pytest.mark.parametrize("render_mode", [None, "ansi"])
def test_nothing_grows_with_the_length_of_an_episode(render_mode):
    env = ce.parallel_env("NoisySignal-v0", max_cycles=None, render_mode=render_mode)
    env.reset(seed=0)
    sizes = []
    for _ in range(2):
        for _ in range(600):
            env.step({"firm_0": 0.1, "firm_1": 0.2})
        sizes.append(len(pickle.dumps(env)))
    assert sizes[0] == sizes[1]
