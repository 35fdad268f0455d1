"""`ranenv.Task` and what it may read. Users' code builds on both, so they can only grow."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkState:
    """One network in one epoch, as the methods of a user's `Task` receive it.

    There are U users and A access points (APs). The arrays are copies, which a task may keep or
    change. `apply` gets the true channel, and `observe` the one that the policy is shown.

    Attributes:
        gain: (U, A) linear signal-to-noise ratio at the whole budget over the whole band. It is 0
            from a failed AP.
        mean_gain: (U, A) the same without fast fading.
        active: (U,) true for a user who is present. In `apply`, under `idle_links="silent"`, it is
            also false for a user without packets, so that nothing is sent to it.
        weight: (U,) how much each user's rate counts now: the observation's `weight`.
        time_s: seconds since the reset.
        ap_positions_m: (A, 2) metres east and north; None where `gains` leaves no positions.
        user_positions_m: (U, 2) likewise.
        block_gain: (L, U, A) the gain on each of L equal blocks of the band, whose mean `gain` is;
            None where the channel is flat.
        serving: (U,) the AP that the scenario ties each user to; None where it ties none.

    Example:
        >>> import numpy as np
        >>> import ranenv
        >>> gain = np.array([[9.0, 1.0], [2.0, 4.0]])
        >>> network = ranenv.NetworkState(  # by hand, to test a task's `apply`
        ...     gain=gain, mean_gain=gain, active=np.ones(2, bool), weight=np.ones(2),
        ...     time_s=0.0, ap_positions_m=None, user_positions_m=None,
        ... )
        >>> network.mean_gain.argmax(axis=1).tolist()
        [0, 1]
    """

    gain: Array
    mean_gain: Array
    active: Array
    weight: Array
    time_s: float
    ap_positions_m: Array | None
    user_positions_m: Array | None
    block_gain: Array | None = None
    serving: Array | None = None


class Task(abc.ABC):
    """The base of your own task: what a policy controls, and how its action becomes rates.

    A subclass sets `action_space` in `__init__` and implements `apply`; the rest is optional.
    `register_task` then gives it an id. ranenv supplies the channels, the traffic and the reward,
    and checks each action and each result. Each member of a vector environment has an instance of
    its own, so no array has a batch axis.

    Args:
        scenario: the environment's `Scenario`. A subclass may take further keywords with defaults,
            which become the task's options.

    Attributes:
        action_space: a Box, Discrete, MultiDiscrete or MultiBinary, or a Dict of these.
        observation_spaces: the spaces of the keys that `observe` adds. The observation always has
            `gain`, `mean_gain`, `active`, `average_rate` and `weight`.
        info_shapes: the shapes of the keys that `apply` returns beside `rate`. After a reset,
            `info` has zeros for them.
        default_scenario: a preset's name or a TOML file. Set it on the class.
        honoured_fields: those of `association`, `delay_profile`, `rate_model`, `report_sinr`,
            `sinr_cap_db` and `sinr_gap_db` that its rates follow. Setting any other of these warns
            that it has no effect. Set it on the class.
        rng: for the task's own draws. It is set from the episode's seed before each `reset`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import ranenv
        >>> class TimeShares(ranenv.Task):  # users take turns, each on its strongest link
        ...     def __init__(self, scenario):
        ...         super().__init__(scenario)
        ...         self.action_space = gym.spaces.Box(0, 1, (scenario.num_users,))
        ...     def apply(self, action, network):
        ...         share = action / max(action.sum(), 1)
        ...         return {"rate": share * np.log2(1 + network.gain.max(axis=1))}
        >>> ranenv.register_task("my-lab/TimeShares-v0", TimeShares)
        >>> env = gym.make("my-lab/TimeShares-v0", num_users=4)
        >>> obs, info = env.reset(seed=0)
        >>> env.step(np.ones(4))[4]["rate"].shape
        (4,)
    """

    default_scenario: ClassVar[str] = "arena"
    honoured_fields: ClassVar[tuple[str, ...]] = ()
    action_space: spaces.Space[Any]
    observation_spaces: Mapping[str, spaces.Space[Any]] = MappingProxyType({})
    info_shapes: Mapping[str, tuple[int, ...]] = MappingProxyType({})
    rng: np.random.Generator

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def reset(self, network: NetworkState) -> None:  # noqa: B027
        """Begin an episode on `network`. A task with state between steps sets it here."""

    def observe(self, network: NetworkState) -> Mapping[str, Any]:
        """The values of `observation_spaces` on `network`; called once an epoch, before `apply`."""
        return {}

    @abc.abstractmethod
    def apply(self, action: Any, network: NetworkState) -> Mapping[str, Any]:
        """Turn an action into rates.

        Args:
            action: lies in `action_space`. Real numbers have been clipped, and come as float64.
            network: the `NetworkState` of the last observation.

        Returns:
            A dict with the (U,) `rate` in bit/s per hertz of the whole band, and the keys of
            `info_shapes`.
        """

    @staticmethod
    def equal_power(task: TaskSpec, obs: Observation) -> Any:
        """The uncoordinated network's action. Define it, and the controller `equal-power` plays.

        Args:
            task: the environment's `TaskSpec`.
            obs: one observation.
        """
        raise NotImplementedError(f"{task.name} defines no equal_power")
