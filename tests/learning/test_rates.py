"""`differentiable_rates` against the environments' kernels, finite differences and enumeration."""

import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from torch.nn.functional import one_hot

import ranenv
from helpers import python
from ranenv import RanEnv, SettingsError, differentiable_rates
from ranenv.envs.env import simulation_of
from ranenv.learning.rates import beamforming, comp_power, links, multicell
from ranenv.learning.rates.formula import expected_efficiency, smooth_efficiency
from ranenv.tasks.schemes import THRESHOLD

SMALL = {"num_aps": 4, "num_users": 5}
CELLS = {"scenario": "arena", "subbands": 3, **SMALL}
ABSENT = {"events": [{"kind": "absence", "users": [1, 3]}]}
LIMITED = {"sinr_gap_db": 3, "sinr_cap_db": 8}
BLOCKS = {"delay_profile": "independent"}
QUEUES = {"utility": "backlog", "arrivals_per_s": 60, "epoch_s": 0.01}
ADAPTED = {"rate_model": "link-adaptation"}
CASES = {
    "links": ("Links", {"num_aps": 5, "num_users": 5}),
    "links-random-cells": ("Links", {"scenario": "cells-60"} | SMALL),
    "links-subbands": ("Links", CELLS | ABSENT),
    "links-blocks": ("Links", CELLS | BLOCKS | LIMITED),
    "links-queues": ("Links", CELLS | QUEUES),
    "multicell": ("Multicell", CELLS),
    "multicell-pairs": ("Multicell", CELLS | {"num_users": 2, "max_cluster": 2}),
    "multicell-alone": ("Multicell", CELLS | {"num_users": 2, "cooperation": "none"}),
    "multicell-powers": ("Multicell", CELLS | {"num_users": 2, "cooperation": "noncoherent"}),
    "multicell-peak": ("Multicell", CELLS | ABSENT | {"peak_density": 0.8}),
    "multicell-blocks": ("Multicell", CELLS | BLOCKS | LIMITED),
    "multicell-fixed": ("Multicell", CELLS | {"association": "fixed"}),
    "multicell-queues": ("Multicell", CELLS | QUEUES),
    "multicell-one-each": ("Multicell", {"num_aps": 1, "num_users": 1, "subbands": 1}),
    "comp": ("CompPower", {"num_aps": 9, "num_users": 12}),
    "comp-limited": ("CompPower", SMALL | ABSENT | LIMITED),
    "beams": ("Beamforming", SMALL),
    "beams-limited": ("Beamforming", {"scenario": "arena", "num_antennas": 2} | SMALL | LIMITED),
    "beams-absent": ("Beamforming", SMALL | ABSENT),
}
CHOICES = ("pairing", "subband")
every_case = pytest.mark.parametrize("case", CASES)
every_case_with_a_choice = pytest.mark.parametrize(
    "case", [case for case, (_, settings) in CASES.items() if "subbands" in settings]
)


def made(case, **changes):
    task, settings = CASES[case]
    return RanEnv(task, **settings | changes)


def wild_action(space, rng):
    """Reals are partly negative, and partly over their limits."""
    if isinstance(space, gym.spaces.Dict):
        return {key: wild_action(part, rng) for key, part in space.items()}
    if space.dtype.kind == "i":
        return rng.integers(space.low, space.high + 1)
    return rng.uniform(-0.2, 1.5, space.shape)


def stacked(rows):
    if isinstance(rows[0], dict):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    return torch.tensor(np.stack(rows))


def played(env, steps=12):
    """Observations, actions and rates, as tensors with an axis of steps."""
    rng, record = np.random.default_rng(0), []
    obs, _ = env.reset(seed=1)
    for _ in range(steps):
        action = wild_action(env.action_space, rng)
        next_obs, *_, info = env.step(action)
        record.append({"obs": obs, "action": action, "rate": info["rate"]})
        obs = next_obs
    return stacked(record).values()


def each(function, values):
    if isinstance(values, dict):
        return {key: function(part) for key, part in values.items()}
    return function(values)


def single(values):
    return values.float() if values.is_floating_point() else values


def relaxed(env, action):
    if "pairing" in action:
        chosen = one_hot(action["pairing"] + 1, env.scenario.num_users + 1)[..., 1:]
        return action | {"pairing": chosen.double()}
    return action | {"subband": one_hot(action["subband"], env.scenario.subbands).double()}


def check_gradients(rates, obs, action):
    """In the action's reals, and in the channel on a logarithmic scale."""
    parts = action if isinstance(action, dict) else {"": action}
    reals = {key: part.requires_grad_() for key, part in parts.items() if part.is_floating_point()}
    key = "gain" if "gain" in obs else "channel"
    if "block_gain" in obs and obs["block_gain"].shape[-3] > 1:
        key = "block_gain"
    change = torch.zeros(obs[key].shape, dtype=torch.float64, requires_grad=True)

    def function(change, *values):
        changed = parts | dict(zip(reals, values, strict=True))
        return rates(obs | {key: obs[key] * change.exp()}, changed.get("", changed))

    assert torch.autograd.gradcheck(function, (change, *reals.values()), fast_mode=True)


