"""The tasks' rates in PyTorch, so that a policy can be trained on their gradient.

A task's formula stands in the module that is named like its folder in `ranenv.tasks`. That module
ends with `FORMULA = Formula(...)`, and nothing else needs to know of it. A task may have none.
The modules' own functions check nothing, and all their tensors have the same leading axes.
"""

import importlib
import warnings
from importlib import util
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from ranenv.envs.env import unwrap
from ranenv.envs.vector import VectorEnv
from ranenv.scenarios.fields.knowledge import KnowledgeFields
from ranenv.scenarios.scenario import Scenario
from ranenv.support.extras import needs_extra
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name
from ranenv.support.settings import SettingsError
from ranenv.wrappers.impairments import Impairment
from ranenv.wrappers.layers import added_layers, has_action_wrapper

if TYPE_CHECKING:
    from ranenv.learning.rates.function import RateFunction

_MODULES = {
    built_in_name(env_id): f"{__name__}.{folder}"
    for env_id, folder in BUILT_IN_TASKS.items()
    if util.find_spec(f"{__name__}.{folder}")
}


def differentiable_rates(
    env: gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any], *, smooth: bool = False
) -> "RateFunction":
    """The rate formula of an environment's task as a PyTorch function, with all its options.

    It is there for Multicell, Links, CompPower and Beamforming, and needs the extra ranenv[rl].
    Call the result as `rates(obs, action)`, or as `rates(gain, action, **keys)`:

    - `obs` is the task's own observation, and always has all that a rate depends on.
    - `gain` is that key alone, or Beamforming's `channel`. Other keys that the rate depends on are
      then keywords: `serving`, `cluster`, `channel`, `block_gain`, `active`, `backlog` and
      `outer_loop_db`. One may be left out if the scenario fixes it, or if it follows from the
      channel and `gain` is the one that `env` has at that moment. Otherwise the call raises.
    - `action` is the task's own, whatever wrappers `env` has. It is clipped and scaled to the
      budgets as in a step. Multicell's `pairing` may also be (L, A, U) probabilities that each AP
      serves each user, and Links' `subband` (U, L) probabilities. What they lack to 1 is silence.

    All of these are tensors or arrays, with any leading axes that broadcast. The rates are float64
    if a given tensor is, and else float32, and lie on the tensors' device.

    Under link adaptation, a rate is the expected one that is delivered, where the scheme is chosen
    on the given channel. It jumps from scheme to scheme, so its gradient says little.

    Args:
        env: a ranenv environment, wrapped or not, or a native vector environment. The formula has
            the options of its last reset.
        smooth: under link adaptation, replaces the table of schemes by a smooth curve, which meets
            the expected rate where each scheme begins. Train on this, and evaluate in `env`.

    Returns:
        A function that gives the (..., U) tensor of the rates in `info["rate"]`, in bit/s/Hz.

    Raises:
        SettingsError: if the task has no such formula, or `smooth` has nothing to smooth.

    Example:
        >>> import torch
        >>> import ranenv
        >>> env = ranenv.RanEnv("Links", num_aps=4, num_users=4)
        >>> data = ranenv.sample_observations(env, seeds=range(10))
        >>> power = torch.full((10, 4), 0.5, requires_grad=True)
        >>> rate = ranenv.differentiable_rates(env)(data, power)
        >>> rate.sum().backward()
        >>> tuple(rate.shape), tuple(power.grad.shape)
        ((10, 4), (10, 4))
    """
    inner = getattr(env, "unwrapped", env)
    base = inner if isinstance(inner, VectorEnv) else unwrap(env)  # type: ignore[arg-type]
    task = base.task_spec
    if task.name not in _MODULES:
        raise SettingsError(
            f"env: {task.name} has no differentiable rates; {', '.join(_MODULES)} have"
        )
    with needs_extra("rl", "differentiable_rates"):
        from ranenv.learning.rates.function import RateFunction
    rates = RateFunction(base, importlib.import_module(_MODULES[task.name]).FORMULA, smooth)
    _warn_if_impaired(env, base.scenario)
    if env.action_space != base.action_space or (
        isinstance(env, gym.Env) and has_action_wrapper(env)
    ):
        warnings.warn(
            "env: a wrapper changes its actions, but these rates take the task's own; pass "
            "env.unwrapped if that is meant",
            stacklevel=2,
        )
    return rates


def _warn_if_impaired(env: Any, scenario: Scenario) -> None:
    causes = [name for name in KnowledgeFields.model_fields if getattr(scenario, name)]
    causes += [type(each).__name__ for each in added_layers(env) if isinstance(each, Impairment)]
    if causes:
        warnings.warn(
            f"env: under {', '.join(causes)}, an action meets another channel than the observed "
            "one, so rates on an observation are not those that a step pays; pass the true channel",
            stacklevel=3,
        )
