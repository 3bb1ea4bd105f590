"""An incident in words and tables, shared by the page and the command line."""

from typing import Any

import numpy as np
import pandas as pd

from coopetition_env.incidents.assessment import RECOVERED, Incident
from coopetition_env.resources import check_memory

FORMAT = 1


def count(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def findings(incident: Incident) -> list[str]:
    """What happened, what it cost and how long repair took, a sentence each."""
    if not incident.violators:
        trust = incident.run.trust.mean(axis=1)
        return [f"No actor played below its baseline. Mean trust went from {trust[0]:.2f} to {trust[-1]:.2f}."]
    names = incident.violators
    who = " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} others"
    first, last = incident.start, incident.end - 1
    when = f"period {first}" if first == last else f"periods {first} to {last}"
    if (violating := incident.violated.any(axis=1).sum()) <= last - first:
        when = f"{violating} of the {when}"
    lost, stake = incident.value_lost.sum(), incident.value_at_stake.sum()
    share = f", {abs(lost) / stake:.1%} of what was at stake" if stake > 0 else ""
    return [
        f"{who} played below the baseline in {when}.",
        f"Together the actors {'lost' if lost >= 0 else 'gained'} a value of {abs(lost):.2f}{share}.",
        _repair(incident),
    ]


def _repair(incident: Incident) -> str:
    periods, level = incident.periods_to_recover, f"{RECOVERED:.0%} of its earlier level"
    if unrepaired := np.isnan(periods).sum():
        return (
            f"On {unrepaired:,} of {count(len(periods), 'link')}, trust was not back to {level} when the run ended, "
            f"{count(incident.run.periods - incident.end, 'period')} after the violation."
        )
    if not periods.any():
        return f"From the end of the violation on, trust on every link was at {level} or above."
    return f"On every link, trust was back to {level} within {count(periods.max(), 'period')} of the violation's end."


def actor_table(incident: Incident) -> pd.DataFrame:
    """A row per actor, the one that lost most first."""
    run = incident.run
    columns: dict[str, Any] = {
        "actor": incident.game.actors,
        "mean action": run.actions.mean(axis=0),
        "value of the run": run.value,
    }
    if incident.violators:
        stakes, losses = incident.value_at_stake, incident.value_lost
        columns["value at stake"] = stakes
        columns["value lost"] = losses
        columns["share lost"] = [f"{a / b:z.1%}" if b > 0 else "-" for a, b in zip(losses, stakes, strict=True)]
    return pd.DataFrame(columns).iloc[np.argsort(-incident.value_lost.round(9), kind="stable")]


def link_table(incident: Incident, most: int) -> pd.DataFrame:
    """A row for each of the `most` exposed links."""
    game, run, chosen = incident.game, incident.run, incident.exposed_links[:most]
    columns: dict[str, Any] = {
        "observer": [game.actors[i] for i in game.links[chosen, 0]],
        "observed": [game.actors[j] for j in game.links[chosen, 1]],
        "dependency": game.link_dependency[chosen],
        "trust before": run.trust[incident.start, chosen],
    }
    if incident.violators:
        unrepaired = f"over {run.periods - incident.end}"
        columns["trust lost"] = incident.trust_lost[chosen]
        columns["peak damage"] = run.damage[incident.start :, chosen].max(axis=0)
        columns["periods to recover"] = [
            unrepaired if np.isnan(periods) else f"{periods:.0f}" for periods in incident.periods_to_recover[chosen]
        ]
    return pd.DataFrame(columns | {"final trust": run.trust[-1, chosen]})


def phase_table(incident: Incident) -> pd.DataFrame:
    """A row per phase, with means over the actors and links."""
    run = incident.run
    rows = []
    for phase in incident.phases:
        end = phase.start + phase.periods
        means = run.actions[phase.start : end].mean(), run.trust[end].mean(), run.damage[end].mean()
        rows.append((phase.name, phase.start, phase.periods, *means))
    return pd.DataFrame(rows, columns=["phase", "start", "periods", "mean action", "trust after", "damage after"])


def long_table(incident: Incident) -> pd.DataFrame:
    """Actions and utility have no `partner`. Trust and damage are the actor's view of it as the period starts."""
    game, run = incident.game, incident.run
    check_memory(600 * (run.trust.size + run.actions.size), f"a table of {run.periods:,} periods")
    names = np.array(game.actors, dtype=object)
    per_actor, per_link = (names, np.full(game.n_actors, "", dtype=object)), names[game.links.T]
    parts = [
        pd.DataFrame(
            {
                "format": FORMAT,
                "period": np.repeat(np.arange(len(values)), len(actors)),
                "quantity": quantity,
                "actor": np.tile(actors, len(values)),
                "partner": np.tile(partners, len(values)),
                "value": values.ravel(),
            }
        )
        for quantity, values, (actors, partners) in (
            ("trust", run.trust, per_link),
            ("damage", run.damage, per_link),
            ("action", run.actions, per_actor),
            ("utility", run.utility, per_actor),
        )
    ]
    return pd.concat(parts).sort_values("period", kind="stable", ignore_index=True)
