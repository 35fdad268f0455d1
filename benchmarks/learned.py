"""The shipped agents of the per-agent views against the papers' controllers, on unseen seeds."""

import numpy as np
from machine import print_machine

import ranenv
from ranenv.controllers.learned.view_policy import ViewPolicy
from ranenv.experiments.statistics import estimate_mean
from ranenv.tasks import TASKS
from ranenv.wrappers.views import make_agent_view

FIRST_SEED = 100

# The task, its settings, the seeds, the first steps left out, and the baselines beside equal-power.
CASES = [
    ("CompPower", {}, 10, 0, ()),
    ("CompPower", {"num_users": 175}, 10, 0, ()),
    ("Uplink", {}, 10, 0, ("open-loop",)),
    ("Beamforming", {}, 10, 0, ()),
    ("SectorPower", {"speed_kmh": 0}, 4, 300, ("greedy-beam",)),
    ("SectorPower", {}, 2, 300, ()),
]


def untrained(env: ranenv.RanEnv) -> ranenv.Controller:
    view = make_agent_view(env.task_spec)
    return ViewPolicy(view, lambda features: np.zeros((len(features), view.num_actions)))


def measure(task: str, settings: dict, seeds: int, warmup: int, baselines: tuple) -> None:
    env, paper = ranenv.RanEnv(task, **settings), TASKS[task].paper_controller
    baselines = ("equal-power", *baselines)
    names = ("learned", paper, *baselines)
    policies = {name: ranenv.make_controller(name, env) for name in names}
    policies["untrained"] = untrained(env)
    chosen = range(FIRST_SEED, FIRST_SEED + seeds)
    results = {name: ranenv.evaluate(env, policy, chosen) for name, policy in policies.items()}
    for first in {0, warmup}:
        rewards = {name: result.rewards[:, first:].mean(axis=1) for name, result in results.items()}
        means = {name: values.mean() for name, values in rewards.items()}
        print(f"\n{task} {settings or ''}: {seeds} seeds, from step {first}")
        for name in sorted(means, key=means.get, reverse=True):
            print(f"  {name:22}{means[name]:8.3f}{1e3 * results[name].act_time_s.min():8.2f} ms")
        lead, low, high = estimate_mean(rewards["learned"] - rewards[paper])
        print(f"  learned minus {paper}: {lead:.3f} ({low:.3f} to {high:.3f})")
        floor = max(means[name] for name in (*baselines, "untrained"))
        if means[paper] > floor:
            print(f"  gap closed: {(means['learned'] - floor) / (means[paper] - floor):.1%}")
        if env.scenario.utility == "sum_rate":
            print(f"  share of its reward: {means['learned'] / means[paper]:.1%}")


if __name__ == "__main__":
    print_machine()
    for case in CASES:
        measure(*case)
