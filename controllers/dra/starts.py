"""The further starts that `track` tries. All leave the multipliers as they are."""

import numpy as np

from ranenv.support.arrays import Memory, Observation

from ..common.tracking import random_patterns

_USUAL_INTERFERENCE = 50.0  # times the noise; fitted on uplink-27


def usual_interference(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """On Uplink, every AP expects the level at which interference tends to settle."""
    return {"interference": np.full_like(memory["interference"], _USUAL_INTERFERENCE)}


def random_interference(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """On Uplink, interference that is uniform in dB, from the noise to 40 dB above it."""
    return {"interference": 10 ** rng.uniform(0, 4, memory["interference"].shape)}


def random_transmissions(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """On Multicell, interference follows from what the APs sent last, so that is drawn."""
    _, pairing, density = random_patterns(obs, memory["pairing"].shape, rng)
    return {"pairing": pairing, "density": np.where(pairing >= 0, density, 0.0)}


def random_powers(memory: Memory, obs: Observation, rng: np.random.Generator) -> Memory:
    """On Links, uniform powers on the subbands that the links last had."""
    return {"power": rng.random(memory["power"].shape), "subband": memory["subband"].clip(0)}
