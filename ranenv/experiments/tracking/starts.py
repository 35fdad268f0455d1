"""The starts that are compared, and the states that the built-in controllers then begin with."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.env import unwrap
from ranenv.policy import Controller
from ranenv.registry import make_controller
from ranenv.tasks.comp_power.rates import antenna_total

Memory: TypeAlias = dict[str, Array]
_Draw: TypeAlias = Callable[[Memory, Observation, np.random.Generator], Memory]

_RANDOM_PATTERN_APS = 3  # a user is offered to its strongest few
_USUAL_INTERFERENCE = 50.0  # times the noise; fitted on uplink-27

# Starts that options make, by controller and task. No memory holds beams, and the virtual layer's
# own small step is meant for following: from cold it hardly moves.
_OPTIONS: dict[tuple[str, str], dict[str, dict[str, Any]]] = {
    ("primal-decomposition", "Beamforming"): {"random": {"start": "random"}},
    ("virtual-vsa", "SectorPower"): {"informed": {"warm_start": False, "step": 0.5}},
}


class Follower(NamedTuple):
    """A controller, and for an informed or random start, what sets its memory before each step."""

    controller: Controller
    draw: _Draw | None = None

    def act(self, obs: Observation) -> Any:
        """The controller's action."""
        controller = self.controller
        if self.draw:
            controller.memory |= self.draw(controller.memory, obs, controller.rng)
        return controller.act(obs)


def make_follower(
    name: str, env: gym.Env[Any, Any], options: Mapping[str, Any], start: str, iterations: int
) -> Follower:
    """The controller `name` with one of its `starts_of`."""
    options = {**options, "iterations": iterations, "warm_start": start != "cold"}
    options |= _OPTIONS.get((name, unwrap(env).task_spec.name), {}).get(start, {})
    controller = make_controller(name, env, **options)
    return Follower(controller, _draws(name, controller).get(start))


def starts_of(name: str, controller: Controller) -> tuple[str, ...]:
    """Its own warm and cold ones, and those that this module, or its `random_memory`, adds."""
    added = {*_draws(name, controller), *_OPTIONS.get((name, controller.task.name), ())}
    return ("warm", "cold", *sorted(added))


def _draws(name: str, controller: Controller) -> dict[str, _Draw]:
    if own := getattr(controller, "random_memory", None):
        return {"random": lambda memory, obs, rng: own(obs)}
    draws = {"informed": _INFORMED.get((name, controller.task.name)), "random": _RANDOM.get(name)}
    return {start: draw for start, draw in draws.items() if draw}


def _informed_proximal(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """Users ask in proportion to their gains. The price is the slope of log2 at a whole budget."""
    cluster, tiny = obs["cluster"].copy(), np.finfo(float).tiny
    anchor = np.take_along_axis(obs["gain"], cluster, axis=1).astype(np.float64)
    anchor *= obs["active"][:, None] / np.maximum(anchor.sum(axis=1, keepdims=True), tiny)
    anchor /= np.maximum(antenna_total(anchor, cluster), tiny)
    price = np.full_like(memory["price"], 1 / np.log(2))
    return {"anchor": anchor, "price": price, "cluster": cluster}


def _informed_interference(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    return {"interference": np.full_like(memory["interference"], _USUAL_INTERFERENCE)}


def _proximal(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """Uniform anchors that spend an average antenna's budget, and prices of mean 1."""
    anchor, price = rng.random(memory["anchor"].shape), rng.exponential(size=len(memory["price"]))
    if "cluster" not in memory:
        return {"anchor": anchor * min(2 * len(price) / len(anchor), 1), "price": price}
    anchor *= min(2 * len(price) / anchor.size, 1)
    return {"anchor": anchor, "price": price, "cluster": obs["cluster"].copy()}


def _patterns(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """On each subband, users in random order take one of their strongest APs at a random power."""
    pairing, users = np.full_like(memory["pairing"], -1), len(obs["gain"])
    near = np.argsort(-obs["gain"], axis=1)[:, :_RANDOM_PATTERN_APS]
    for row in pairing:
        order = rng.permutation(users)
        row[near[order, rng.integers(near.shape[1], size=users)]] = order
    widths = rng.dirichlet(np.ones(len(pairing)))
    return {"widths": widths, "pairing": pairing, "power": rng.random(pairing.shape)}


def _limits(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """Uniform in dB: within 20 dB of the noise, or up to 20 dB under what full power causes."""
    key, highest = ("limit", 2) if "limit" in memory else ("share", 0)
    return {key: 10 ** rng.uniform(-2, highest, memory[key].shape)}


def _densities(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """A uniform split of each AP's budget. What the layer has averaged is forgotten."""
    aps, subbands, beams = shape = memory["density"].shape
    density = subbands * rng.dirichlet(np.ones(subbands * beams), aps).reshape(shape)
    return {key: np.zeros_like(array) for key, array in memory.items()} | {"density": density}


def _interference(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """Uniform in dB, from the noise to 40 dB above. Multipliers stay, as at a cold start."""
    if "pairing" in memory:  # on Multicell, it follows from what the APs sent last
        patterns = _patterns(memory, obs, rng)
        sent = patterns["power"] * (patterns["pairing"] >= 0)
        return {"pairing": patterns["pairing"], "density": sent}
    return {"interference": 10 ** rng.uniform(0, 4, memory["interference"].shape)}


# Starts without memory that beat the controller's own cold one.
_INFORMED: dict[tuple[str, str], _Draw] = {
    ("proximal-comp", "CompPower"): _informed_proximal,
    ("dra", "Uplink"): _informed_interference,
}
_RANDOM: dict[str, _Draw] = {
    "proximal-comp": _proximal,
    "pattern-pursuit": _patterns,
    "primal-decomposition": _limits,
    **dict.fromkeys(("virtual-oa", "virtual-vsa", "virtual-cba", "virtual-ao"), _densities),
    **dict.fromkeys(("dra", "sdra"), _interference),
}
