"""From a Stable-Baselines3 model to an `Agent`."""

import zlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym
import numpy as np

from ranenv.controllers.learned.agent import Agent, Description
from ranenv.controllers.learned.files import SUFFIX
from ranenv.envs.env import unwrap
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.wrappers.on_top import is_on_top
from ranenv.wrappers.trained_models import trained_on_top, trained_view
from ranenv.wrappers.views.features import FEATURE_BOUND


def export_agent(model: Any, env: gym.Env[Any, Any], path: str | Path) -> None:
    """Save a Stable-Baselines3 model as an agent file, which plays without torch.

    The file holds the model's deterministic policy. `make_controller` and the command line take its
    path in place of a controller's name. A model that was trained through `shared_policy_env` then
    plays a network of any size, and one that was trained through `ForLearning` plays its own size.

    Args:
        model: PPO, A2C, SAC or DQN with an `MlpPolicy` of tanh or ReLU units. If a `VecNormalize`
            is attached, its scaling of the observations is saved too. `PPO.load` forgets that
            attachment, unless it is given the saved `VecNormalize` as `env`.
        env: the single environment that the model was trained on, with or without `ForLearning`.
        path: the file to write or to replace. Its name ends in ".npz".

    Raises:
        SettingsError: if the model is of another kind, does not fit `env`, or was trained on top of
            a controller, or if the file cannot be written.

    Example:
        >>> import ranenv
        >>> from stable_baselines3 import PPO
        >>> small = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
        >>> model = PPO("MlpPolicy", ranenv.wrappers.shared_policy_env(small), device="cpu")
        >>> ranenv.export_agent(model, small, "mine.npz")  # usually after model.learn(...)
        >>> large = ranenv.RanEnv("Uplink", num_aps=2, num_users=10)
        >>> ranenv.make_controller("mine.npz", large).act(large.reset(seed=0)[0]).shape
        (10,)
    """
    if is_on_top(env) or trained_on_top(model):
        raise SettingsError("model: works on top of a controller, which an agent file cannot hold")
    to_agent(model, env, {"algo": type(model).__name__.lower()}).save(agent_path(path))


def agent_path(path: str | Path) -> Path:
    """`path`, if it has the ending by which `make_controller` knows a file from a name."""
    if Path(path).suffix != SUFFIX:
        raise SettingsError(f"{path}: an agent file's name should end in {SUFFIX}")
    return Path(path).expanduser()


def to_agent(model: Any, env: gym.Env[Any, Any], training: Mapping[str, Any]) -> Agent:
    """A copy of the model's actor, with a record of the scenario and of its `training`."""
    task = unwrap(env).task_spec
    view = trained_view(model, task)
    if view is None:
        raise SettingsError(
            "model: has the spaces of neither shared_policy_env nor ForLearning on this environment"
        )
    modules, output = _actor(model.policy)
    kinds = [type(module).__name__ for module in modules]
    # Linear layers and activations take turns.
    layer_kinds, activation_kinds = set(kinds[::2]), set(kinds[1::2])
    if layer_kinds != {"Linear"} or activation_kinds not in (set(), {"Tanh"}, {"ReLU"}):
        raise SettingsError(f"model: should have Linear and Tanh or ReLU layers, not {kinds}")
    mean, scale, clip = _scaling(model)
    description = Description(
        task=task.name,
        view=view.name,
        view_version=view.version,
        levels=view.options.levels,
        activation="relu" if "ReLU" in kinds else "tanh",
        output=output,
        feature_clip=clip,
        ranenv=metadata.version("ranenv"),
        scenario=scenario_record(unwrap(env).scenario),
        task_options=task.options.model_dump(),
        training=dict(training),
    )
    layers = tuple((_copied(layer.weight).T, _copied(layer.bias)) for layer in modules[::2])
    return Agent(description, mean, scale, layers)


def scenario_record(scenario: Scenario) -> dict[str, Any]:
    """The scenario's fields. An agent file is small and gets shared, so it only names bulk data."""
    record = scenario.model_copy(update={"gains": None}).summary()
    if (gains := scenario.gains) is not None:
        record["gains"] = {"shape": list(gains.shape), "crc32": zlib.crc32(gains.tobytes())}
    return record


def _actor(policy: Any) -> tuple[list[Any], Literal["clip", "tanh"]]:
    """The modules from the features to the action's mean, and how that is brought into [-1, 1]."""
    actor = getattr(policy, "actor", getattr(policy, "q_net", policy))
    extractor = getattr(actor, "pi_features_extractor", getattr(actor, "features_extractor", None))
    if type(extractor).__name__ == "FlattenExtractor" and not hasattr(actor, "lstm_actor"):
        if hasattr(actor, "latent_pi"):  # SAC
            return [*actor.latent_pi, actor.mu], "tanh"
        if hasattr(actor, "q_net"):  # DQN
            return list(actor.q_net), "clip"
        if hasattr(actor, "mlp_extractor"):  # PPO and A2C
            modules = [*actor.mlp_extractor.policy_net, actor.action_net]
            return modules, "tanh" if actor.squash_output else "clip"
    raise SettingsError("model: should be PPO, A2C, SAC or DQN with a plain MlpPolicy")


def _scaling(model: Any) -> tuple[Array, Array, float]:
    """The mean, the scale and the bound of the model's features."""
    normaliser = model.get_vec_normalize_env()
    shape = model.observation_space.shape
    if normaliser is None or not normaliser.norm_obs:
        return np.zeros(shape, np.float32), np.ones(shape, np.float32), FEATURE_BOUND
    scale = np.sqrt(normaliser.obs_rms.var + normaliser.epsilon)
    return normaliser.obs_rms.mean.astype(np.float32), scale.astype(np.float32), normaliser.clip_obs


def _copied(parameter: Any) -> Array:
    return np.array(parameter.detach().cpu().numpy(), np.float32)
