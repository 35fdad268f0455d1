"""`ranenv train` fails early, says what helps, and keeps the last sound agent."""

import errno
import os
import re

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC

from ranenv.controllers.learned.catalogue import load_agent
from ranenv.learning.sb3 import learner

TRAIN = "train comppower --scenario tiny --set horizon=5 --against equal-power --out out/a.npz"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_read_only_folder_is_found_before_any_work(run, tmp_path, monkeypatch):
    system_open = os.open

    def refusing_open(path, *arguments, **keywords):  # permissions do not bind the user root
        if os.fspath(path).startswith(str(tmp_path / "out")):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return system_open(path, *arguments, **keywords)

    monkeypatch.setattr(os, "open", refusing_open)
    printed = run(f"{TRAIN} --imitate proximal-comp", 2).err
    assert printed == "error: out/a.npz: cannot be written: Read-only file system\n"


def test_a_folder_in_a_files_place_is_found_before_any_work(run, tmp_path):
    (tmp_path / "out/a.png").mkdir(parents=True)
    printed = run(f"{TRAIN} --overwrite", 2).err
    assert printed == "error: out/a.png: cannot be written: it is a folder\n"


def test_resume_is_advised_only_where_it_goes_on_with_this_run(run, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    run(f"{TRAIN} --steps 0")
    old = contents(tmp_path / "out")
    other_run = f"{TRAIN} --overwrite --width 8 --steps 1"
    with monkeypatch.context() as patch:
        patch.setattr(learner, "imitate", interrupt)
        assert "--resume" not in run(f"{other_run} --imitate proximal-comp", 130).err
        assert contents(tmp_path / "out") == old
        patch.setattr(PPO, "learn", interrupt)
        assert "--resume goes on from step 0" in run(other_run, 130).err
    run(f"{other_run} --resume --steps 0")

    (tmp_path / "out/a.checkpoint").unlink()
    assert "exists; add --overwrite" in run(TRAIN, 2).err


@pytest.mark.parametrize("algo", [PPO, SAC])
@pytest.mark.parametrize("ruined", [np.nan, 3e38])
def test_a_run_that_diverges_says_so_and_keeps_its_last_checkpoint(
    run, tmp_path, monkeypatch, algo, ruined
):
    train, saved = algo.train, {}

    def train_and_ruin(model, *arguments, **keywords):
        train(model, *arguments, **keywords)
        if load_agent(tmp_path / "out/a.npz").description.training["steps"] and not saved:
            saved.update(contents(tmp_path / "out"))
            with torch.no_grad():
                for parameter in model.policy.parameters():
                    parameter.fill_(ruined)

    monkeypatch.setattr(algo, "train", train_and_ruin)
    name, steps = algo.__name__, 1024 if algo is PPO else 16
    line = f"{TRAIN} --algo {name.lower()} --copies 1 --steps {steps} --checkpoints 4"
    last_line = run(line, 2).err.splitlines()[-1]
    assert re.match(f"error: {name} diverged .* the agent of step {steps // 4}. ", last_line)
    assert contents(tmp_path / "out") == saved
