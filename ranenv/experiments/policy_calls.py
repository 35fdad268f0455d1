"""How a policy is called: a controller's `act`, a model's `predict`, or the policy itself."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError


def checked_policy(policy: Any) -> Any:
    """`policy`, or the owner of a method `act`, whose `reset` would otherwise be missed."""
    answers = hasattr(policy, "act") or hasattr(policy, "predict") or callable(policy)
    if isinstance(policy, type) or not answers:
        raise SettingsError(
            "policy: should be a controller from make_controller, a model with predict(), "
            f"or a function of the observation, not {policy!r}"
        )
    if inspect.ismethod(policy) and policy == getattr(policy.__self__, "act", None):
        return policy if isinstance(policy.__self__, type) else policy.__self__
    return policy


def is_model(policy: Any) -> bool:
    """Whether `policy` is called by `predict`. A controller has that too, but acts by `act`."""
    return hasattr(policy, "predict") and not hasattr(policy, "act")


class PolicyCall:
    """A controller, or any other object with `act`, or a function."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy
        self._act = getattr(policy, "act", policy)
        self._reset = _resetter(policy)

    def reset(self, seed: int) -> None:
        """Begin an episode."""
        self._reset(seed)

    def act(self, obs: Any) -> Any:
        """The policy's action."""
        return self._act(obs)

    @property
    def stats(self) -> Mapping[str, Any]:
        """What the last action cost, if the policy says."""
        stats = getattr(self._policy, "stats", None)
        return stats if isinstance(stats, Mapping) else {}


class ModelCall(PolicyCall):
    """A model with Stable-Baselines3's `predict`, whose state is carried through an episode.

    Args:
        model: the model.
        deterministic: passed to `predict`.
        batch_size: how many agents' observations come in one call; 1 for an unbatched one.
        normalise: what is done to an observation before the model sees it.
        action_masks: returns the actions that are allowed now. None if nothing masks any.
    """

    def __init__(
        self,
        model: Any,
        deterministic: bool,
        batch_size: int,
        normalise: Callable[[Any], Any],
        action_masks: Callable[[], Array] | None,
    ) -> None:
        super().__init__(model)
        self._deterministic = deterministic
        self._batch_size = batch_size
        self._normalise = normalise
        takes_masks = "action_masks" in _parameters(model.predict)
        if takes_masks and action_masks is None:
            warnings.warn(
                "policy: takes action_masks, but its environment has none, so it plays unmasked; "
                "put on the wrapper that gave the masks in training",
                stacklevel=2,
            )
        self._action_masks = action_masks if takes_masks else None
        self._takes_state = _takes(model.predict, "state")
        self._state: Any = None
        self._episode_start = True

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._state = None
        self._episode_start = True
        if not self._deterministic and hasattr(self._policy, "set_random_seed"):
            self._policy.set_random_seed(seed)

    def act(self, obs: Any) -> Any:
        arguments: dict[str, Any] = {"deterministic": self._deterministic}
        if self._takes_state:
            arguments["state"] = self._state
            arguments["episode_start"] = np.full(self._batch_size, self._episode_start)
        if self._action_masks:
            arguments["action_masks"] = self._action_masks()
        action, self._state = self._policy.predict(self._normalise(obs), **arguments)
        self._episode_start = False
        return action


def _resetter(policy: Any) -> Callable[[int], object]:
    """A function of the seed that calls the policy's `reset`, if it has one."""
    reset = getattr(policy, "reset", None)
    if not callable(reset):
        return lambda seed: None
    needed = [
        name
        for name, parameter in _parameters(reset).items()
        if parameter.default is parameter.empty
        and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        and name != "seed"
    ]
    if needed:
        warnings.warn(
            f"policy: its reset needs {needed[0]!r}, so it is not called, and one episode's memory "
            "reaches the next; it should take `seed`, or nothing",
            stacklevel=2,
        )
        return lambda seed: None
    return (lambda seed: reset(seed=seed)) if _takes(reset, "seed") else (lambda seed: reset())


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # compiled functions may have no signature
        return {}


def _takes(function: Callable[..., Any], keyword: str) -> bool:
    parameters = _parameters(function)
    return keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())