@every_case
def test_the_rates_are_the_environments_in_both_precisions(case):
    env = made(case)
    obs, action, paid = played(env)
    rates = differentiable_rates(env)
    assert paid.max() > 0
    double, plain = rates(obs, action), rates(obs, each(single, action))
    assert (double.dtype, plain.dtype) == (torch.float64, torch.float32)
    assert_allclose(double, paid, rtol=1e-6, atol=1e-12)
    assert_allclose(plain, paid, rtol=1e-4, atol=2e-6)


@every_case
def test_the_gradients_are_finite_differences(case):
    env = made(case)
    obs, action, _ = played(env, 3)
    check_gradients(differentiable_rates(env), obs, action)


@every_case
def test_leading_axes_broadcast(case):
    env = made(case)
    obs, action, paid = played(env, 3)
    rates = differentiable_rates(env)
    table = rates(each(lambda part: part[:, None], obs), action)
    assert_allclose(table.diagonal().T, paid, rtol=1e-6, atol=1e-12)
    alone = rates(each(lambda part: part[2].numpy(), obs), each(lambda part: part[0], action))
    assert_allclose(table[2, 0], alone, rtol=1e-12)


@every_case_with_a_choice
def test_a_certain_choice_gives_the_environments_rate(case):
    env = made(case)
    obs, action, paid = played(env)
    rates, action = differentiable_rates(env), relaxed(env, action)
    assert_allclose(rates(obs, action), paid, rtol=1e-6, atol=1e-12)
    assert_allclose(rates(obs, each(single, action)), paid, rtol=1e-4, atol=2e-6)


@every_case_with_a_choice
def test_the_gradients_of_probabilities_are_finite_differences(case):
    env = made(case)
    obs, action, _ = played(env, 3)
    action = relaxed(env, action)
    for key in action.keys() & CHOICES:
        draws = np.random.default_rng(0).uniform(0.1, 1, action[key].shape)
        action[key] = torch.tensor(0.9 * draws / draws.sum(-1, keepdims=True))
    check_gradients(differentiable_rates(env), obs, action)


def test_without_cooperation_a_relaxed_pairing_gives_the_expected_rate():
    env = RanEnv("Multicell", num_aps=3, num_users=2, subbands=1, cooperation="none")
    odds = np.array([[0.3, 0.7], [0.6, 0.4], [0.9, 0.1]])
    action, expected = {"spectrum": [1.0], "power": [[0.9, 0.4, 0.7]]}, 0
    for users in itertools.product(range(2), repeat=3):
        obs, _ = env.reset(seed=0)
        expected += (
            odds[range(3), users].prod() * env.step(action | {"pairing": [users]})[4]["rate"]
        )
    assert_allclose(differentiable_rates(env)(obs["gain"], action | {"pairing": [odds]}), expected)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("is_relaxed", [False, True])
def test_at_zero_power_the_slope_is_the_gain(is_relaxed, dtype):
    env = RanEnv("Multicell", num_aps=3, num_users=2, subbands=1)
    gain = env.reset(seed=0)[0]["gain"]
    power = torch.zeros(1, 3, dtype=dtype, requires_grad=True)
    action = {"spectrum": [1.0], "pairing": torch.tensor([[0, 0, 1]]), "power": power}
    if is_relaxed:
        action["pairing"] = one_hot(action["pairing"])
    differentiable_rates(env)(gain, action).sum().backward()
    assert_allclose(power.grad[0], gain[[0, 0, 1], range(3)] / np.log(2), rtol=1e-5)


@every_case_with_a_choice
def test_gradients_are_finite_at_certain_choices_with_zeros_anywhere(case):
    env = made(case)
    obs, action, _ = played(env)
    obs = obs | {key: obs[key] * (obs[key] > 1) for key in obs.keys() & {"gain", "block_gain"}}
    for scale in (0, 1):
        parts = {key: single(part).clamp(min=0) for key, part in relaxed(env, action).items()}
        parts |= {key: parts[key] * scale for key in parts.keys() - CHOICES}
        leaves = [part.requires_grad_() for part in parts.values()]
        slopes = torch.autograd.grad(differentiable_rates(env)(obs, parts).sum(), leaves)
        assert all(slope.isfinite().all() for slope in slopes)


