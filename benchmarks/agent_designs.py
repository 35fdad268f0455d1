"""Other designs than the graph agent on the three hard arenas, each from one run of PPO.

Two sit on top of `pattern-pursuit`. The third is a policy for the per-agent view's version 2.
"""

import time

import numpy as np
import torch
from arena_episodes import BASELINE, Job, Played, log_scores, play, tuned_options
from machine import print_machine
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import ranenv
from ranenv.experiments.statistics import estimate_mean
from ranenv.wrappers import CorrectController, WeightController, shared_policy_env

ARENAS = ("arena-stale", "arena-queues", "arena-selective")
PAPER = "pattern-pursuit"
SEEDS = range(10)
TRAINING_SEED = 2**30  # far from those
ON_TOP_STEPS = 8192
PER_AGENT_STEPS = 2048


def on_top(wrapper: type, arena: str) -> tuple:
    def make():
        return wrapper(ranenv.RanEnv("Multicell", arena), PAPER, tuned_options(arena, PAPER))

    envs = VecNormalize(make_vec_env(make, 4, TRAINING_SEED), norm_obs=False, gamma=0.9)
    # Small first actions, since the zero action is the controller itself.
    model = PPO(
        "MlpPolicy", envs, n_steps=128, gamma=0.9, policy_kwargs={"log_std_init": -2}, seed=0
    )
    envs.seed(TRAINING_SEED)
    return make(), model.learn(ON_TOP_STEPS)


def per_agent(arena: str) -> tuple:
    env = ranenv.RanEnv("Multicell", arena)
    agents = VecNormalize(shared_policy_env(env, view_version=2), norm_obs=False, gamma=0.0)
    model = PPO(
        "MlpPolicy",
        agents,
        learning_rate=2e-3,
        n_steps=8,
        batch_size=agents.num_envs,
        n_epochs=2,
        gamma=0.0,
        policy_kwargs={"net_arch": [32, 32], "log_std_init": -1},
        seed=0,
    )
    agents.seed(TRAINING_SEED)
    return env, model.learn(PER_AGENT_STEPS * agents.num_envs // 4)


DESIGNS = {
    "WeightController": lambda arena: on_top(WeightController, arena),
    "CorrectController": lambda arena: on_top(CorrectController, arena),
    "per-agent view": per_agent,
}

if __name__ == "__main__":
    print_machine()
    torch.set_num_threads(1)
    for arena in ARENAS:
        others = {
            name: log_scores(arena, play(Job(arena, name, tuned_options(arena, name), SEEDS)))
            for name in (BASELINE, PAPER)
        }
        for design, train in DESIGNS.items():
            start = time.process_time()
            env, model = train(arena)
            line = f"{arena}, {design}, {time.process_time() - start:.0f} CPU s"
            scores = log_scores(arena, Played.of(ranenv.evaluate(env, model, SEEDS)))
            for name, other in others.items():
                mean, low, high = np.exp(estimate_mean(scores - other))
                line += f"; over {name} {mean:.3f} ({low:.3f} to {high:.3f})"
            print(line, flush=True)
