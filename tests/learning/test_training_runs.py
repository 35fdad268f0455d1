"""What `ranenv train` does for every algorithm: options, several seeds, and logs."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ranenv
from helpers import ROOT
from ranenv.controllers.learned.catalogue import load_agent
from ranenv.learning import run as run_module
from ranenv.learning import training
from ranenv.learning.algorithms import ALGORITHMS
from ranenv.learning.checkpoint import History
from ranenv.learning.curve import median_and_range

TINY = "train comppower --scenario tiny --set horizon=5 --against equal-power --out a.npz"
TRAIN = f"{TINY} --algo sac --width 4 --copies 1 --steps 8 --checkpoints 2 --curve-seeds 1"


@pytest.fixture
def quick(monkeypatch):
    """Drawing takes longer than these runs."""
    monkeypatch.setattr(training, "draw_curve", lambda path, *_: path.touch())


def interrupting(patch, seed, steps):
    """Ctrl-C just before that checkpoint is saved."""
    save = run_module.save_checkpoint

    def save_or_interrupt(path, learner, history):
        if (learner.options.seed, learner.steps) == (seed, steps):
            raise KeyboardInterrupt
        save(path, learner, history)

    patch.setattr(run_module, "save_checkpoint", save_or_interrupt)


def curve_reward(name):
    env = ranenv.RanEnv("CompPower", "tiny", horizon=5)
    return ranenv.evaluate(env, ranenv.make_controller(name, env), [2**40]).mean_reward


def logged(folder):
    """Each tag's (step, value) pairs, as TensorBoard shows them."""
    events = EventAccumulator(str(folder)).Reload()
    return {
        tag: [(event.step, event.value) for event in events.Scalars(tag)]
        for tag in events.Tags()["scalars"]
    }


def backdate(folder):
    """Files are read in the order of their names, which begin with the second of their start."""
    (path,) = folder.iterdir()
    path.rename(folder / "events.out.tfevents.0")


def test_an_algorithm_has_its_own_defaults_and_refuses_what_it_does_not_use(
    run, quick, monkeypatch, tmp_path
):
    own = {"defaults": {"steps": 3, "copies": 1, "width": 5}, "unused": {"discount": "it is 0"}}
    monkeypatch.setitem(ALGORITHMS, "sac", ALGORITHMS["sac"]._replace(**own))
    refusal = run(f"{TINY} --algo sac --discount 0", 2).err
    assert "discount: has no effect with --algo sac, because it is 0" in refusal
    run(f"{TINY} --algo sac --width 6")
    record = load_agent(tmp_path / "a.npz").description.training
    assert (record["steps"], record["copies"], record["width"]) == (3, 1, 6)
    assert "discount" not in record


def test_what_all_algorithms_share_needs_no_stable_baselines():
    script = "import sys, ranenv.learning.training; sys.exit('stable_baselines3' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_each_seed_of_a_set_is_the_agent_of_that_seed_alone(run, tmp_path):
    printed = run(f"{TRAIN} --seed 4 --seeds 3").out
    assert {path.name for path in tmp_path.iterdir()} == {"a.png"} | {
        f"a-seed{seed}.{kind}"
        for seed in (4, 5, 6)
        for kind in ("npz", "checkpoint", "tensorboard")
    }
    least, median, most = sorted(curve_reward(f"a-seed{seed}.npz") for seed in (4, 5, 6))
    assert least < median < most
    summary = f"the median of 3 training seeds, which range from {least:.4g} to {most:.4g}"
    assert f"{median:.4g}  {summary}" in printed
    assert "a.png: exists" in run(f"{TRAIN} --seed 5", 2).err
    run(f"{TRAIN} --seed 5 --out b.npz")
    assert_equal(load_agent(tmp_path / "b.npz").layers, load_agent(tmp_path / "a-seed5.npz").layers)


def test_the_median_curve_interpolates_and_ends_with_the_shortest_run():
    histories = [
        History({}, [0, 10], [[0, 2], [3, 3]]),
        History({}, [0, 5, 20], [[0], [9], [12]]),
        History({}, [0, 20], [[5], [5]]),
    ]
    assert_allclose(median_and_range(histories), [[0, 5, 10], [1, 5, 5], [0, 2, 3], [5, 9, 10]])


