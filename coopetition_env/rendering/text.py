"""A state as a few lines of text."""

import numpy as np

from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game
from coopetition_env.rendering.network import short_name

_MOST_ROWS = 12


def describe(game: Game, period: int, trust: Array, damage: Array, actions: Array) -> str:
    """A row for each link, with the last action of the observed actor; of many links, the least trusting."""
    lines = [f"{short_name(game.name, 60)}, period {period}"]
    shown = np.arange(game.n_links)
    if game.n_links > _MOST_ROWS:
        shown = np.argsort(trust, kind="stable")[:_MOST_ROWS]
        means = f"mean trust {trust.mean():.3f}, mean damage {damage.mean():.3f}"
        lines.append(f"{game.n_links:,} links: {means}. The {_MOST_ROWS} with least trust:")
    names = [" -> ".join(short_name(game.actors[i], 20) for i in link) for link in game.links[shown]]
    width = max(map(len, names))
    for name, link in zip(names, shown, strict=True):
        action = actions[game.links[link, 1]]
        bar = ("#" * round(20 * trust[link])).ljust(20, ".")
        seen = "" if np.isnan(action) else f"  after action {action:.2f}"
        lines.append(f"{name:{width}}  trust {bar} {trust[link]:.3f}  damage {damage[link]:.3f}{seen}")
    return "\n".join(lines) + "\n"
