"""Random streams: one for each part of the network, so that changing one leaves the rest alone."""

import enum
import hashlib

import numpy as np

from ranenv.kernels import kernel

INSTANTS_PER_S = 1e7  # draws that are keyed by the time have it rounded to these


class Stream(enum.IntEnum):
    """The numbers decide what a seed means, so they must not change."""

    LAYOUT = 0
    DROP = 1
    MOTION = 2
    SHADOWING = 3
    FADING = 4
    TRAFFIC = 5
    ARRIVALS = 6
    ANTENNA_FADING = 7
    SUBBAND_FADING = 8
    LINK_ERRORS = 9
    URBAN = 10
    EVENTS = 20
    ESTIMATION_ERRORS = 21
    OWN_TASK = 22
    TRACE_START = 30
    TIES = 31


def generator(seed: int, stream: Stream) -> np.random.Generator:
    """For draws that are all made at reset."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))


def stream_key(seed: int, stream: Stream) -> np.uint64:
    """For draws during the episode, which are looked up by counter rather than taken in turn."""
    sequence = np.random.SeedSequence(seed, spawn_key=(stream,))
    return np.uint64(sequence.generate_state(1, np.uint64)[0])


def quick_key(seed: int, stream: Stream) -> np.uint64:
    """Another key than `stream_key`'s, in a tenth of the time. A model must keep the one it has."""
    digest = hashlib.blake2b(b"%x %x" % (seed, stream), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@kernel
def subkey(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator that starts at `key`."""
    bits = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: np.uint64, counter: int) -> float:
    """Draw number `counter` of `key`, uniform on the open interval (0, 1)."""
    return (float(subkey(key, counter) >> np.uint64(12)) + 0.5) / 2.0**52
