"""Links, one link at a time."""

import numpy as np
from numpy.testing import assert_allclose

REACTIVE_KEYS = ()
INFO_KEYS = ()


def sinrs(obs, power, subband=None):
    """Each link's linear SINR. Every other link on its subband interferes."""
    subband = np.zeros(len(power), int) if subband is None else np.asarray(subband, int)
    result = []
    for link, used in enumerate(subband):
        gain = obs["block_gain"][used] if "block_gain" in obs else obs["gain"]
        heard = gain[link].astype(float)[obs["serving"]] * power * (subband == used)
        result.append(heard[link] / (1 + np.delete(heard, link).sum()))
    return np.array(result)


def rates(obs, power, subband=None, gap_db=0.0, cap_db=None):
    """In bit/s per hertz of one subband."""
    cap = np.inf if cap_db is None else 10 ** (cap_db / 10)
    sinr = np.minimum(sinrs(obs, power, subband) / 10 ** (gap_db / 10), cap)
    return np.log1p(sinr) / np.log(2)


def parts(action):
    return (action["power"], action["subband"]) if isinstance(action, dict) else (action, None)


def check(env, obs, action, info):
    options, scenario = env.task_spec.options, env.scenario
    requested, subband = parts(action)
    power = np.clip(requested, 0, 1) * obs["active"]
    expected = rates(obs, power, subband, options.sinr_gap_db, options.sinr_cap_db)
    width_hz = scenario.channel_hz or scenario.bandwidth_hz / options.subbands
    assert_allclose(info["power"], power, rtol=1e-6)
    assert_allclose(info["rate"], expected, rtol=1e-5, atol=1e-30)
    assert_allclose(info["throughput_bps"], info["rate"] * width_hz)


def check_feasible(env, obs, action, info):
    assert_allclose(info["power"], parts(action)[0], rtol=1e-6)


def silence(env):
    power = np.zeros(env.task_spec.num_users)
    if env.task_spec.options.subbands == 1:
        return power
    return {"subband": np.zeros(len(power), int), "power": power}
