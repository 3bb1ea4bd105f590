"""Does foresight pay in each solvable scenario? Exits with 1 if, over random starts, a simple policy will do.

    python benchmarks/scenarios.py [--pictures] [ID ...]

A simple policy will do if its gain is at most 0.1% of the best known equilibrium's value, and its value is at least
98% of that. One does in TwoEquilibria-v0, which is about selection: that is printed, and is no failure.
`--pictures` redraws the figures in docs/scenarios/img. networks.py asks the same of the network games.
"""

import sys
from pathlib import Path

import numpy as np

import coopetition_env as ce
import coopetition_solvers as cs
from coopetition_env.files.figures import save_figure
from coopetition_solvers.comparison import draw_comparison

IDS = [name for name in ce.scenario_ids() if name not in ("Network-v0", "Platform-v0")]
PICTURES = Path(__file__).parent.parent / "docs" / "scenarios" / "img"


def measure(name: str, pictures: bool) -> bool:
    game = ce.load(name, n_actors=2) if name == "Pairs-v0" else ce.load(name)
    found = [cs.solve(game)] if game.n_actors > 2 else cs.find_equilibria(game, starts=4)
    default = cs.solve(game)
    trust, damage = default.grid.random_states(256 if game.n_actors == 2 else 16)
    starts = np.vstack([game.initial_trust, trust]), np.vstack([game.initial_damage, damage])

    policies = {"MPE": default.policy}
    for other in found:
        difference = other.values.mean() / default.values.mean() - 1
        if abs(difference) > 0.02:
            policies[f"{'higher' if difference > 0 else 'lower'} MPE"] = other.policy
    best = max(cs.policy_value(game, policy, starts)[1:].mean() for policy in policies.values())
    policies["myopic"] = cs.myopic_policy(game)
    levels = np.linspace(0, game.max_action[0], 17)
    constants = {f"always {level:g}": cs.constant_policy(game, level) for level in levels}
    worth = {label: cs.policy_value(game, policy, starts)[1:].mean() for label, policy in constants.items()}
    rivals = {label: constants[label] for label in worth if worth[label] >= min(0.98 * best, max(worth.values()))}
    reports = {label: cs.evaluate(game, policy, starts) for label, policy in (policies | rivals).items()}
    steadiest = min(rivals, key=lambda label: reports[label].gain[1:].mean())
    policies[steadiest] = rivals[steadiest]

    print(f"\n{name}\n\n| policy | value, random starts | gain | value, default start | gain |\n|---|---|---|---|---|")
    foresight_pays = True
    for label in policies:
        value, gain = reports[label].value, reports[label].gain
        cells = [f"{value[rows].mean():.1f} | {gain[rows].mean():.3f}" for rows in (slice(1, None), 0)]
        print(f"| {label} | {' | '.join(cells)} |")
        if "MPE" not in label and gain[1:].mean() <= 1e-3 * best and value[1:].mean() >= 0.98 * best:
            foresight_pays = False
    print(f"\nforesight pays: {'yes' if foresight_pays else 'NO'}", flush=True)
    if pictures:
        save_figure(draw_comparison(game, policies), PICTURES / f"{name}.png")
    return foresight_pays


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--pictures"] or IDS
    missed = {name for name in chosen if not measure(name, "--pictures" in sys.argv)}
    sys.exit(int(bool(missed - {"TwoEquilibria-v0"})))
