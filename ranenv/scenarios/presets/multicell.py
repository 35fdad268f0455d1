"""For joint control of power, pairing and spectrum. The dense ones follow Li and Guo."""

import math
from typing import Any

# The macro model of 3GPP TR 36.814: 128.1 + 37.6 log10(km).
_PROPAGATION: dict[str, Any] = {
    "path_loss_1m_db": 15.3,
    "path_loss_exponent": 3.76,
    "min_distance_m": 10.0,
    "shadowing_db": 8.0,
    "noise_figure_db": 9.0,
}

# Section V of Li & Guo. The paper has no motion, so walking users are our choice.
_DENSE_128: dict[str, Any] = {
    **_PROPAGATION,
    "layout": "random",
    "num_aps": 128,
    "num_users": 384,
    "ap_spacing_m": 2400 / math.sqrt(128 * math.sqrt(3) / 2),  # a square of 2,400 m
    "power_dbm": 20.0,
    "bandwidth_hz": 100e6,
    "fading": "none",
    "epoch_s": 1.0,
    "utility": "delay",
    "average_epochs": 1.0,
    "arrivals_per_s": 7.5,
    "packet_bits": 1e6,
    "subbands": 32,
    "peak_density": 1.0,
}

_ARENA: dict[str, Any] = {
    **_PROPAGATION,
    "num_aps": 12,
    "num_users": 24,
    "ap_spacing_m": 200.0,
    "power_dbm": 30.0,
    "utility": "proportional_fair",
    "subbands": 8,
    "max_cluster": 3,
}

PRESETS: dict[str, dict[str, Any]] = {
    "arena": _ARENA,
    "arena-crowded": {**_ARENA, "num_users": 120},
    "arena-selective": {**_ARENA, "delay_profile": "tdl-a", "delay_spread_s": 300e-9},
    "arena-stale": {
        **_ARENA,
        "speed_kmh": 10.0,
        "csi_delay_steps": 1,
        "rate_model": "link-adaptation",
    },
    "arena-queues": {**_ARENA, "utility": "backlog", "arrivals_per_s": 15.0, "packet_bits": 5e5},
    "dense-12": {
        **_DENSE_128,
        "num_aps": 12,
        "num_users": 24,
        "arrivals_per_s": 21.0,
        "subbands": 8,
    },
    "dense-128": _DENSE_128,
}
