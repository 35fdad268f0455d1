"""Train PPO on `tiny`, then compare it with the controllers on seeds that it never saw.

Needs the `rl` extra. Usage: python examples/train_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import ranenv
from ranenv.wrappers import ForLearning

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
torch.set_num_threads(1)  # more threads only slow so small a network


def make_training_env() -> ForLearning:
    # Short episodes show the agent many drops.
    return ForLearning(gym.make("ranenv/CompPower-v0", scenario="tiny", horizon=10))


training_env = VecNormalize(DummyVecEnv([make_training_env] * 8), norm_obs=False, gamma=0.0)
model = PPO(
    "MlpPolicy",
    training_env,
    gamma=0.0,  # under sum_rate, an action has no effect on later rewards
    n_steps=256,
    batch_size=256,
    learning_rate=1e-3,
    seed=1000,  # the environments take seeds from here upwards
    device="cpu",
)
print(f"Training for {steps:,} steps ...")
model.learn(steps)

env = gym.make("ranenv/CompPower-v0", scenario="tiny", horizon=50)
policies = {name: ranenv.make_controller(name, env) for name in ranenv.list_controllers(env)}
for name, policy in {**policies, "PPO": model}.items():
    result = ranenv.evaluate(env, policy, seeds=range(20))
    low, high = result.reward_interval
    print(f"{name:14} {result.mean_reward:.3f} ({low:.3f} to {high:.3f})")
