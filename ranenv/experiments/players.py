"""`Player`: any kind of policy, beside the environment in the form that it understands."""

import contextlib
import textwrap
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym

from ranenv.controller import Controller, message_kind_of
from ranenv.controllers.common.forecasting import warn_if_forecast_misses
from ranenv.controllers.learned.view_policy import ViewPolicy
from ranenv.envs.env import unwrap
from ranenv.experiments.normalisers import frozen_normalisers, training_normaliser, true_rewards
from ranenv.experiments.policy_calls import ModelCall, PolicyCall, checked_policy, is_model
from ranenv.experiments.policy_envs import (
    PolicyEnv,
    Step,
    StepRecorder,
    layers,
    policy_env,
    recorder_in,
)
from ranenv.registry import delay_steps_of
from ranenv.support.settings import SettingsError
from ranenv.tasks.own import own_task_type
from ranenv.wrappers import AsGraph, ForLearning
from ranenv.wrappers.on_top import is_on_top
from ranenv.wrappers.trained_models import trained_on_top, trained_view
from ranenv.wrappers.views import View


class Player:
    """Plays a policy by the protocol that `evaluate` describes.

    Attributes:
        env: what the policy steps. It is the given environment with `ForLearning` put on or taken
            off as the policy needs, or else what the policy's `wrap_env` makes of it.
        message_kind: what the policy says that its messages count.
    """

    def __init__(self, env: gym.Env[Any, Any], policy: Any, deterministic: bool) -> None:
        policy = checked_policy(policy)
        self.message_kind = message_kind_of(policy)
        warn_if_forecast_misses(policy, delay_steps_of(env))
        task = unwrap(env).task_spec
        wraps = callable(getattr(policy, "wrap_env", None))
        view = trained_view(policy, task) if is_model(policy) and not wraps else None
        if view and view.name == "per-agent":
            normalise = training_normaliser(policy, env, task)
            call = ModelCall(policy, deterministic, view.num_agents, normalise, None)
            policy = _SharedModel(view, call)
        self._env = _own_env(env, policy) if wraps else _fitted_env(env, policy)
        self.env = self._env.env
        self._recorder = recorder_in(self.env)
        if is_model(policy):
            normalise = training_normaliser(policy, self.env, task)
            masks = self._env.mask_source()
            self._call: PolicyCall = ModelCall(
                policy, deterministic, self._env.batch_size, normalise, masks
            )
        else:
            self._call = PolicyCall(policy)

    @contextlib.contextmanager
    def testing(self) -> Iterator[None]:
        """Within this, normalisers learn nothing, and rewards count as they were before them."""
        with frozen_normalisers(self.env), true_rewards(self._recorder):
            yield

    def play(self, seed: int) -> Iterator[tuple[Step, float]]:
        """Each step of the episode `seed`, with the seconds that the policy took for it."""
        self._recorder.next_seed = seed
        obs = self._env.reset(seed)
        self._call.reset(seed)
        over = False
        while not over:
            started_s = time.perf_counter()
            action = self._call.act(obs)
            act_time_s = time.perf_counter() - started_s
            obs, over = self._env.step(action)
            for step in self._recorder.take_steps():
                yield step, act_time_s
                act_time_s = 0.0  # a repeated action costs no more
                if step.is_last:
                    return

    @property
    def stats(self) -> Mapping[str, Any]:
        """What the last action cost, if the policy says."""
        return self._call.stats


class _SharedModel(ViewPolicy):
    """A model of one agent, as the controller of all."""

    def __init__(self, view: View, call: ModelCall) -> None:
        super().__init__(view, call.act)
        self._call = call

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._call.reset(seed or 0)


def _own_env(env: gym.Env[Any, Any], policy: Any) -> PolicyEnv:
    """What the policy's `wrap_env` makes of `env`."""
    with warnings.catch_warnings():  # the agents' own rewards play no part in an evaluation
        warnings.filterwarnings("ignore", "reward: 'local'")
        wrapped = policy_env(policy.wrap_env(StepRecorder(env)), is_model(policy))
    _require_its_controller(wrapped.env, policy)
    if misfit := _misfit(wrapped, _made_for(policy)):
        raise SettingsError(f"policy: {misfit}. Its wrap_env should wrap it as in training")
    return wrapped


def _fitted_env(env: gym.Env[Any, Any], policy: Any) -> PolicyEnv:
    """`env` for a policy that brings no wrappers of its own."""
    _require_its_controller(env, policy)
    return PolicyEnv(StepRecorder(_env_for(env, _made_for(policy))))


def _require_its_controller(env: Any, policy: Any) -> None:
    if is_model(policy) and trained_on_top(policy) and not any(map(is_on_top, layers(env))):
        raise SettingsError(
            "policy: was trained on top of a controller; put the same wrapper on env"
        )


def _made_for(policy: Any) -> object:
    """What has the spaces that `policy` expects, if it says."""
    return policy.task if isinstance(policy, Controller) else policy


def _env_for(env: gym.Env[Any, Any], made_for: object) -> gym.Env[Any, Any]:
    """`env`, with `ForLearning` put on or taken off if the policy needs that, or `AsGraph` off.

    No other wrapper is touched, since it might change the rewards.
    """
    misfit = _misfit(PolicyEnv(env), made_for)
    if not misfit:
        return env
    if isinstance(env, ForLearning | AsGraph) and not _misfit(PolicyEnv(env.env), made_for):
        return env.env
    task = unwrap(env).task_spec
    has_view = not own_task_type(type(task.options))
    if has_view and env.observation_space is unwrap(env).observation_space:
        view = trained_view(made_for, task)
        wrapped = ForLearning(env, **view.options.model_dump() if view else {})
        if not _misfit(PolicyEnv(wrapped), made_for):
            return wrapped
    raise SettingsError(
        f"policy: {misfit}. Check the network's size, and take off any wrapper that rescales or "
        "reshapes; ForLearning and AsGraph come off by themselves only as the outermost. A "
        "policy that was trained through other wrappers names them in its wrap_env"
    )


def _misfit(env: PolicyEnv, made_for: object) -> str | None:
    """How the spaces of `env` differ from those of `made_for`, a task or a model, if they do.

    Bounds count too: a wrapper that rescales actions would quietly weaken a controller.
    """
    for kind, given in zip(("observation", "action"), env.spaces, strict=True):
        expected = getattr(made_for, f"{kind}_space", None)
        pairs: list[tuple[object, object]] = [(given, expected)]
        if isinstance(given, gym.spaces.Dict) and isinstance(expected, gym.spaces.Dict):
            # Keys that a wrapper has added do no harm.
            pairs = [(given.spaces.get(key), part) for key, part in expected.items()]
        for found, wanted in pairs:
            if wanted is not None and found != wanted:
                return (
                    f"was made for {kind}s in {_shortened(wanted)}, "
                    f"but this environment has {_shortened(found)}"
                )
    return None


def _shortened(space: object) -> str:
    return textwrap.shorten(str(space), width=80)
