"""The starts that are compared, and the random state that each built-in controller starts from."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.policy import Controller
from ranenv.registry import make_controller

Memory: TypeAlias = dict[str, Array]
_Draw: TypeAlias = Callable[[Memory, Observation, np.random.Generator], Memory]

_RANDOM_PATTERN_APS = 3  # a user is offered to its strongest few


class Follower(NamedTuple):
    """A controller, and for a random start, what draws its memory before each step."""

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
    """The controller `name` with a "warm", "cold" or "random" start."""
    options = {**options, "iterations": iterations, "warm_start": start != "cold"}
    controller = make_controller(name, env, **options)
    if start != "random":
        return Follower(controller)
    if hasattr(getattr(controller, "options", None), "start"):  # beams are not in the memory
        controller = make_controller(name, env, **options | {"start": "random"})
    return Follower(controller, random_draw(name, controller))


def random_draw(name: str, controller: Controller) -> _Draw | None:
    """From the controller's own `random_memory(obs)`, or the rule here; None without either."""
    if own := getattr(controller, "random_memory", None):
        return lambda memory, obs, rng: own(obs)
    return _DRAWS.get(name)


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


_DRAWS: dict[str, _Draw] = {
    "proximal-comp": _proximal,
    "pattern-pursuit": _patterns,
    "primal-decomposition": _limits,
    **dict.fromkeys(("virtual-oa", "virtual-vsa", "virtual-cba", "virtual-ao"), _densities),
    **dict.fromkeys(("dra", "sdra"), _interference),
}
