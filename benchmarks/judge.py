"""How much of the dynamic-programming gain the deviation search recovers, and how long the judge takes.

python benchmarks/judge.py                 everything, in about five minutes
python benchmarks/judge.py dyads pairs     some of: dyads, pairs, triad, equilibria, speed, large
"""

import resource
import sys
import time
from dataclasses import dataclass

import numpy as np

import coopetition_agents as ca
import coopetition_env as ce
from coopetition_solvers import constant_policy, evaluate, myopic_policy, policy_value, solve
from coopetition_solvers.grid import GridGame, best_response

RECOVERY = 0.9
NETWORK_SECONDS = 60
DYADS = ("TrustBuilding-v0", "TippingPoint-v0", "TwoEquilibria-v0", "HoldUp-v0", "Deadline-v0", "NoisySignal-v0")
DRAWS = 128  # with the default of 32, the standard error of the smallest gains here is 40% of them
NO_GAIN = 1e-6  # a gain below this share of the value is rounding, and has no meaningful share to recover


def half_trained(game):
    """PPO, stopped long before it settles. It sees only its own links, so it moves to any number of pairs."""
    return ca.train(game, "ppo", seed=0, steps=30_000, view="links", progress=False)


def policies_for(game, learned):
    """Each policy with the methods to try on it."""
    return [
        ("myopic", myopic_policy(game), "derivative-free"),
        ("constant", constant_policy(game, game.max_action), "derivative-free"),
        ("half-trained", learned, "derivative-free"),
        ("half-trained", learned, "search"),
    ]


def start_sets(game, count):
    trust, damage = ce.random_states(game, count, seed=1)
    return {"random": (trust, damage), "low trust, high damage": (0.2 * trust, 0.8 + 0.2 * damage)}


def show_recovery(label, starts, report, reference):
    found = report.gain[:, report.actors]
    reference = reference[:, report.actors]
    line = f"{label:32}{report.method.split()[0]:17}{starts:24}DP {reference.mean():9.4f}   search {found.mean():9.4f}"
    if reference.mean() < NO_GAIN * abs(report.mean_value):
        print(f"{line}   nothing to recover", flush=True)
        return True
    share = found.mean() / reference.mean()
    print(f"{line}   {share:5.0%} (target {RECOVERY:.0%}){'' if share >= RECOVERY else '  MISSED'}", flush=True)
    return share >= RECOVERY


def dyads():
    for game in map(ce.load, DYADS):
        for name, policy, method in policies_for(game, half_trained(game)):
            for kind, starts in start_sets(game, 8 if game.noisy else 16).items():
                reference, found = (evaluate(game, policy, starts, method=m, draws=DRAWS) for m in ("dp", method))
                yield show_recovery(f"{game.name} {name}", kind, found, reference.gain)


def pairs():
    """The search is not told that the network falls into pairs. The reference judges each pair as a dyad."""
    network, pair = ce.load("Pairs-v0", n_actors=64), ce.load("Pairs-v0", n_actors=2)
    learned = half_trained(pair)
    both = zip(policies_for(network, learned.transfer(network)), policies_for(pair, learned), strict=True)
    for (name, policy, method), (_, pair_policy, _) in both:
        for kind, starts in start_sets(network, 1).items():
            reference = evaluate(pair, pair_policy, [each.reshape(-1, 2) for each in starts], method="dp").gain
            report = evaluate(network, policy, starts, actors=16, method=method)
            yield show_recovery(f"Pairs-v0 (64) {name}", kind, report, reference.reshape(-1, 64))


@dataclass
class GridDeviation:
    """Everyone keeps to `policy` but one actor, who interpolates its best actions in the grid game."""

    policy: ce.Policy
    grid: GridGame
    actor: int
    table: np.ndarray

    def __call__(self, trust, damage):
        actions = self.policy(trust, damage)
        actions[:, self.actor] = self.grid.interpolate(self.table, trust, damage, self.actor)
        return actions


def triad():
    """Three actors, from the starts that a grid can cover: those where everyone who watches an actor is alike."""
    game = ce.load("Triad-v0")
    grid = GridGame(game)
    starts = grid.random_states(16, seed=1)
    for name, policy, method in policies_for(game, half_trained(game)):
        play = grid.profile(policy(*grid.states()))
        deviation = GridDeviation(policy, grid, 0, grid.actions[0, best_response(grid, play, 0).choice])
        report = evaluate(game, policy, starts, actors=[0], method=method)
        reference = np.maximum(policy_value(game, deviation, starts) - report.value, 0)
        yield show_recovery(f"Triad-v0 {name}", "watchers alike", report, reference)


def equilibria():
    """Where gains are tiny, the grid's error matters and the search is the sharper method. There is no target."""
    for game in map(ce.load, ("TrustBuilding-v0", "TippingPoint-v0")):
        policy = solve(game).policy
        by_dp, by_search = (evaluate(game, policy, 64, method=method).mean_gain for method in ("dp", "search"))
        print(f"{game.name + ' solution':32}DP {by_dp:9.4f}   search {by_search:9.4f}", flush=True)
    return []


def timed(label, game, policy, target=None):
    began = time.perf_counter()
    report = evaluate(game, policy)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    met = target is None or seconds <= target
    print(
        f"{label:32}{len(report.value):5} starts × {len(report.actors):2} actors {seconds:6.1f} s"
        f"{f' (target {target} s)' if target else ''}{'' if met else '  MISSED'}   peak memory so far {peak:.2f} GB",
        flush=True,
    )
    return met


def network_times(n_actors, target):
    game = ce.load("Network-v0", n_actors=n_actors)
    learned = ca.train("Network-v0", "gradient", seed=0, steps=10_000, progress=False).transfer(game)
    for name, policy in (("myopic", myopic_policy(game)), ("neural", learned)):
        yield timed(f"Network-v0 ({n_actors}) {name}", game, policy, target)


def speed():
    for game in map(ce.load, ("TrustBuilding-v0", "NoisySignal-v0")):
        evaluate(game, myopic_policy(game), 1)  # compile
        yield timed(f"{game.name} myopic", game, myopic_policy(game))
    yield from network_times(64, NETWORK_SECONDS)


def large():
    yield from network_times(1000, None)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dyads, pairs, triad, equilibria, speed, large)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()!r}; use some of {', '.join(parts)}")
    results = [met for name in sys.argv[1:] or parts for met in parts[name]()]
    sys.exit(0 if all(results) else 1)
