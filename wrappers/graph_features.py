"""The features of `AsGraph`. They follow from an observation's keys, whatever the task is.

Trained policies depend on every number here, and on the order of the features.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec, task_type_of
from ranenv.tasks.base import users_to_serve

_TINY = 1e-30  # keeps a quotient finite


def _level(ratio: Array) -> Array:
    """A linear power ratio in units of 30 dB, with a floor at -30 dB."""
    return np.asarray(np.log10(ratio + 1e-3) / 3)


def _decades(floor: float) -> Callable[[Array], Array]:
    return lambda values: np.log10(1 + values / floor) / 2


_USER_KEYS: dict[str, Callable[[Array], Array]] = {
    "average_rate": _decades(0.01),
    "demand": _decades(0.01),
    "backlog": _decades(1),
    "dropped": _decades(1),
    "delay_s": _decades(1e-3),
    "head_age_s": _decades(1e-3),
    "energy": _decades(1),
    "outer_loop_db": lambda db: db / 10,
}
"""How each (U,) key becomes the feature of its name, where the observation has it."""

_LINK_KEYS = ("mean_gain", "gain", "block_gain", "channel", "serving", "cluster")
SHOWN_KEYS = ("active", "weight", *_USER_KEYS, *_LINK_KEYS)


class Features(NamedTuple):
    """One observation's, each by its name, for the k APs that each user has edges to."""

    aps: Array  # (U, k) in ascending order
    of_users: dict[str, Array]  # (U,)
    of_aps: dict[str, Array]  # (A,)
    of_pairs: dict[str, Array]  # (U, k)


def serving_aps(obs: Observation) -> Array | None:
    """(U, K) the APs that serve each user; None where the action chooses them."""
    if "cluster" in obs:
        return obs["cluster"]
    return obs["serving"][:, None] if "serving" in obs else None


def features_of(task: TaskSpec, obs: Observation, aps_per_user: int) -> Features:
    """For a checked `obs`. Nodes' features count all APs, also those that have no edge."""
    complex_key = task_type_of(task).complex_channel_key
    gain = _power_gain(obs, complex_key)
    serving = serving_aps(obs)
    # Where the action chooses, a user's strongest AP stands in for its own.
    own_aps = obs["mean_gain"].argmax(axis=1)[:, None] if serving is None else serving
    users = np.arange(task.num_users)[:, None]
    is_own = np.zeros(gain.shape, np.bool_)
    is_own[users, own_aps] = True
    own_gain = (gain * is_own).sum(axis=1)
    other_gain = (gain * ~is_own).sum(axis=1)
    sends = users_to_serve(task, obs).astype(np.float64)
    weight = obs["weight"] * sends

    of_users = {
        "active": obs["active"],
        "sends": sends,
        "weight": np.log10(weight * sends.sum() / (weight.sum() + _TINY) + 1e-2),
        "own_gain": _level(own_gain),
        "own_sinr": _level(own_gain / (1 + other_gain)),
    }
    of_users |= {key: scaled(obs[key]) for key, scaled in _USER_KEYS.items() if key in obs}
    of_aps = {"load": np.log2(1 + sends @ is_own) / 2}

    aps = _strongest(obs["mean_gain"], is_own, aps_per_user)
    edge_gain = gain[users, aps]
    of_pairs = {
        "own": is_own[users, aps],
        "mean_gain": _level(obs["mean_gain"][users, aps]),
        "gain": _level(edge_gain),
        "gain_over_own": _level(edge_gain / (own_gain[:, None] + _TINY)),
        "gain_share": edge_gain / (1 + own_gain + other_gain)[:, None],
    }
    if "block_gain" in obs:
        of_pairs |= _numbered(
            "block_gain", _level(obs["block_gain"].transpose(1, 2, 0)[users, aps])
        )
    if complex_key:
        channel = obs[complex_key][users, aps].reshape(*aps.shape, -1)
        of_pairs |= _numbered("direction", channel / np.sqrt(edge_gain + _TINY)[..., None])
    elif obs["gain"].ndim > 2:
        of_pairs |= _numbered("beam_gain", _level(obs["gain"][users, aps]))
    if "cluster" in obs:
        of_pairs |= _numbered("slot", aps[..., None] == own_aps[:, None])
        of_pairs["co_channel"] = _co_channel(obs["channel"], is_own * sends[:, None])[users, aps]
    return Features(aps, of_users, of_aps, of_pairs)


def _power_gain(obs: Observation, complex_key: str | None) -> Array:
    """(U, A) float64: that of a matched beam for a complex channel, and else a mean over beams."""
    values = obs[complex_key or "gain"].astype(np.float64)
    by_pair = values.reshape(*values.shape[:2], -1)
    return np.asarray(np.square(by_pair).sum(axis=2) if complex_key else by_pair.mean(axis=2))


def _strongest(mean_gain: Array, is_own: Array, count: int) -> Array:
    """(U, count) APs in ascending order: each user's own, and then the strongest others."""
    ranked = np.argpartition(np.where(is_own, -np.inf, -mean_gain), count - 1, axis=1)
    return np.sort(ranked[:, :count], axis=1)


def _co_channel(channel: Array, serves: Array) -> Array:
    """(U, A) whether an AP sends to another user on a user's channel. `serves` is (U, A)."""
    by_channel = np.zeros(serves.shape)  # there are at most as many channels as users
    np.add.at(by_channel, channel, serves)
    return np.asarray(by_channel[channel] > serves)


def _numbered(name: str, values: Array) -> dict[str, Array]:
    """A feature for each entry behind the (U, k) axes, in row-major order."""
    columns = values.reshape(*values.shape[:2], -1)
    return {f"{name}_{index}": columns[..., index] for index in range(columns.shape[2])}
