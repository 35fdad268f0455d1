"""What a picture of one step shows, as plain arrays that are alike for every task."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ranenv.envs.simulation import Simulation
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.drawing import Usage, no_usage

_SECTOR_OFFSET = 0.12  # of the sites' spacing, so that a site's sectors can be told apart


class Scene(NamedTuple):
    """One step. Places are metres east and north, or have no unit if the scene is `schematic`."""

    aps_m: Array  # (A, 2)
    users_m: Array  # (U, 2)
    hot_spots_m: Array  # (H, 2)
    schematic: bool
    working: Array  # (A,): false for an AP that reaches nobody
    present: Array  # (U,)
    rate: Array  # (U,) in bit/s/Hz
    usage: Usage
    time_s: float
    fixed_aps: Array | None = None  # (U,): each user's AP, where links are fixed


class Step(NamedTuple):
    """An observation, the action that met it as a batch of one, and the `info` that came of it."""

    obs: Observation
    actions: Any = None  # None, as `info`, just after a reset
    info: Mapping[str, Array] | None = None


def make_scene(simulation: Simulation, step: Step) -> Scene:
    """The network as it stands, under the action of `step`."""
    network, mean_gain = simulation.network, step.obs["mean_gain"]
    if step.info is None:
        rate, usage = np.zeros(len(mean_gain)), no_usage(step.obs)
    else:
        rate, usage = step.info["rate"], simulation.task.usage(step.obs, step.actions, step.info)
    if network.has_positions:
        aps_m, users_m = _ap_places_m(simulation), network.user_positions_m[0]
    else:
        aps_m, users_m = _schematic_places(mean_gain)
    return Scene(
        aps_m=aps_m,
        users_m=users_m,
        hot_spots_m=simulation.hot_spots_m[0],
        schematic=not network.has_positions,
        working=mean_gain.max(axis=0) > 0,
        present=step.obs["active"] > 0,
        rate=rate,
        usage=usage,
        time_s=network.time_s.item(),
        fixed_aps=step.obs["serving"] if simulation.task.has_fixed_links else None,
    )


def _ap_places_m(simulation: Simulation) -> Array:
    """(A, 2), each sector moved a little along its boresight."""
    scenario, places_m = simulation.network.scenario, simulation.network.ap_positions_m[0]
    if scenario.sectors == 1:
        return np.asarray(places_m)
    turns = (np.arange(scenario.num_aps) % scenario.sectors + 0.5) / scenario.sectors
    return np.asarray(places_m + _SECTOR_OFFSET * scenario.ap_spacing_m * _on_circle(turns))


def _schematic_places(mean_gain: Array) -> tuple[Array, Array]:
    """APs on a circle, and each user drawn towards those that it hears best."""
    users, aps = mean_gain.shape
    places = _on_circle(np.arange(aps) / aps)
    pull = np.sqrt(mean_gain.astype(np.float64))
    pull /= np.maximum(pull.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return places, 0.75 * pull @ places + 0.12 * _on_circle(np.arange(users) / users)


def _on_circle(turns: Array) -> Array:
    return np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
