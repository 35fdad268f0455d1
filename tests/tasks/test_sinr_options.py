"""The gap, the cap and `report_sinr` beyond Multicell, and settings that would mislead."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, episode, make

SMALL = {"num_aps": 3, "num_users": 6}
LIMITS = {"sinr_gap_db": 3, "sinr_cap_db": 2}
# One beam on one subband for one TTI, so that SectorPower too has one SINR for each user.
ONE_SINR = {
    "ranenv/CompPower-v0": {},
    "ranenv/Uplink-v0": {},
    "ranenv/Beamforming-v0": {},
    "ranenv/SectorPower-v0": {"num_users": 1, "subbands": 1, "beams": 1, "ttis": 1},
}


@pytest.mark.parametrize("env_id", ONE_SINR)
def test_the_gap_and_the_cap_act_on_the_sinr_of_the_ideal_rate(env_id):
    settings = SMALL | ONE_SINR[env_id]
    ideal, limited = make(env_id, **settings), make(env_id, **settings, **LIMITS, report_sinr=True)
    sinrs = []
    for seed in range(12):
        ((_, action, _, ideal_info),) = episode(ideal, "equal-power", seed, 1)
        if isinstance(action, dict):
            action["power"] *= 0.2**seed
            ideal.reset(seed=seed)
            ideal_info = ideal.step(action)[4]
        assert not limited.reset(seed=seed)[1]["sinr"].any()
        info = limited.step(action)[4]
        sinr = 2 ** ideal_info["rate"] - 1
        assert_allclose(info["sinr"], sinr, rtol=1e-6, atol=1e-12)
        assert_allclose(info["rate"], np.log2(1 + np.minimum(sinr / 10**0.3, 10**0.2)), atol=1e-12)
        assert_allclose(
            info["throughput_bps"] * ideal_info["rate"], ideal_info["throughput_bps"] * info["rate"]
        )
        sinrs += list(sinr[sinr > 0])
    assert min(sinrs) < 10**0.5 < max(sinrs)


@pytest.mark.parametrize(
    ("task", "settings", "message"),
    [
        ("Multicell", {"delay_spread_s": 1e-6}, "delay_spread_s: .* delay_profile is 'flat'"),
        ("Multicell", {"scenario": "dense-12", "delay_profile": "tdl-a"}, "fading is 'none'"),
        ("Multicell", {"scenario": "arena-selective", "subbands": 1}, "subbands is 1"),
        ("Multicell", {"idle_links": "silent"}, "idle_links: .* no real queues"),
        ("Multicell", {"scenario": "arena-stale", "sinr_cap_db": 20}, "its own highest scheme"),
        ("Multicell", {"scenario": "arena-stale", "speed_kmh": 0}, "channel never changes"),
        ("Multicell", {"csi_phase_bits": 3}, "observes no phases"),
        ("Multicell", {"association": "fixed", "max_cluster": 2}, "association is 'fixed'"),
        ("Multicell", {"serving": [0] * 24}, "set association='fixed'"),
        ("Multicell", {"cell_radius_m": 80}, "only places the users"),
        (
            "Multicell",
            {"scenario": "dense-12", "buffer_packets": 9, "idle_links": "silent"},
            "the reward is no delay",
        ),
        ("Uplink", {"scenario": "arena-stale"}, "rate_model: .* Uplink does not use it"),
        ("CompPower", {"scenario": "arena-selective"}, "delay_profile: .* does not use it"),
        ("SectorPower", {"delay_profile": "tdl-a", **SMALL}, "always fade independently"),
        ("Beamforming", {"association": "fixed"}, "association: has no effect"),
    ],
)
def test_a_setting_that_would_mislead_is_named_before_the_run(task, settings, message):
    with pytest.warns(UserWarning, match=message):
        ranenv.RanEnv(task, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        *({"scenario": f"arena-{name}"} for name in ("crowded", "selective", "stale", "queues")),
        {"cell_radius_m": 80, "association": "free"},
        {"serving": [0] * 24, "association": "fixed"},
    ],
)
@pytest.mark.filterwarnings("error")
def test_sound_settings_pass_in_silence(settings):
    make(MULTICELL, **settings)


class Peeking(ranenv.Task):
    """Written before the fields that its options are named after."""

    def __init__(self, scenario, sinr_gap_db: float = 6.0, association="nearest", idle_links=0):
        super().__init__(scenario)
        self.factor = sinr_gap_db + idle_links
        self.action_space = gym.spaces.Discrete(2)
        self.observation_spaces = {"best": gym.spaces.Box(0, np.inf, (scenario.num_users,))}

    def observe(self, network):
        return {"best": network.gain.max(axis=1)}

    def apply(self, action, network):
        blocks = network.gain[None] if network.block_gain is None else network.block_gain
        return {"rate": self.factor * blocks[-1, :, 0]}


@pytest.mark.usefixtures("forget_what_is_registered")
def test_an_own_tasks_option_may_have_the_name_of_a_later_field():
    ranenv.register_task("lab/Peeking-v0", Peeking)
    with warnings.catch_warnings(action="error"):
        plain = ranenv.RanEnv("lab/Peeking-v0")
        env = ranenv.RanEnv("lab/Peeking-v0", sinr_gap_db=-2, association="mine", idle_links=5)
    assert dict(plain.task_spec.options) == {
        "sinr_gap_db": 6,
        "association": "nearest",
        "idle_links": 0,
    }
    assert env.scenario == plain.scenario
    obs, _ = env.reset(seed=0)
    assert_allclose(env.step(0)[4]["rate"], 3 * obs["gain"][:, 0], rtol=1e-6)


@pytest.mark.usefixtures("forget_what_is_registered")
def test_an_own_task_observes_the_shown_channel_and_sends_on_the_true_one():
    ranenv.register_task("lab/Peeking-v0", Peeking)
    with pytest.warns(UserWarning, match="delay_profile: .* honoured_fields"):
        stale, fresh = (
            ranenv.RanEnv("lab/Peeking-v0", "arena-selective", csi_delay_steps=steps)
            for steps in (1, 0)
        )
    stale.reset(seed=0)
    true, _ = fresh.reset(seed=0)
    for _ in range(3):
        obs, _, _, _, info = stale.step(0)
        assert_allclose(info["rate"], 6 * true["block_gain"][-1, :, 0], rtol=1e-6)
        for key in ("best", "gain", "block_gain"):
            assert_equal(obs[key], true[key])
        true = fresh.step(0)[0]


@pytest.mark.filterwarnings("error::UserWarning")
def test_backlog_on_a_preset_with_long_steps_is_warned_of():
    with pytest.warns(UserWarning, match="steps of 1 s decide the delay"):
        ranenv.RanEnv("Multicell", "dense-12", utility="backlog")
    ranenv.RanEnv("Multicell", "dense-12", utility="backlog", epoch_s=0.002)
    ranenv.RanEnv("Multicell", "dense-12", utility="backlog", idle_links="send")
    ranenv.RanEnv("Multicell", "arena", utility="backlog")
