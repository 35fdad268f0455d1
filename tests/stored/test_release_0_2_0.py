"""Every stored format, as release 0.2.0 (commit f6cf747) wrote it into the folder 0.2.0/."""

import json
import shutil
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_allclose

import ranenv
from helpers import ROOT, episode
from ranenv.controllers.learned.catalogue import SHIPPED
from ranenv.experiments.sweeps.runs import read_run
from stored.comparing import assert_still_held, assert_sweep_is_still_written, read_json

FOLDER = ROOT / "tests/stored/0.2.0"
SPECS = read_json(FOLDER / "specs.json")
CONTROLLERS = read_json(FOLDER / "controllers.json")
# Processors round differently, and an iterative controller can then stop a little elsewhere.
CLOSE = {"rtol": 1e-3, "atol": 1e-3}


def player(case):
    """Multicell's `learned` is another agent now. The release's still ships, for its states."""
    return SHIPPED / "Multicell.npz" if case == "Multicell/learned" else case.split("/")[1]


def fixed_action(space):
    """The action under which the specs' rewards were taken."""
    if isinstance(space, gym.spaces.Dict):
        return {key: fixed_action(part) for key, part in space.items()}
    return np.full(space.shape, 0.25 if space.dtype.kind == "f" else 1, space.dtype)[()]


@pytest.mark.parametrize("name", SPECS)
def test_a_stored_spec_makes_its_environment(name):
    spec = EnvSpec.from_json(json.dumps(SPECS[name]["spec"]))
    env = gym.make_vec(spec) if name.endswith("vector") else gym.make(spec)
    if hasattr(ranenv.wrappers, name):
        assert type(env) is getattr(ranenv.wrappers, name)
    env.reset(seed=0)
    rewards = [env.step(fixed_action(env.action_space))[1] for _ in range(3)]
    assert_allclose(rewards, SPECS[name]["rewards"], **CLOSE)


@pytest.mark.parametrize("case", CONTROLLERS)
def test_a_controller_keeps_its_defaults_and_earns_the_same_rewards(case):
    (task, name), stored = case.split("/"), CONTROLLERS[case]
    env = ranenv.RanEnv(task, **stored["settings"])
    options = dict(getattr(ranenv.make_controller(name, env), "options", {}))
    assert stored["options"].items() <= options.items()
    rewards = [reward for _, _, reward, _ in episode(env, player(case), seed=0, steps=4)]
    assert_allclose(rewards, stored["rewards"], **CLOSE)


@pytest.mark.parametrize("case", CONTROLLERS)
def test_a_stored_state_continues_its_run(case):
    """The state was taken after three steps."""
    (task, name), stored = case.split("/"), CONTROLLERS[case]
    env = ranenv.RanEnv(task, **stored["settings"])
    actions = [action for _, action, _, _ in episode(env, player(case), seed=0, steps=3)]
    env.reset(seed=0)
    obs = [env.step(action)[0] for action in actions][-1]
    policy = ranenv.make_controller(name, env)
    policy.load_state_dict(stored["state"])
    assert_still_held(stored["state"], policy.state_dict())
    assert_allclose(env.step(policy.act(obs))[1], stored["rewards"][3], **CLOSE)


def test_every_field_of_the_scenario_file_is_read(tmp_path):
    ranenv.Scenario.load(FOLDER / "scenario.toml").save(tmp_path / "scenario.toml")
    stored = tomllib.loads((FOLDER / "scenario.toml").read_text())
    assert stored.items() <= tomllib.loads((tmp_path / "scenario.toml").read_text()).items()


def test_the_saved_channel_replays_its_episode():
    live = ranenv.RanEnv("Beamforming", num_aps=2, num_users=3, num_antennas=2, horizon=2)
    replay = ranenv.RanEnv("Beamforming", gains=FOLDER / "channel.npz")
    live_rates, replayed_rates = (
        [info["rate"] for *_, info in episode(env, "mrt", seed=0, steps=2)]
        for env in (live, replay)
    )
    assert_allclose(replayed_rates, live_rates, **CLOSE)


def test_all_that_the_comparison_holds_is_still_written(run):
    sizes = "--set num_aps=3 --set num_users=5 --set horizon=3"
    fresh = run(f"compare uplink {sizes} --seeds 2 --controllers dra,equal-power --json").out
    assert_still_held(read_json(FOLDER / "comparison.json"), json.loads(fresh))


def test_all_that_the_sweep_holds_is_still_written(tmp_path):
    assert_sweep_is_still_written(FOLDER / "sweep", tmp_path)


def test_the_sweeps_runs_open():
    paths = sorted((FOLDER / "sweep/runs").glob("*/*.json"))
    assert len(paths) == 4
    for path in paths:
        assert read_run(path, int(path.stem)).rewards.tolist() == [read_json(path)["rewards"]]


@pytest.mark.parametrize(("algo", "stored_steps"), [("ppo", 256), ("sac", 8)])
def test_the_agent_plays_and_its_checkpoint_resumes(run, tmp_path, algo, stored_steps):
    for suffix in ("npz", "checkpoint"):
        shutil.copy(FOLDER / f"{algo}.{suffix}", tmp_path)
    sizes = "--set num_aps=2 --set num_users=3 --set subbands=1 --set horizon=4"
    training = f"--algo {algo} --width 4 --copies 1 --checkpoints 1 --curve-seeds 1"
    files = f"--out {algo}.npz --against {algo}.npz --resume"
    stale = f"train multicell {sizes} --set csi_delay_steps=2 {training} --steps 999 {files}"
    assert "was trained with csi_delay_steps=0" in run(stale, status=2).err
    printed = run(f"train multicell {sizes} {training} --steps {stored_steps + 1} {files}")
    assert f"-1.242  {algo}.npz\n" in printed.out  # as the release printed it
    reported_steps = [line.split()[0] for line in printed.err.splitlines() if "steps:" in line]
    assert len(reported_steps) == 1 and int(reported_steps[0]) > stored_steps
