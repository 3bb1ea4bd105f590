"""The options that every environment takes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from numpy.typing import ArrayLike

from coopetition_env.errors import InputError, check_choice, suggestion
from coopetition_env.files.atomic import PathLike
from coopetition_env.model.checks import whole_number
from coopetition_env.model.game import Game
from coopetition_env.scenarios.catalogue import BUILT_IN, load

DEFAULT_MAX_CYCLES = 200
RENDER_MODES = ("human", "rgb_array", "ansi")


@dataclass(frozen=True, kw_only=True)
class Options:
    """docs/environments.md describes each one."""

    max_cycles: int | Literal["auto"] | None = "auto"
    start: str | tuple[ArrayLike, ArrayLike] = "fixed"
    observation: str | None = None
    neighbours: int | None = None
    action_units: str = "normalized"
    n_actions: int | None = None
    reward: str = "utility"
    render_mode: str | None = None

    def __post_init__(self) -> None:
        check_choice("action_units", self.action_units, ("normalized", "raw"))
        check_choice("reward", self.reward, ("utility", "payoff", "team"))
        if self.render_mode is not None:
            check_choice("render_mode", self.render_mode, RENDER_MODES)
        if self.n_actions is not None:
            whole_number("n_actions", self.n_actions, least=2)
            if self.action_units == "raw":
                raise InputError(f'n_actions = {self.n_actions} makes actions indices; leave out action_units="raw"')


def game_and_options(source: Game | PathLike, keywords: Mapping[str, Any]) -> tuple[Game, Options]:
    """Split an environment's keywords between the options and the arguments of a built-in id."""
    names = [field.name for field in fields(Options)]
    arguments = list(BUILT_IN[source].arguments) if isinstance(source, str) and source in BUILT_IN else []
    options = Options(**{key: value for key, value in keywords.items() if key in names})
    game = load(source, **{key: value for key, value in keywords.items() if key in arguments})
    for key in sorted(keywords.keys() - {*names, *arguments}):
        raise InputError(f"unknown option {key!r} for {game.name}; {suggestion(key, [*names, *arguments])}")
    return game, options
