"""How long a default `ranenv track` takes, and what events and frames cost."""

import sys
import time

from machine import print_machine, report

import ranenv

STEPS, FRAMES = 2000, 20
FAILURE = {"kind": "ap-failure", "aps": [0], "start_s": 1, "end_s": 2}
CHURN = {"kind": "churn", "present_s": 1, "absent_s": 1}


def step_s(steps: int, **settings) -> float:
    env = ranenv.RanEnv("Multicell", horizon=steps + 1, **settings)
    action = ranenv.make_controller("equal-power", env).act(env.reset(seed=0)[0])
    for step in range(steps + 1):
        if step == 1:  # the first one compiles
            started_s = time.process_time()
        env.step(action)
        if env.render_mode:
            env.render()
    return (time.process_time() - started_s) / steps


def track_s(task: str) -> float:
    env = ranenv.RanEnv(task, fading="jakes")
    ranenv.track(env, speeds_kmh=3, seeds=1, steps=4, warmup=0)  # compiles
    started_s = time.process_time()
    ranenv.track(env)
    return time.process_time() - started_s


if __name__ == "__main__":
    print_machine()
    print(f"A step of arena: {1e6 * step_s(STEPS):.0f} us")
    print(f"  with a failure and churn: {1e6 * step_s(STEPS, events=[FAILURE, CHURN]):.0f} us")
    print(f"  with a frame: {1e3 * step_s(FRAMES, render_mode='rgb_array'):.0f} ms")
    # SectorPower takes as long as the others together, so it runs only when it is named.
    for task in sys.argv[1:] or ("Multicell", "CompPower", "Uplink", "Beamforming"):
        report(f"Default track of {task}", track_s(task), 120, "s")