def test_at_a_certain_pairing_the_slope_says_what_another_user_would_gain():
    env = RanEnv("Multicell", num_aps=2, num_users=3, subbands=1)
    gain, rates = env.reset(seed=0)[0]["gain"], differentiable_rates(env)
    pairing = one_hot(torch.tensor([[0, 1]]), 3).double().requires_grad_()
    action = {"spectrum": [1.0], "pairing": pairing, "power": [[0.9, 0.9]]}
    rates(gain, action)[2].backward()
    served = env.step(action | {"pairing": [[2, 1]]})[4]["rate"][2]
    assert pairing.grad[0, 0, 2].item() == pytest.approx(served)


def test_equal_widths_on_the_edges_of_blocks_and_widths_of_zero():
    env = made("multicell-blocks")
    for spectrum in ([1, 1, 1], [0, 0, 0], [0, 1, 0], [2, 0, 1]):
        obs, _ = env.reset(seed=0)
        action = wild_action(env.action_space, np.random.default_rng(0)) | {"spectrum": spectrum}
        rate = differentiable_rates(env)(obs, action)
        assert_allclose(rate, env.step(action)[4]["rate"], atol=1e-12)


@pytest.mark.parametrize("case", ["links-blocks", "multicell-blocks", "comp", "beams"])
def test_a_formula_stays_on_its_tensors_device(case):
    """PyTorch's meta device, like a GPU, refuses to mix with tensors of the CPU."""
    env = made(case)
    obs, action, _ = played(env, 2)
    module = {"l": links, "m": multicell, "c": comp_power, "b": beamforming}[case[0]]
    for form in [action, relaxed(env, action)] if isinstance(action, dict) else [action]:
        on_meta = [each(lambda part: single(part).to("meta"), part) for part in (obs, form)]
        addressed = on_meta[0]["active"]
        assert module.FORMULA.rates(env.task_spec, *on_meta, addressed, smooth_efficiency).is_meta


@pytest.mark.parametrize(
    ("task", "scenario"),
    [("Links", "d2d-50"), ("Links", "gauss-20"), ("Multicell", "arena"), ("Beamforming", "miso-3")],
)
def test_the_gain_is_enough_where_the_scenario_fixes_the_rest(task, scenario):
    env = RanEnv(task, scenario)
    obs, action, paid = played(env, 2)
    env.reset(seed=2)
    gain = obs["gain"] if "gain" in obs else torch.view_as_complex(obs["channel"])
    assert_allclose(differentiable_rates(env)(gain, action), paid, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("case", "needed"),
    [
        ("comp", ["cluster", "channel"]),
        ("links-blocks", ["block_gain", "serving"]),
        ("links-random-cells", ["serving"]),
        ("multicell-fixed", ["serving"]),
        ("multicell-peak", ["active"]),
        ("multicell-queues", ["backlog"]),
    ],
)
def test_what_else_a_rate_depends_on_is_asked_for_and_taken_as_keywords(case, needed):
    env = made(case)
    obs, action, paid = played(env)
    env.reset(seed=2)
    rates = differentiable_rates(env)
    with pytest.raises(ValueError, match=f"also depend on {', '.join(needed)};"):
        rates(obs["gain"], action)
    rate = rates(obs["gain"], action, **{key: obs[key] for key in needed})
    assert_allclose(rate, paid, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("case", ["comp", "links-blocks", "multicell-fixed"])
def test_the_present_gain_is_enough_until_the_channel_moves_on(case):
    env = made(case, speed_kmh=30)
    rates, gain = differentiable_rates(env), env.reset(seed=0)[0]["gain"]
    action = wild_action(env.action_space, np.random.default_rng(0))
    assert_allclose(rates(gain, action), env.step(action)[4]["rate"], rtol=1e-6, atol=1e-12)
    with pytest.raises(ValueError, match="not enough"):
        rates(gain, action)


def test_the_options_of_a_later_reset_are_not_missed():
    env = made("multicell")
    rates, action = differentiable_rates(env), env.action_space.sample()
    with pytest.raises(ValueError, match="also depend on active"):
        rates(env.reset(seed=0, options=ABSENT)[0]["gain"], action)
    with pytest.warns(UserWarning, match="differs in sinr_gap_db"):
        env.reset(seed=0, options={"sinr_gap_db": 3})


@pytest.mark.parametrize("task", ["Links", "Multicell"])
def test_under_link_adaptation_the_rate_is_the_mean_of_what_is_delivered(task):
    env = RanEnv(task, **CELLS | BLOCKS | ADAPTED)
    played(env, 30)  # the outer loop moves
    simulation = simulation_of(env)
    obs = {key: values[0] for key, values in simulation.observe().items()}
    assert np.ptp(obs["outer_loop_db"]) > 0.5
    action, draws = wild_action(env.action_space, np.random.default_rng(3)), []
    correction = simulation.task._outer_loop.correction
    before = correction.copy()
    for epoch in range(2000):  # only a block's luck depends on it
        simulation.network.epoch[:], correction[:] = epoch, before
        draws.append(simulation.task.apply(simulation.task.batch_of_one(action))["rate"][0])
    error = np.mean(draws, axis=0) - differentiable_rates(env)(obs, action).numpy()
    assert np.std(draws, axis=0).max() > 0.1
    assert (np.abs(error) < 4 * np.std(draws, axis=0) / np.sqrt(2000) + 0.003).all()


def test_the_smooth_curve_rises_through_the_start_of_every_scheme():
    starts = torch.tensor([0, *THRESHOLD, 1e9])
    assert_allclose(smooth_efficiency(starts), expected_efficiency(starts, starts), atol=1e-12)
    sinr = torch.tensor([0, *np.geomspace(1e-4, 150, 50)], requires_grad=True)
    assert (torch.autograd.grad(smooth_efficiency(sinr).sum(), sinr)[0] > 0).all()


def test_link_adaptation_is_never_shannons_rate():
    env = made("multicell", **ADAPTED)
    obs, action, _ = played(env, 3)
    with pytest.raises(ValueError, match="also depend on outer_loop_db"):
        differentiable_rates(env)(obs["gain"], action)
    smooth = differentiable_rates(env, smooth=True)
    ideal = differentiable_rates(made("multicell"))(obs, action)
    assert 0 < smooth(obs["gain"], action).sum() < 0.9 * ideal.sum()
    check_gradients(smooth, obs, action)
    check_gradients(differentiable_rates(env), obs, action)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": np.ones((4, 5))}, r"gain: should have shape \(..., 5, 4\)"),
        ({"gain": -np.ones((5, 4))}, "gain: has -1"),
        ({"gain": "high"}, "gain: should be one tensor or array"),
        ({"power": np.full((3, 4), np.nan)}, "power: should be finite"),
        ({"pairing": np.full((3, 4), 5)}, "pairing: should have whole numbers from -1 to 4"),
        ({"pairing": np.full((3, 4), 0.5)}, "pairing: should have whole numbers"),
        ({"pairing": np.ones((3, 4, 5))}, "should sum to at most 1"),
        ({"pairing": np.ones((3, 5, 4))}, r"probabilities of shape \(..., 3, 4, 5\)"),
        ({"gain": np.ones((2, 5, 4)), "power": np.ones((7, 3, 4))}, "should broadcast"),
        ({"cluster": np.zeros(5)}, "cluster: is not observed"),
    ],
)
def test_bad_input_is_named(changes, message):
    env = made("multicell")
    given = {"gain": np.ones((5, 4))} | env.action_space.sample() | changes
    action = {key: given.pop(key) for key in env.action_space}
    with pytest.raises(ValueError, match=message):
        differentiable_rates(env)(action=action, **given)


