"""From a `Game` back to the keys of a scenario file."""

from typing import Any

from coopetition_env.model.checks import Array
from coopetition_env.model.game import TRUST_PARAMETERS, Game
from coopetition_env.scenarios.schema import FORMAT

_LARGEST_MATRIX = 32  # with more actors, D is written per link


def _compact(values: Array) -> float | list[float]:
    return float(values[0]) if (values == values[0]).all() else [float(value) for value in values]


def game_to_dict(game: Game) -> dict[str, Any]:
    complete = game.n_links == game.n_actors * (game.n_actors - 1)
    small = game.n_actors <= _LARGEST_MATRIX
    scenario: dict[str, Any] = {
        "format": FORMAT,
        "name": game.name,
        "description": game.description,
        "actors": list(game.actors),
        "links": "all" if complete else game.links.tolist(),
        "dependency": game.dependency.tolist() if small else {"per_link": _compact(game.link_dependency)},
        **{key: _compact(getattr(game, key)) for key in ("baseline", "max_action", "endowment", "share")},
    }
    for key in ("initial_trust", "initial_damage"):
        values = _compact(getattr(game, key))
        scenario[key] = {"per_link": values} if isinstance(values, list) else values
    scenario["discount"] = game.discount
    if game.horizon is not None:
        scenario["horizon"] = game.horizon
    scenario["value"] = {key: getattr(game, key) for key in ("form", "scale", "exponent", "complementarity")}
    scenario["trust"] = {key: _compact(getattr(game, key)) for key in TRUST_PARAMETERS} | {"ceiling": game.ceiling}
    return scenario
