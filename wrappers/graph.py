"""`AsGraph`: the observation as a graph of users and APs."""

from __future__ import annotations

import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from pydantic import Field

from ranenv.envs.env import simulation_of
from ranenv.support.arrays import Observation
from ranenv.support.settings import Settings, SettingsError
from ranenv.tasks.observations import ObservationCheck
from ranenv.tasks.own import require_built_in

from .graph_features import SHOWN_KEYS, Features, features_of, serving_aps

_BOUND = 5.0


class _Edges(Settings):
    strongest_aps: int | None = Field(ge=1)


class AsGraph(
    gym.ObservationWrapper[spaces.GraphInstance, Any, Observation], gym.utils.RecordConstructorArgs
):
    """Shows the network as a graph, with a node for each user and for each access point (AP).

    The observation is Gymnasium's `GraphInstance`. Its `nodes` are the U users and then the A APs.
    Each user has edges with k APs. `edge_links` (2 U k, 2) has each edge's source and target: first
    the edges from APs to users, by user and then by AP, and then the same ones reversed. Actions,
    rewards and `info` are the environment's own.

    Features are float32, and clipped to ±5. Their scaling is fixed, and their number does not grow
    with the network. Below, level(x) is log10(x + 0.001) / 3, or about a unit for 30 dB, and
    decades(x) is log10(1 + x) / 2. A user's own APs are its `serving` or its `cluster`, or else the
    strongest by `mean_gain`. A feature in brackets is there if the observation has its key. The
    features of users are 0 on APs, and the other way round.

    | Of nodes                    | Meaning                                                       |
    |-----------------------------|---------------------------------------------------------------|
    | `is_user`                   | 1 for a user, 0 for an AP                                     |
    | `active`                    | 1 for a user who is present                                   |
    | `sends`                     | the same, but 0 where an empty queue silences the link        |
    | `weight`                    | log10(0.01 + the weight over the mean of those who send)      |
    | `own_gain`                  | level of the sum of the gains from the user's own APs         |
    | `own_sinr`                  | level of that sum over 1 plus the gains from all other APs    |
    | `average_rate`, (`demand`)  | decades of the value over 0.01 bit/s/Hz                       |
    | (`backlog`, `dropped`)      | decades of the packets                                        |
    | (`delay_s`, `head_age_s`)   | decades of the time in milliseconds                           |
    | (`energy`)                  | decades of what Uplink's bucket can pay                       |
    | (`outer_loop_db`)           | a tenth of it                                                 |
    | `load`                      | of an AP: log2(1 + its own users who send) / 2                |

    | Of edges                    | Meaning                                                       |
    |-----------------------------|---------------------------------------------------------------|
    | `to_user`                   | 1 from an AP to a user, 0 the other way                       |
    | `own`                       | 1 between a user and its own AP                               |
    | `mean_gain`, `gain`         | their levels; ‖h‖² on Beamforming, the mean on SectorPower    |
    | `gain_over_own`             | level of the gain over that from the user's own APs           |
    | `gain_share`                | the gain over 1 plus all the user's gains                     |
    | (`block_gain_0`, ...)       | level of the gain on each block                               |
    | (`direction_0`, ...)        | Beamforming: h / ‖h‖, real and imaginary for each antenna     |
    | (`beam_gain_0`, ...)        | SectorPower: level of the gain for each subband and beam      |
    | (`slot_0`, ...)             | CompPower: 1 in the column of the action that is this AP's    |
    | (`co_channel`)              | CompPower: 1 if the AP sends to another user on this channel  |

    Args:
        env: an environment of a built-in task, with any wrappers that keep its observation space.
        strongest_aps: k. Each user keeps its own APs, and the strongest others by `mean_gain`. By
            default, or if there are no more than that, it keeps all.

    Attributes:
        node_features: the names of the columns of `nodes`.
        edge_features: the names of the columns of `edges`.
        observation_space: a `Graph`, which is the same for networks of all sizes.

    Raises:
        SettingsError: if the task is a user's own, a wrapper has reshaped the observation, or
            `strongest_aps` leaves no room for a user's own APs.

    Example:
        >>> import ranenv
        >>> plain = ranenv.RanEnv("Multicell", num_aps=4, num_users=6)
        >>> env = ranenv.wrappers.AsGraph(plain, strongest_aps=2)
        >>> graph, info = env.reset(seed=0)
        >>> graph.nodes.shape, graph.edges.shape, graph.edge_links.shape
        ((10, 9), (24, 6), (24, 2))
        >>> env.edge_features[:3]
        ('to_user', 'own', 'mean_gain')
    """

    def __init__(self, env: gym.Env[Observation, Any], strongest_aps: int | None = None) -> None:
        strongest_aps = _Edges(strongest_aps=strongest_aps).strongest_aps
        task = simulation_of(env).spec
        require_built_in(task, "a graph", "build one in an ObservationWrapper of your own")
        _check_keys(env.observation_space, task.observation_space)
        gym.utils.RecordConstructorArgs.__init__(self, strongest_aps=strongest_aps)
        gym.ObservationWrapper.__init__(self, env)
        self._check = ObservationCheck(task)
        self._aps_per_user = min(strongest_aps or task.num_aps, task.num_aps)
        self._last_obs: Observation | None = None

        boxes = task.observation_space.items()
        blank = {key: np.zeros(box.shape or (), box.dtype) for key, box in boxes}
        if (own_aps := serving_aps(blank)) is not None and own_aps.shape[1] > self._aps_per_user:
            raise SettingsError(
                f"strongest_aps: should be at least {own_aps.shape[1]}, the APs that serve a user"
            )
        features = features_of(task, blank, self._aps_per_user)
        self.node_features = ("is_user", *features.of_users, *features.of_aps)
        self.edge_features = ("to_user", *features.of_pairs)
        self.observation_space = spaces.Graph(
            spaces.Box(-_BOUND, _BOUND, (len(self.node_features),), np.float32),
            spaces.Box(-_BOUND, _BOUND, (len(self.edge_features),), np.float32),
        )

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        """The graph of an `observation` of the environment beneath."""
        self._last_obs = self._check(observation)  # a wrapper may have changed it
        task = simulation_of(self.env).spec  # the options of a reset may have changed it
        return _graph(features_of(task, self._last_obs, self._aps_per_user))

    @property
    def task_observation(self) -> Observation:
        """The environment's own last observation, for a controller or `differentiable_rates`."""
        if self._last_obs is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        return self._last_obs


