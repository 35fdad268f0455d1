"""For fixed links with one power each, after Shen et al., and after Nasir and Guo."""

import math
from typing import Any

# Users stand still, and walk as soon as they are given a speed.
_LINKS: dict[str, Any] = {
    "speed_kmh": 0.0,
    "shadowing": "independent",
    "subbands": 1,
    "utility": "sum_rate",
}

# The papers on pairs average over independent drops, so an episode is as short as Gymnasium's
# checker allows.
_PAIRS: dict[str, Any] = {
    **_LINKS,
    "layout": "pairs",
    "ap_spacing_m": 1000 / math.sqrt(50 * math.sqrt(3) / 2),  # 50 pairs on a square kilometre
    "pair_distance_m": (2.0, 65.0),
    "min_distance_m": 1.0,
    "horizon": 2,
}

# Nasir and Guo state a noise of -114 dBm in each subband, which is the thermal noise of 1 MHz.
_CELLS: dict[str, Any] = {
    **_LINKS,
    "ap_spacing_m": 800.0,
    "min_distance_m": 35.0,
    "power_dbm": 38.0,
    "channel_hz": 1e6,
    "noise_figure_db": 0.0,
    "path_loss_1m_db": 15.3,  # 128.1 dB at a kilometre
    "path_loss_exponent": 3.76,
    "shadowing_db": 10.0,
    "fading": "gauss-markov",
    "doppler_hz": 10.0,
    "delay_profile": "independent",
    "epoch_s": 0.02,
    "sinr_cap_db": 30.0,
}

# A gain is |h| over a noise of 0.1, and the mean of |h| is √π / 2.
_GAUSS_MEAN_SNR_DB = 10 * math.log10(math.sqrt(math.pi) / 2 / 0.1)

PRESETS: dict[str, dict[str, Any]] = {
    # The path loss is that of ITU-R P.1411 at 2.4 GHz, between antennas that are 1.5 m high.
    "d2d-50": {
        **_PAIRS,
        "num_aps": 50,
        "num_users": 50,
        "power_dbm": 40.0,
        "carrier_hz": 2.4e9,
        "bandwidth_hz": 5e6,
        "noise_figure_db": 5.0,
        "propagation": "dual-slope",
        "path_loss_1m_db": 40.03,  # 77.18 dB at the breakpoint
        "path_loss_exponent": 2.0,
        "breakpoint_m": 72.05,
        "far_path_loss_exponent": 4.0,
        "direct_gain_db": 2.5,
        "shadowing_db": 8.0,
        "fading": "gauss-markov",
    },
    # All links have one mean gain, wherever they are. 30 dBm lie 144 dB above the noise.
    "gauss-20": {
        **_PAIRS,
        "num_aps": 20,
        "num_users": 20,
        "power_dbm": 30.0,
        "bandwidth_hz": 1e6,
        "noise_figure_db": 0.0,
        "path_loss_1m_db": 144 - _GAUSS_MEAN_SNR_DB,
        "path_loss_exponent": 0.0,
        "shadowing_db": 0.0,
        "fading": "iid-amplitude",
    },
    "cells-60": {
        **_CELLS,
        "num_aps": 20,
        "num_users": 60,
        "home_cell": "random",
        "bandwidth_hz": 1e6,
    },
    "cells-50x4": {
        **_CELLS,
        "num_aps": 10,
        "num_users": 50,
        "home_cell": "even",
        "subbands": 4,
        "bandwidth_hz": 4e6,
    },
}