def test_an_interrupted_set_resumes_where_it_stopped(run, quick, monkeypatch, tmp_path):
    line = f"{TRAIN} --seeds 3"
    with monkeypatch.context() as patch:
        interrupting(patch, seed=1, steps=8)
        assert "--resume goes on from step 4 of seed 1" in run(line, 130).err
    finished = (tmp_path / "a-seed0.checkpoint").read_bytes()
    assert "exists; add --resume" in run(line, 2).err

    (tmp_path / "a-seed2.npz").write_text("mine")
    assert "a-seed2.npz: has no checkpoint" in run(f"{line} --resume", 2).err
    (tmp_path / "a-seed2.npz").rename(tmp_path / "mine")

    reports = [each for each in run(f"{line} --resume").err.splitlines() if "reward" in each]
    assert [each.partition(" steps")[0] for each in reports] == [
        "Seed 1: 8",
        "Seed 2: 0",
        "Seed 2: 4",
        "Seed 2: 8",
    ]
    assert (tmp_path / "a-seed0.checkpoint").read_bytes() == finished


def test_every_checkpoint_of_a_set_is_checked_before_any_work(run, quick, tmp_path):
    run(f"{TRAIN} --seeds 2 --steps 0")
    (tmp_path / "a-seed1.checkpoint").write_text("notes")
    assert run(f"{TRAIN} --seeds 2 --resume", 2).err.startswith("error: a-seed1.checkpoint: is not")


def test_an_overwritten_set_never_resumes_with_the_old_runs(run, quick, monkeypatch, tmp_path):
    line = f"{TRAIN} --seeds 2 --steps 0"
    run(line)
    (notes := tmp_path / "a-seed1.tensorboard/notes.txt").touch()
    old = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with monkeypatch.context() as patch:
        interrupting(patch, seed=0, steps=0)
        assert "before the first checkpoint" in run(f"{line} --width 5 --overwrite", 130).err
    assert all(path.read_bytes() == content for path, content in old.items())
    with monkeypatch.context() as patch:
        interrupting(patch, seed=1, steps=0)
        assert "step 0 of seed 1" in run(f"{line} --width 5 --overwrite", 130).err
    run(f"{line} --width 5 --resume")
    assert load_agent(tmp_path / "a-seed1.npz").description.training["width"] == 5
    assert [path for path in old if path.parent != tmp_path and path.exists()] == [notes]


def test_the_log_goes_on_after_a_resume_without_the_lost_steps(run, quick, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        interrupting(patch, seed=0, steps=8)
        run(TRAIN, 130)
    halfway = curve_reward("a.npz")
    backdate(tmp_path / "a.tensorboard")
    run(f"{TRAIN} --resume")
    log = logged(tmp_path / "a.tensorboard")
    assert [step for step, _ in log["curve/agent"]] == [0, 4, 8]
    assert_allclose(log["curve/agent"][1:], [(4, halfway), (8, curve_reward("a.npz"))], rtol=1e-6)
    baseline = curve_reward("equal-power")
    assert_allclose(log["rivals/equal-power"], [(step, baseline) for step in (0, 4, 8)], rtol=1e-6)
    for tag in ("train/critic_loss", "train/actor_loss", "speed/steps_per_s"):
        steps, values = np.transpose(log[tag])
        assert steps[0] < 4 and steps[-1] == 8
        assert (np.diff(steps) > 0).all()
        assert np.isfinite(values).all()


def test_a_run_from_before_logs_gets_its_whole_curve_and_ppos_losses(run, quick, tmp_path):
    shutil.copy(ROOT / "tests/stored/training-1.checkpoint", tmp_path / "a.checkpoint")
    run(f"{TINY} --set horizon=10 --width 4 --copies 1 --steps 300 --resume")
    log = logged(tmp_path / "a.tensorboard")
    assert [step for step, _ in log["curve/agent"]] == [0, 256, 512]
    assert [step for step, _ in log["train/value_loss"]] == [512]


def test_without_tensorboard_training_warns_and_goes_on(run, quick, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "tensorboard", None)
    assert "no log is written" in run(TRAIN).err
    assert {path.name for path in tmp_path.iterdir()} == {"a.npz", "a.checkpoint", "a.png"}


def test_a_file_in_the_logs_place_is_found_before_any_work(run, tmp_path):
    (tmp_path / "a.tensorboard").touch()
    assert run(TRAIN, 2).err == "error: a.tensorboard: cannot be written: it is not a folder\n"


def test_an_agent_and_its_checkpoint_name_the_version_of_their_view(run, quick, tmp_path):
    run(f"{TRAIN} --view-version 2")
    agent = load_agent(tmp_path / "a.npz")
    assert (agent.description.view_version, agent.sizes) == (2, (16, 1))
    assert "trained with view_version=2" in run(f"{TRAIN} --resume", status=2).err


def test_late_actions_without_a_discount_get_a_warning(run, quick):
    late = f"{TRAIN} --set action_delay_steps=1 --overwrite"
    assert "a late action is rewarded in a later step" in run(late).err
    assert "late action" not in run(f"{late} --discount 0.5").err
