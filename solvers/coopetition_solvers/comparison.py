"""The figure that compares policies on one game. Importing this module imports matplotlib."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

import coopetition_env as ce
from coopetition_env.files.figures import new_figure
from coopetition_env.model.policy import Player

_DASHES = ("-", "--", "-.", ":")  # and thinner each time, so that policies which agree do not hide each other


def draw_comparison(game: ce.Game, policies: Mapping[str, ce.Policy], periods: int = 60, seed: int = 0) -> Figure:
    """Trust, damage and actions over time from the game's start, and each policy's action against trust."""
    levels = np.linspace(0, 1, 101)
    even_trust, start_damage = np.outer(levels, np.ones(game.n_links)), np.tile(game.initial_damage, (len(levels), 1))
    with new_figure(10, 6.6) as figure:
        trust, damage, actions, response = figure.subplots(2, 2).flat
        for number, (name, policy) in enumerate(policies.items()):
            run = ce.simulate(game, policy, game.horizon or periods, seed=seed)
            asked = Player(game, policy, len(levels), np.random.default_rng(seed)).act(even_trust, start_damage, 0)
            for axes, x, y in (
                (trust, np.arange(run.periods + 1), run.trust),
                (damage, np.arange(run.periods + 1), run.damage),
                (actions, np.arange(run.periods), run.actions),
                (response, levels, asked),
            ):
                dash, width = _DASHES[number % len(_DASHES)], max(1.6, 2.8 - 0.4 * number)
                axes.plot(x, y.mean(axis=1), dash, color=f"C{number}", linewidth=width, label=name)
        trust.set(title="Trust", xlabel="period", ylabel="mean over links", ylim=(-0.03, 1.03))
        damage.set(title="Reputation damage", xlabel="period", ylabel="mean over links", ylim=(-0.03, 1.03))
        actions.set(title="Action", xlabel="period")
        response.set(title="Action against trust, at the starting damage", xlabel="trust on every link")
        for axes in (actions, response):
            axes.axhline(game.baseline.mean(), color="0.6", linewidth=0.8, label="baseline", zorder=0)
            axes.set(ylabel="mean over actors", ylim=(0, 1.04 * game.max_action.max()))
        for axes in (trust, damage, actions):
            axes.locator_params(axis="x", integer=True)
        figure.legend(*actions.get_legend_handles_labels(), loc="outside lower center", ncols=6, handlelength=3)
        figure.suptitle(game.name)
    return figure
