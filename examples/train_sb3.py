"""Stable-Baselines3's PPO, with one policy in both seats of many games at once.

python examples/train_sb3.py [steps]
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import coopetition_env as ce
from coopetition_agents.vec_env import SharedVecEnv


def main(steps=50_000):
    game = ce.load("TrustBuilding-v0")
    env = SharedVecEnv(game, num_games=16, reward="team", start="random", max_cycles=32)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=game.discount),
        gamma=game.discount,
        gae_lambda=0.8,
        n_steps=32,
        batch_size=256,
        n_epochs=4,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.5},
        seed=0,
        device="cpu",
    )

    def policy(trust, damage):
        """The network as a policy, which `ce.simulate` can play and `cs.evaluate` can judge."""
        seen = env.observer(trust, damage)
        levels, _ = model.predict(seen.reshape(-1, env.observer.size), deterministic=True)
        return (levels.reshape(-1, game.n_actors) + 1) / 2 * game.max_action

    before = ce.simulate(game, policy, periods=200).value.mean()
    model.learn(steps)
    return before, ce.simulate(game, policy, periods=200).value.mean()


if __name__ == "__main__":
    print("value before training {:.1f}, after {:.1f}".format(*main(*map(int, sys.argv[1:]))))