def _check_keys(given: gym.Space[Any], own: spaces.Dict) -> None:
    if not isinstance(given, spaces.Dict) or any(
        key not in given.spaces or given[key].shape != box.shape for key, box in own.items()
    ):
        raise SettingsError("env: AsGraph needs the environment's own Dict observation")
    if left_out := [key for key in given.spaces if key not in own.spaces or key not in SHOWN_KEYS]:
        warnings.warn(f"env: AsGraph has no feature for {', '.join(left_out)}", stacklevel=3)


def _graph(features: Features) -> spaces.GraphInstance:
    num_users, aps_per_user = features.aps.shape
    of_users = np.stack([np.ones(num_users), *features.of_users.values()], axis=1)
    of_aps = np.stack([*features.of_aps.values()], axis=1)
    nodes = np.zeros((num_users + len(of_aps), of_users.shape[1] + of_aps.shape[1]), np.float32)
    nodes[:num_users, : of_users.shape[1]] = of_users
    nodes[num_users:, of_users.shape[1] :] = of_aps

    edges = np.zeros((2, features.aps.size, 1 + len(features.of_pairs)), np.float32)
    edges[0, :, 0] = 1
    edges[:, :, 1:] = np.stack([values.ravel() for values in features.of_pairs.values()], axis=1)
    users = np.arange(num_users, dtype=np.int64).repeat(aps_per_user)
    to_users = np.stack([num_users + features.aps.ravel(), users], axis=1)
    return spaces.GraphInstance(
        nodes.clip(-_BOUND, _BOUND),
        np.concatenate(edges).clip(-_BOUND, _BOUND),
        np.concatenate([to_users, to_users[:, ::-1]]),
    )
