"""The built-in ids in Gymnasium's registry, and in PettingZoo's where it has one."""

import gymnasium
import pettingzoo

from coopetition_env.envs.options import DEFAULT_MAX_CYCLES
from coopetition_env.scenarios.catalogue import scenario_ids

_PACKAGE = "coopetition_env.envs"


def register() -> None:
    """Register `coopetition/<id>` for every built-in game."""
    for scenario in scenario_ids():
        name = f"coopetition/{scenario}"
        if name in gymnasium.registry:  # the package has been reloaded
            continue
        gymnasium.register(
            name,
            entry_point=f"{_PACKAGE}.single:TrustEnv",
            vector_entry_point=f"{_PACKAGE}.single:TrustSeatVectorEnv",
            max_episode_steps=DEFAULT_MAX_CYCLES,
            kwargs={"game": scenario, "max_cycles": None},  # `max_episode_steps` sets the length, as is usual here
        )
        if hasattr(pettingzoo, "register"):
            pettingzoo.register("parallel", name, f"{_PACKAGE}.parallel:parallel_env", kwargs={"game": scenario})
            pettingzoo.register("aec", name, f"{_PACKAGE}.aec:aec_env", kwargs={"game": scenario})
