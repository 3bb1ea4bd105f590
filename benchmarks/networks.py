"""Does foresight pay on the network scenarios? Exits with 1 if myopic play or a constant action is as good as learning.

    python benchmarks/networks.py [--pictures docs/scenarios/img]

A rival is as good if it has 98% of the learnt policy's value, and a gain within 0.1% of that value. Constants are
judged for all actors, since their gains come close to that line. It uses the games, the starts and the first seed's
policies of benchmarks/learning.py, and trains if need be.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from learning import NETWORKS, Row

import coopetition_agents as ca
import coopetition_env as ce
import coopetition_solvers as cs
from coopetition_env.files.figures import new_figure, save_figure
from coopetition_env.rendering import draw_network

PERIODS = 20


def constants(game: ce.Game) -> dict[str, ce.Policy]:
    """Everyone plays one action, except that a platform's hub has its own."""
    levels = np.arange(1.5, game.max_action[0] + 0.1, 0.25)
    if game.name != "Platform-v0":
        return {f"always {level:g}": cs.constant_policy(game, level) for level in levels}
    others = np.ones(game.n_actors - 1)
    return {
        f"always {level:g}, the hub {hub:g}": cs.constant_policy(game, np.append(hub, level * others))
        for level in levels[::2]
        for hub in levels[2::4]
    }


def compare(row: Row) -> bool:
    """Print the learnt policy, myopic play, the best constant, and the steadiest of those that are as valuable."""
    setting, learnt = row.setting, row.run(0)
    enough = 0.98 * learnt["value"]
    policies = constants(setting.game)
    values = {name: cs.policy_value(setting.game, policy, setting.starts).mean() for name, policy in policies.items()}
    best = max(values, key=values.get)
    everyone = replace(setting, n_judged=None)
    judged = {name: everyone.judge(policies[name]) for name in values if name == best or values[name] >= enough}
    steadiest = min(judged, key=lambda name: judged[name]["gain"])
    rivals = {"myopic": setting.myopic(), best: judged[best], steadiest: judged[steadiest]}
    print(setting)
    for name, found in {"gradient": learnt, **rivals}.items():
        hub = f", the hub's {found['hub_gain']:.3f}" if "hub_gain" in found else ""
        print(f"  {name}: value {found['value']:.1f}, gain {found['gain']:.3f}{hub}")
    return not any(found["value"] >= enough and found["gain"] <= 1e-3 * learnt["value"] for found in rivals.values())


def draw(row: Row, path: Path) -> None:
    """The default game's links, beside play from one random start of the measured game."""
    game, (trust, damage) = row.setting.game, row.setting.starts
    hub = [0] if game.name == "Platform-v0" else []
    policies = {"learnt": ca.load(row.policy_file(0)), "myopic": cs.myopic_policy(game)}
    with new_figure(12, 4.6) as figure:
        axes = figure.subplot_mosaic("NA;NT", width_ratios=(1, 1.15))
        small = ce.load(game.name)
        draw_network(axes["N"], small, label=None, highlight=hub)
        axes["N"].set_title(f"The links of {small.n_actors} actors", pad=16)
        for colour, (name, policy) in zip(("C0", "C1"), policies.items(), strict=True):
            run = ce.simulate(game, policy, PERIODS, trust=trust[0], damage=damage[0])
            for key, series in (("A", run.actions[:, len(hub) :]), ("T", run.trust[:-1])):
                axes[key].plot(series.mean(axis=1), color=colour, label=name)
                axes[key].fill_between(range(PERIODS), *np.quantile(series, (0.1, 0.9), axis=1), fc=colour, alpha=0.15)
            if hub:
                axes["A"].plot(run.actions[:, 0], color=colour, linestyle="--", label=f"{name}, the hub")
        axes["A"].set(title=f"{game.n_actors} actors from a random start: mean and middle 80%", ylabel="action")
        axes["A"].legend(loc="center left", bbox_to_anchor=(1, 0.5))
        axes["T"].set(xlabel="period", ylabel="trust")
        for key in "AT":
            axes[key].set_xticks(range(0, PERIODS + 1, 5))
        save_figure(figure, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pictures", type=Path, metavar="FOLDER", help="also draw each scenario's picture")
    folder = parser.parse_args().pictures
    pays = [compare(row) for row in NETWORKS]
    for row in NETWORKS if folder else ():
        draw(row, folder / f"{row.setting.scenario}.png")
    print("foresight pays on both" if all(pays) else "MISSED: a simple rival is as good as the learnt policy")
    return 0 if all(pays) else 1


if __name__ == "__main__":
    sys.exit(main())
