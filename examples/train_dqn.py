"""Train one DQN policy for all links of `d2d-50`, and compare it on seeds that it never saw.

Needs the `rl` extra. Usage: python examples/train_dqn.py [SAMPLES]
"""

import sys

import torch
from stable_baselines3 import DQN

import ranenv

samples = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000  # each link's step counts as one
torch.set_num_threads(1)  # more threads only slow so small a network

env = ranenv.RanEnv("Links", "d2d-50")
# Each link is an agent that chooses among four powers, from silence to its whole budget.
agents = ranenv.wrappers.shared_policy_env(env, copies=2, levels=4)
model = DQN(
    "MlpPolicy",
    agents,
    gamma=0.0,  # a local reward tells all that an action is worth
    learning_rate=lambda remaining: 3e-3 * remaining,
    batch_size=256,
    train_freq=1,
    exploration_fraction=0.3,
    policy_kwargs={"net_arch": [32, 32]},
    seed=1000,  # the environments take seeds from here upwards
    device="cpu",
)
print(f"Training on {samples:,} samples ...")
model.learn(samples)

policies = {name: ranenv.make_controller(name, env) for name in ("equal-power", "fp")}
for name, policy in {**policies, "DQN": model}.items():
    result = ranenv.evaluate(env, policy, seeds=range(100))
    low, high = result.reward_interval
    print(f"{name:14} {result.mean_reward:.3f} ({low:.3f} to {high:.3f})")