def test_other_tasks_and_needless_smoothing_are_refused():
    with pytest.raises(SettingsError, match="Uplink has no differentiable rates; Multicell, "):
        differentiable_rates(RanEnv("Uplink", **SMALL))
    with pytest.raises(SettingsError, match="smooth: is for"):
        differentiable_rates(made("links"), smooth=True)


def test_impaired_knowledge_warns():
    with pytest.warns(UserWarning, match="under csi_delay_steps, NoisyChannel, an action meets"):
        differentiable_rates(ranenv.wrappers.NoisyChannel(made("beams", csi_delay_steps=1)))


def test_a_wrapper_with_other_actions_warns():
    with pytest.warns(UserWarning, match="these rates take the task's own"):
        differentiable_rates(gym.wrappers.RescaleAction(made("links"), -1, 1))


def test_a_vector_environment_serves_too():
    envs = gym.make_vec("ranenv/Links-v0", 3, **CELLS)
    obs, action = envs.reset(seed=0)[0], wild_action(envs.action_space, np.random.default_rng(0))
    with warnings.catch_warnings(action="error"):
        rate = differentiable_rates(envs)(obs, action)
    assert_allclose(rate, envs.step(action)[4]["rate"], rtol=1e-6)


def test_only_the_call_needs_torch(tmp_path):
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "import ranenv; env = ranenv.RanEnv('Multicell', num_aps=2, num_users=2)\n"
        "ranenv.sample_observations(ranenv.wrappers.AsGraph(env), 2)\n"
        "try: ranenv.differentiable_rates(env)\n"
        "except ranenv.SettingsError as error: print(error)"
    )
    assert "needs torch, which comes with the extra ranenv[rl]" in python(
        "-c", script, cwd=tmp_path
    )


def test_an_action_wrapper_that_keeps_the_space_is_warned_of():
    halved = gym.wrappers.TransformAction(ranenv.RanEnv("Links"), lambda power: power / 2, None)
    with pytest.warns(UserWarning, match="a wrapper changes its actions"):
        ranenv.differentiable_rates(halved)
