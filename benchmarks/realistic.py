"""Multicell in realistic conditions: the time of a step and of each controller, and memory."""

import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv

PAPERS = (
    "pattern-pursuit",
    "proximal-comp",
    "virtual-vsa",
    "virtual-oa",
    "dra",
    "primal-decomposition",
)
CONDITIONS = {
    "fading by block": {"delay_profile": "tdl-a"},
    "stale knowledge and late actions": {"csi_delay_steps": 1, "action_delay_steps": 1},
    "link adaptation": {"rate_model": "link-adaptation"},
    "queues": {"utility": "backlog", "arrivals_per_s": 15, "packet_bits": 5e5},
    "fixed association": {"association": "fixed"},
    "reported SINRs": {"report_sinr": True},
}
ALL_ON = {name: value for fields in CONDITIONS.values() for name, value in fields.items()}
ERRORS = {"csi_error_share": 0.1}
ROUNDS = 15


def make(**fields: object) -> gym.Env:
    return gym.make("ranenv/Multicell-v0", **fields)


def recorded_actions(env: gym.Env) -> list[dict]:
    """Those of `equal-power` in the episode of seed 0."""
    policy = ranenv.make_controller("equal-power", env)
    obs, actions = env.reset(seed=0)[0], []
    for _ in range(env.unwrapped.scenario.horizon):
        actions.append(policy.act(obs))
        obs = env.step(actions[-1])[0]
    return actions


def step_times_us(cases: dict[str, dict]) -> dict[str, float]:
    """The best of several rounds. The cases take turns, so that all meet the same other load."""
    envs = {name: make(**fields) for name, fields in cases.items()}
    actions = {name: recorded_actions(env) for name, env in envs.items()}
    best_us = dict.fromkeys(cases, np.inf)
    for _ in range(ROUNDS):
        for name, env in envs.items():
            env.reset(seed=0)
            started_s = time.process_time()
            for action in actions[name]:
                env.step(action)
            step_us = 1e6 * (time.process_time() - started_s) / len(actions[name])
            best_us[name] = min(best_us[name], step_us)
    return best_us


def act_time_ms(name: str, scenario: str) -> float:
    """The mean over whole episodes, so the cold first step counts too."""
    env = make(scenario=scenario)
    policy = ranenv.make_controller(name, env, forecast=scenario == "arena-stale")
    policy.act(env.reset(seed=0)[0])  # compiles
    return 1e3 * float(np.median(ranenv.evaluate(env, policy, seeds=3).act_time_s))


def first_step_s(**fields: object) -> float:
    env = make(**fields)
    obs = env.reset(seed=0)[0]
    policy = ranenv.make_controller("pattern-pursuit", env)
    started_s = time.process_time()
    policy.act(obs)
    return time.process_time() - started_s


if __name__ == "__main__":
    print_machine()
    combined = {"all of these": ALL_ON, "all, and errors of estimation": ALL_ON | ERRORS}
    times_us = step_times_us({"plain": {}} | CONDITIONS | combined)
    plain_us = times_us.pop("plain")
    print(f"a plain step of arena: {plain_us:.1f} us")
    for condition, step_us in times_us.items():
        report(f"with {condition}, {step_us:.0f} us", step_us / plain_us, 4, "plain steps")
    for preset in ("arena", "arena-selective", "arena-stale", "arena-queues"):
        for controller in PAPERS:
            report(f"{controller} on {preset}", act_time_ms(controller, preset), 5, "ms")
    for preset in ("arena", "arena-selective"):
        seconds = first_step_s(scenario=preset, subbands=273)
        report(f"pattern-pursuit's first step on {preset} with 273 subbands", seconds, 3, "s")
    report("memory", peak_memory_mb(), 500, "MB")
