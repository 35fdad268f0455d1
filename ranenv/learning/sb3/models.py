"""Stable-Baselines3's models, set up for many small agents."""

import math
from collections.abc import Callable
from typing import TypeAlias

import torch
from gymnasium.spaces import flatdim
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ranenv.learning.options import TrainingOptions

Model: TypeAlias = PPO | SAC

FLOAT_BYTES = 4

_HIDDEN_LAYERS = 2
_ROLLOUT_SAMPLES = 16_384
_MAX_ROLLOUT_STEPS = 256
_MIN_DISCOUNTED_ROLLOUT_STEPS = 32
_BATCHES = 8  # in each rollout
_REPLAY_SAMPLES = 500_000
_REPLAY_BYTES = 500e6


def make_model(env: VecEnv, options: TrainingOptions, learning_rate: Callable[[], float]) -> Model:
    """An untrained model, whose rewards are scaled to a spread of about 1."""
    scaled = VecNormalize(env, norm_obs=False, gamma=options.discount)
    layers = [options.width] * _HIDDEN_LAYERS
    if options.algo == "sac":
        return SAC(
            "MlpPolicy",
            scaled,
            lambda _: learning_rate(),
            buffer_size=_replay_samples(env),
            learning_starts=0,  # a warm-up of random actions would waste an imitated start
            gradient_steps=max(options.copies // 2, 1),
            ent_coef="auto_0.05",
            gamma=options.discount,
            policy_kwargs={"net_arch": layers},
            seed=options.seed,
            device="cpu",
        )
    rollout_steps = _rollout_steps(env.num_envs, options.discount)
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


def _replay_samples(env: VecEnv) -> int:
    """The size of SAC's buffer. A sample holds an action, and the features before and after it."""
    sample_bytes = FLOAT_BYTES * (2 * flatdim(env.observation_space) + flatdim(env.action_space))
    affordable = int(_REPLAY_BYTES / sample_bytes)
    return max(min(_REPLAY_SAMPLES, affordable), 2 * env.num_envs)


def _rollout_steps(num_members: int, discount: float) -> int:
    """How many steps PPO plays between updates. Their samples split into equal batches."""
    least = _MIN_DISCOUNTED_ROLLOUT_STEPS if discount else 1
    steps = min(max(_ROLLOUT_SAMPLES // num_members, least), _MAX_ROLLOUT_STEPS)
    if steps * num_members % _BATCHES:
        return _BATCHES * math.ceil(steps / _BATCHES)
    return steps


def has_diverged(model: Model) -> bool:
    """Whether a parameter is no longer finite, or the policy no longer gives a finite action."""
    entropy_weight = getattr(model, "log_ent_coef", None)
    parameters = [*model.policy.parameters(), *([] if entropy_weight is None else [entropy_weight])]
    if not all(parameter.isfinite().all() for parameter in parameters):
        return True
    try:
        with torch.no_grad():
            action = mean_action(model, torch.ones(1, flatdim(model.observation_space)))
    except ValueError:  # torch's refusal of a mean or a spread that has overflowed
        return True
    return not action.isfinite().all()


def mean_action(model: Model, features: torch.Tensor) -> torch.Tensor:
    """The (n, D) deterministic actions, with their gradient."""
    output = model.policy(features, deterministic=True)
    action: torch.Tensor = output[0] if isinstance(model, PPO) else output
    return action
