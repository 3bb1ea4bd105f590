"""TorchRL's independent PPO with shared parameters, through its PettingZoo wrapper, on five discrete actions.

pip install torchrl
python examples/train_torchrl.py [periods]
"""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import coopetition_env as ce

N_ACTIONS, BATCH = 5, 500


def network(env, outputs, key):
    """One network for both agents, from an agent's observation to `key`."""
    layers = MultiAgentMLP(env.observer.size, outputs, 2, centralized=False, share_params=True, depth=2, num_cells=64)
    return TensorDictModule(layers, in_keys=[("firms", "observation")], out_keys=[("firms", key)])


def main(periods=5_000):
    torch.manual_seed(0)
    game = ce.load("TrustBuilding-v0")
    inner = ce.parallel_env(game, reward="team", start="random", max_cycles=25, n_actions=N_ACTIONS)
    env = PettingZooWrapper(inner, group_map={"firms": inner.possible_agents}, categorical_actions=True, seed=0)
    logits = network(inner, N_ACTIONS, "logits")
    actor = ProbabilisticActor(
        logits,
        in_keys={"logits": ("firms", "logits")},
        out_keys=[env.action_key],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    loss = ClipPPOLoss(
        actor, network(inner, 1, "value"), normalize_advantage=True, normalize_advantage_exclude_dims=[1]
    )
    flags = {name: ("firms", name) for name in ("reward", "value", "done", "terminated")}
    loss.set_keys(action=env.action_key, **flags)
    loss.make_value_estimator(ValueEstimators.GAE, gamma=game.discount, lmbda=0.5)
    optimiser = torch.optim.Adam(loss.parameters(), lr=2e-3)

    @torch.no_grad()
    def policy(trust, damage):
        """The mean action of the network, as a policy that `ce.simulate` can play."""
        chances = logits.module(torch.from_numpy(inner.observer(trust, damage))).softmax(-1)
        return (chances @ torch.linspace(0, 1, N_ACTIONS)).numpy() * game.max_action

    before = ce.simulate(game, policy, periods=200).value.mean()
    for batch in Collector(
        env, actor, frames_per_batch=BATCH, total_frames=periods, auto_register_policy_transforms=False
    ):
        batch["next", "firms", "reward"] *= 1 - game.discount
        for _ in range(4):
            with torch.no_grad():
                loss.value_estimator(batch)
            for rows in torch.randperm(BATCH).chunk(2):
                terms = loss(batch[rows])
                optimiser.zero_grad()
                (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
                optimiser.step()
    return before, ce.simulate(game, policy, periods=200).value.mean()


if __name__ == "__main__":
    print("value before training {:.1f}, after {:.1f}".format(*main(*map(int, sys.argv[1:]))))
