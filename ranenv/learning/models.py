"""Stable-Baselines3's models, set up for many small agents."""

from collections.abc import Callable
from typing import TypeAlias

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ranenv.learning.options import TrainingOptions

Model: TypeAlias = PPO | SAC

_ROLLOUT_SAMPLES = 16_384
_MAX_ROLLOUT_STEPS = 256
_MIN_DISCOUNTED_ROLLOUT_STEPS = 32
_BATCHES = 8
_REPLAY_SAMPLES = 500_000
_REPLAY_BYTES = 500e6


def make_model(env: VecEnv, options: TrainingOptions, learning_rate: Callable[[], float]) -> Model:
    """An untrained model, whose rewards are scaled to a spread of about 1."""
    scaled = VecNormalize(env, norm_obs=False, gamma=options.discount)
    layers = [options.width] * 2
    if options.algo == "sac":
        (features,), (actions,) = env.observation_space.shape or (), env.action_space.shape or ()
        affordable = int(_REPLAY_BYTES / (4 * (2 * features + actions)))
        return SAC(
            "MlpPolicy",
            scaled,
            lambda _: learning_rate(),
            buffer_size=max(min(_REPLAY_SAMPLES, affordable), 2 * env.num_envs),
            learning_starts=0,  # a warm-up of random actions would waste an imitated start
            gradient_steps=max(options.copies // 2, 1),
            ent_coef="auto_0.05",
            gamma=options.discount,
            policy_kwargs={"net_arch": layers},
            seed=options.seed,
            device="cpu",
        )
    least = _MIN_DISCOUNTED_ROLLOUT_STEPS if options.discount else 1
    rollout_steps = min(max(_ROLLOUT_SAMPLES // env.num_envs, least), _MAX_ROLLOUT_STEPS)
    rollout_steps += -rollout_steps % _BATCHES if rollout_steps * env.num_envs % _BATCHES else 0
    return PPO(
        "MlpPolicy",
        scaled,
        lambda _: learning_rate(),
        n_steps=rollout_steps,
        batch_size=rollout_steps * env.num_envs // _BATCHES,
        n_epochs=4,
        gamma=options.discount,
        policy_kwargs={"net_arch": layers, "log_std_init": -1.0},
        seed=options.seed,
        device="cpu",
    )


def mean_action(model: Model, features: torch.Tensor) -> torch.Tensor:
    """The (n, D) deterministic actions, with their gradient."""
    output = model.policy(features, deterministic=True)
    action: torch.Tensor = output[0] if isinstance(model, PPO) else output
    return action
