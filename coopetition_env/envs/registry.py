"""The built-in ids in Gymnasium's registry, and in PettingZoo's where it has one."""

from typing import Any

import gymnasium
import pettingzoo

from coopetition_env.envs.options import DEFAULT_MAX_CYCLES
from coopetition_env.envs.single import TrustEnv, TrustSeatVectorEnv
from coopetition_env.scenarios.catalogue import scenario_ids

_PACKAGE = "coopetition_env.envs"


def make(**options: Any) -> TrustEnv:
    """The entry point of `gymnasium.make`."""
    env = TrustEnv(**options)
    _warn_of_two_limits(env.max_cycles)
    return env


def make_vec(**options: Any) -> TrustSeatVectorEnv:
    """The entry point of `gymnasium.make_vec`."""
    env = TrustSeatVectorEnv(**options)
    _warn_of_two_limits(env.max_cycles)
    return env


def _warn_of_two_limits(max_cycles: int | None) -> None:
    if max_cycles is not None and max_cycles > DEFAULT_MAX_CYCLES:
        gymnasium.logger.warn(
            f"Gymnasium also truncates at max_episode_steps, which is {DEFAULT_MAX_CYCLES} unless given; "
            f"pass max_episode_steps={max_cycles} in place of max_cycles={max_cycles}"
        )


def register() -> None:
    """Register `coopetition/<id>` for every built-in game."""
    for scenario in scenario_ids():
        name = f"coopetition/{scenario}"
        if name in gymnasium.registry:  # the package has been reloaded
            continue
        gymnasium.register(
            name,
            entry_point=f"{_PACKAGE}.registry:make",
            vector_entry_point=f"{_PACKAGE}.registry:make_vec",
            max_episode_steps=DEFAULT_MAX_CYCLES,
            kwargs={"game": scenario, "max_cycles": None},  # `max_episode_steps` sets the length, as is usual here
        )
        if hasattr(pettingzoo, "register"):
            pettingzoo.register("parallel", name, f"{_PACKAGE}.parallel:parallel_env", kwargs={"game": scenario})
            pettingzoo.register("aec", name, f"{_PACKAGE}.aec:aec_env", kwargs={"game": scenario})
