"""RLlib's PPO with a policy shared by both agents, through its PettingZoo wrapper.

RLlib pins an old gymnasium, so give it a virtual environment of its own:

pip install "ray[rllib]" ".[learn]"
python examples/train_rllib.py [periods]
"""

import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

# Ray reads these as it is imported: it never starts by itself, reports no usage, and takes loopback as its address.
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on Linux too

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import coopetition_env as ce

BATCH = 500


@contextmanager
def local_ray():
    """Ray on loopback, with no dashboard.

    Even with usage reporting off, Ray asks the cloud providers' metadata addresses where it runs, unless it finds a
    cluster file in the home folder. So it is given a home with an empty one.
    """
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        with patch.dict(os.environ, HOME=home, USERPROFILE=home):
            ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)
        try:
            yield
        finally:
            ray.shutdown()


@local_ray()
def main(periods=5_000):
    game = ce.load("TrustBuilding-v0")
    register_env("trust", lambda options: ParallelPettingZooEnv(ce.parallel_env(game, **options)))
    config = (
        PPOConfig()
        .environment("trust", env_config={"reward": "team", "start": "random", "max_cycles": 25})
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .env_runners(num_env_runners=0)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64], vf_share_layers=False))
        .training(gamma=game.discount, lambda_=0.5, lr=1e-3, vf_clip_param=1e4, num_epochs=4)
        .training(train_batch_size_per_learner=BATCH, minibatch_size=250)
        .debugging(seed=0)
    )
    algorithm, observer = config.build_algo(), ce.Observer(game)

    def policy(trust, damage):
        """The mean action of the network, as a policy that `ce.simulate` can play."""
        seen = torch.from_numpy(observer(trust, damage)).flatten(0, 1)
        means = algorithm.get_module("shared").forward_inference({"obs": seen})["action_dist_inputs"][:, 0]
        return (means.detach().numpy().reshape(-1, game.n_actors) + 1) / 2 * game.max_action

    before = ce.simulate(game, policy, periods=200).value.mean()
    for _ in range(periods // BATCH):
        algorithm.train()
    after = ce.simulate(game, policy, periods=200).value.mean()
    algorithm.stop()
    return before, after


if __name__ == "__main__":
    print("value before training {:.1f}, after {:.1f}".format(*main(*map(int, sys.argv[1:]))))
