"""SuperSuit's wrappers and its bridge to Stable-Baselines3: a shared policy that sees the last three periods.

pip install supersuit
python examples/train_supersuit.py [steps]
"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import coopetition_env as ce

GAME = ce.load("TrustBuilding-v0")


class MarkTruncation(VecEnvWrapper):
    """SuperSuit's bridge does not tell SB3 that an episode was only cut short, as all are in a game with no horizon."""

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        infos = [{**info, "TimeLimit.truncated": bool(done)} for info, done in zip(infos, dones, strict=True)]
        return observations, rewards, dones, infos


def make_env(**options):
    return supersuit.frame_stack_v2(ce.parallel_env(GAME, **options), 3)


def value(model):
    """The mean discounted utility of an episode from the game's own start."""
    env, total, weight = make_env(), 0.0, 1.0
    observations, _ = env.reset(seed=0)
    while env.agents:
        actions = {agent: model.predict(seen, deterministic=True)[0] for agent, seen in observations.items()}
        observations, rewards, *_ = env.step(actions)
        total += weight * sum(rewards.values()) / len(rewards)
        weight *= GAME.discount
    return total


def main(steps=50_000):
    seats = supersuit.pettingzoo_env_to_vec_env_v1(make_env(reward="team", start="random", max_cycles=32))
    env = supersuit.concat_vec_envs_v1(seats, 16, base_class="stable_baselines3")
    env.venv.reset(seed=0)  # the bridge has no `seed`, so PPO cannot be given one
    set_random_seed(0)
    model = PPO(
        "MlpPolicy",
        VecNormalize(MarkTruncation(env), norm_obs=False, gamma=GAME.discount),
        gamma=GAME.discount,
        gae_lambda=0.8,
        n_steps=32,
        batch_size=256,
        n_epochs=4,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.5},
        device="cpu",
    )
    before = value(model)
    return before, value(model.learn(steps))


if __name__ == "__main__":
    print("value before training {:.1f}, after {:.1f}".format(*main(*map(int, sys.argv[1:]))))
