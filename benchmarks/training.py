"""Whole training steps a second in `ranenv train`, and the environment's share of that time.

A step is one step of one network. The time is the CPU time of playing and updating, without
starting up, measuring the curve and writing files. The environment's part includes its view and
its local rewards. Release 0.2.0 can run this file too.

    python benchmarks/training.py [--algos ppo sac] [--tasks Uplink] [--scale 0.1]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import contextlib
import io
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from machine import print_machine
from stable_baselines3 import PPO, SAC

from ranenv.tasks import TASKS
from ranenv.wrappers.shared_policy import SharedPolicyVecEnv

MODELS = {"ppo": PPO, "sac": SAC}
STEPS = 2000
SECTOR_POWER_SHARE = 0.1  # of those steps, since it has thousands of agents


@contextlib.contextmanager
def timing(owner: type, *methods: str) -> Iterator[list[float]]:
    """The CPU seconds of each call to these methods within the block."""
    seconds: list[float] = []

    def timed(method: Any) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            start = time.process_time()
            result = method(*arguments, **keywords)
            seconds.append(time.process_time() - start)
            return result

        return call

    with contextlib.ExitStack() as stack:
        for name in methods:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        yield seconds


def train(task: str, algo: str, steps: int) -> int:
    """Run the command in this process, and return the steps that it took."""
    (command,) = metadata.entry_points(group="console_scripts", name="ranenv")
    options = f"--algo {algo} --steps {steps} --checkpoints 1 --curve-seeds 1 --against random"
    with tempfile.TemporaryDirectory() as folder:
        agent = Path(folder) / "agent.npz"
        sys.argv = ["ranenv", "train", task, "--set", "horizon=50", "--out", str(agent)]
        sys.argv += options.split()
        printed = io.StringIO()
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                command.load()()
        except SystemExit as ending:
            if ending.code:
                sys.exit(printed.getvalue())
        with np.load(agent) as stored:
            return int(json.loads(stored["description"].item())["training"]["steps"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--algos", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--scale", type=float, default=1.0, help="of the number of steps")
    arguments = parser.parse_args()
    print_machine()
    print(f"{'task':<12} {'algo':<5} {'steps':>7} {'steps/s':>9} {'environment':>12}")
    for task in arguments.tasks:
        share = SECTOR_POWER_SHARE if task == "SectorPower" else 1
        train(task, "sac", 1)  # loads or compiles the kernels
        for algo in arguments.algos:
            with (
                timing(MODELS[algo], "learn") as whole_s,
                timing(SharedPolicyVecEnv, "step_async", "step_wait") as environment_s,
            ):
                steps = train(task, algo, max(round(STEPS * share * arguments.scale), 1))
            speed, its_share = steps / sum(whole_s), sum(environment_s) / sum(whole_s)
            print(f"{task:<12} {algo:<5} {steps:>7,} {speed:>9,.0f} {its_share:>12.0%}", flush=True)


if __name__ == "__main__":
    main()
