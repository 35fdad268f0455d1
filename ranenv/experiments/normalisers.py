"""Wrappers with running statistics: an evaluation neither changes them nor counts their rewards."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, SupportsFloat

import gymnasium as gym

from ranenv.experiments.policy_envs import StepRecorder, layers
from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.wrappers.trained_models import lost_its_normaliser


@contextlib.contextmanager
def frozen_normalisers(env: Any) -> Iterator[None]:
    """Keep all normalisers in `env` from learning, and leave them as they were."""
    with contextlib.ExitStack() as undo:
        for layer in layers(env):
            if _is_vec_normalize(layer):
                undo.enter_context(_replaced(layer, "training", False))
            elif isinstance(layer, gym.Wrapper) and hasattr(layer, "update_running_mean"):
                undo.enter_context(_replaced(layer, "update_running_mean", False))
            if isinstance(layer, gym.wrappers.NormalizeReward):  # it runs on even when frozen
                undo.callback(setattr, layer, "discounted_reward", layer.discounted_reward)
            if _lacks_statistics(layer):
                warnings.warn(
                    f"env: its {type(layer).__name__} has seen no observation, and learns none "
                    "from test episodes; use the one from training, or give it that one's obs_rms",
                    stacklevel=2,
                )
        yield


@contextlib.contextmanager
def true_rewards(recorder: StepRecorder) -> Iterator[None]:
    """Let `recorder` count the rewards that go into a `NormalizeReward` beneath it."""
    normaliser = innermost_reward_normaliser(list(layers(recorder)))
    if normaliser is None:
        yield
        return
    total = _RewardTotal(normaliser.env)
    with _replaced(normaliser, "env", total), _replaced(recorder, "true_reward", total.take):
        yield


def innermost_reward_normaliser(wrappers: Sequence[Any]) -> Any:
    """The last `NormalizeReward` of `wrappers`, which run from the outside in, or None."""
    found = [each for each in wrappers if isinstance(each, gym.wrappers.NormalizeReward)]
    return found[-1] if found else None


def training_normaliser(model: Any, env: Any, task: TaskSpec) -> Callable[[Any], Any]:
    """What remains to be done to the observations of `env`, to scale them as in training."""
    attached = getattr(model, "get_vec_normalize_env", lambda: None)()
    given = next(filter(_is_vec_normalize, layers(env)), None)
    if given is not None:
        if attached is not None and attached.norm_obs and _lacks_statistics(given):
            given.obs_rms = attached.obs_rms
    elif attached is not None:
        if attached.norm_obs and attached.observation_space.shape != model.observation_space.shape:
            raise SettingsError(
                "policy: was trained with a VecNormalize beneath another wrapper; "
                "put it in the same place in wrap_env"
            )
        normalise: Callable[[Any], Any] = attached.normalize_obs
        return normalise
    elif lost_its_normaliser(model, task):
        warnings.warn(
            "policy: seems to have been trained with a VecNormalize, which a saved model does not "
            "hold. Unless that scaled only rewards, the model now gets the wrong observations; "
            "load it with env=VecNormalize.load(...)",
            stacklevel=2,
        )
    return lambda obs: obs


class _RewardTotal(gym.Wrapper[Any, Any, Any, Any]):
    """Adds up rewards until they are taken."""

    _total = 0.0

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        result = self.env.step(action)
        self._total += float(result[1])
        return result

    def take(self) -> float:
        total, self._total = self._total, 0.0
        return total


def _is_vec_normalize(layer: Any) -> bool:
    """Told without importing Stable-Baselines3."""
    return hasattr(type(layer), "normalize_obs")


def _lacks_statistics(layer: Any) -> bool:
    statistics = getattr(layer, "__dict__", {}).get("obs_rms")
    if isinstance(statistics, Mapping):  # one for each key of the observation
        statistics = next(iter(statistics.values()), None)
    return bool(getattr(statistics, "count", 1) < 1)


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
