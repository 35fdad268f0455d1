"""What version 2 adds to every row of every view: its link's recent past, queue and outer loop."""

from typing import Annotated, NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Memory, Observation

from .features import TINY, log10, members_of, rows

_PAST_STEPS = 2
_AGE_UNIT_S = 0.01


class Conditions(NamedTuple):
    """Of a row's user and AP, on the row's subband if it has one."""

    fading: Annotated[Array, "log10 of the link's gain over its `mean_gain`."]
    last_fading: Annotated[Array, "The same with the gain that was observed one step earlier."]
    earlier_fading: Annotated[Array, "The same with that of two steps earlier."]
    others_fading: Annotated[
        Array, "log10 of 1 plus the user's gains with all other APs, over the same in `mean_gain`."
    ]
    others_last_fading: Annotated[Array, "The same with the gains of one step earlier."]
    others_earlier_fading: Annotated[Array, "The same with those of two steps earlier."]
    load: Annotated[Array, "log10 of 1 plus the user's `demand` over its `average_rate`."]
    backlog: Annotated[Array, "log10 of 1 plus the packets in its queue."]
    head_age: Annotated[Array, "log10 of 1 plus its `head_age_s` in units of 10 ms."]
    outer_loop: Annotated[Array, "Its `outer_loop_db` over 10."]


class RowLinks(NamedTuple):
    """The link that each row stands for."""

    user: Array  # (B, *grid); -1 for a row without a user to serve
    ap: Array  # broadcasts to that shape, as does the next
    subband: Array | None = None  # None for rows that span the whole band


def initial_memory(gain_shape: tuple[int, ...]) -> Memory:
    """For one network's (n, U, A) gains. Zeros stand for steps before the episode's first."""
    return {"past_gain": np.zeros((_PAST_STEPS, *gain_shape), np.float32)}


def remember(gain: Array, memory: Memory) -> Memory:
    """The memory after a step that began with the (B, n, U, A) `gain`. The newest comes first."""
    older = memory["past_gain"][:, :-1]
    return {"past_gain": np.concatenate([gain[:, None], older], axis=1, dtype=np.float32)}


def features(scene: Observation, memory: Memory, gain: Array, links: RowLinks) -> Array:
    """(B, *grid, F) `Conditions`, from (B, n, U, A) `gain`. What the scenario lacks is 0."""
    user = members_of(links.user), links.user
    mean_gain = scene["mean_gain"][:, None]
    mean_own, mean_others = _own_and_others(mean_gain, links)
    own, others = _own_and_others(gain, links)
    own_fading, others_fading = [], []
    for age in range(_PAST_STEPS + 1):
        if age:
            past_own, past_others = _own_and_others(memory["past_gain"][:, age - 1], links)
            was_seen = past_own + past_others > 0  # otherwise the oldest known gain stands in
            own, others = np.where(was_seen, past_own, own), np.where(was_seen, past_others, others)
        own_fading.append(log10(own / (mean_own + TINY) + 1e-3))
        others_fading.append(log10((1 + others) / (1 + mean_others)))

    def observed(key: str) -> Array:
        return np.asarray(scene[key][user] if key in scene else 0.0, np.float64)

    conditions = Conditions(
        fading=own_fading[0],
        last_fading=own_fading[1],
        earlier_fading=own_fading[2],
        others_fading=others_fading[0],
        others_last_fading=others_fading[1],
        others_earlier_fading=others_fading[2],
        load=log10(1 + observed("demand") / (observed("average_rate") + TINY)),
        backlog=log10(1 + observed("backlog")),
        head_age=log10(1 + observed("head_age_s") / _AGE_UNIT_S),
        outer_loop=observed("outer_loop_db") / 10,
    )
    return rows(conditions, links.user >= 0)


def _own_and_others(gain: Array, links: RowLinks) -> tuple[Array, Array]:
    """Each row's entry of the (B, n, U, A) `gain`, and the sum of its user's with all other APs."""
    block: Array | int = 0
    if gain.shape[1] > 1:
        if links.subband is None:
            gain = gain.mean(axis=1, keepdims=True)
        else:
            block = links.subband
    members = members_of(links.user)
    own = gain[members, block, links.user, links.ap].astype(np.float64)
    total = gain.sum(axis=3, dtype=np.float64)[members, block, links.user]
    return own, np.maximum(total - own, 0)


def own_links(scene: Observation) -> RowLinks:
    """For a row for each user, whose AP is its `serving`."""
    addressed = scene["addressed"]
    return RowLinks(np.where(addressed > 0, np.arange(addressed.shape[1]), -1), scene["serving"])
