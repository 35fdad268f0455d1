"""What a picture of one step shows, as plain arrays that are alike for every task."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.simulation import Simulation

_SECTOR_OFFSET = 0.12  # of the sites' spacing, so that a site's sectors can be told apart
_LEAST_SHARE = 1e-3  # of a budget: a weaker link is no partner


class Usage(NamedTuple):
    """How one step spent power and spectrum."""

    links: Array  # (U, A): the share of a budget on each link
    joint: Array  # (U, A): true where the AP serves the user together with another
    density: Array  # (L, A): 1 is the budget spread evenly over the band
    widths: Array  # (L,): shares of the band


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


class Step(NamedTuple):
    """An observation, the action that met it as a batch of one, and the `info` that came of it."""

    obs: Observation
    actions: Any = None  # None, as `info`, just after a reset
    info: Mapping[str, Array] | None = None


def make_scene(simulation: Simulation, step: Step) -> Scene:
    """The network as it stands, under the action of `step`."""
    network, mean_gain = simulation.network, step.obs["mean_gain"]
    users, aps = mean_gain.shape
    rate = np.zeros(users) if step.info is None else step.info["rate"]
    if step.info is None or simulation.spec.name not in _USAGES:  # a user's task shows no links
        links = np.zeros((users, aps))
        usage = Usage(links, links > 0, np.zeros((1, aps)), np.ones(1))
    else:
        usage = _USAGES[simulation.spec.name](step.obs, step.actions, step.info)
    try:
        aps_m, users_m, schematic = _ap_places_m(simulation), network.user_positions_m[0], False
    except ValueError:  # given gains have no positions
        (aps_m, users_m), schematic = _schematic_places(mean_gain), True
    return Scene(
        aps_m=aps_m,
        users_m=users_m,
        hot_spots_m=simulation.hot_spots_m[0],
        schematic=schematic,
        working=mean_gain.max(axis=0) > 0,
        present=step.obs["active"] > 0,
        rate=rate,
        usage=usage,
        time_s=network.time_s.item(),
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


def _multicell(obs: Observation, actions: Any, info: Mapping[str, Array]) -> Usage:
    pairing, density, widths = actions["pairing"][0], info["power"], info["spectrum"]
    share = widths[:, None] * density
    subband, ap = np.nonzero((pairing >= 0) & (share > 0))
    user = pairing[subband, ap]
    links, joint = np.zeros(obs["mean_gain"].shape), np.zeros(obs["mean_gain"].shape, np.bool_)
    np.add.at(links, (user, ap), share[subband, ap])
    senders = np.zeros((len(widths), len(links)), np.int64)
    np.add.at(senders, (subband, user), 1)
    np.logical_or.at(joint, (user, ap), senders[subband, user] > 1)
    return Usage(links, joint, density, widths)


def _comp_power(obs: Observation, actions: Any, info: Mapping[str, Array]) -> Usage:
    links = np.zeros(obs["mean_gain"].shape)
    np.put_along_axis(links, obs["cluster"], info["power"], axis=1)
    strong, channels = links > _LEAST_SHARE, obs["channel"].max() + 1
    density = np.zeros((channels, len(links.T)))
    np.add.at(density, obs["channel"], channels * links)
    joint = strong & (strong.sum(axis=1, keepdims=True) > 1)
    return Usage(links, joint, density, np.full(channels, 1 / channels))


def _sector_power(obs: Observation, actions: Any, info: Mapping[str, Array]) -> Usage:
    """The scheduler's choices are not kept, so a link shows its user's share of the cell's rate."""
    links, subbands = _served(obs, info["rate"]), info["sent_power"].shape[1]
    links /= np.maximum(links.sum(axis=0), np.finfo(float).tiny)
    density = subbands * info["sent_power"].sum(axis=2).T
    return Usage(links, links < 0, density, np.full(subbands, 1 / subbands))


def _uplink(obs: Observation, actions: Any, info: Mapping[str, Array]) -> Usage:
    """A cell's budget is the sum of its users' average ones."""
    crowd = _served(obs, obs["active"]).sum(axis=0)
    usage = _whole_band(_served(obs, info["power"]))
    return usage._replace(density=usage.density / np.maximum(crowd, 1))


def _beamforming(obs: Observation, actions: Any, info: Mapping[str, Array]) -> Usage:
    return _whole_band(_served(obs, info["power"]))


def _whole_band(links: Array) -> Usage:
    return Usage(links, links < 0, links.sum(axis=0)[None], np.ones(1))


def _served(obs: Observation, values: Array) -> Array:
    """(U, A), with each of the (U,) `values` at its user's serving AP."""
    links = np.zeros(obs["mean_gain"].shape)
    links[np.arange(len(links)), obs["serving"]] = values
    return links


_USAGES: dict[str, Callable[[Observation, Any, Mapping[str, Array]], Usage]] = {
    "Multicell": _multicell,
    "CompPower": _comp_power,
    "SectorPower": _sector_power,
    "Uplink": _uplink,
    "Beamforming": _beamforming,
}
