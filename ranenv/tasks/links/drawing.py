"""What a picture of Links shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.drawing import Usage, at_serving_ap
from ranenv.tasks.links.options import power_and_subband

_SILENT_POWER = 1e-9  # iterative methods never quite reach 0


def usage(obs: Observation, actions: Any, info: Mapping[str, Array], subbands: int) -> Usage:
    """An AP's budget is the sum of its links'. A link with next to no power is drawn as silent."""
    subband = power_and_subband(actions)[1][0]
    links = at_serving_ap(obs, info["power"] * (info["power"] > _SILENT_POWER))
    sent = np.zeros((subbands, links.shape[1]))
    np.add.at(sent, (subband, obs["serving"]), info["power"])
    budget = np.maximum(at_serving_ap(obs, obs["active"]).sum(axis=0), 1)
    widths = np.full(subbands, 1 / subbands)
    return Usage(links, np.zeros(links.shape, np.bool_), subbands * sent / budget, widths)
