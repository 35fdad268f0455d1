"""A million steps: memory, and the channel's statistics from the first tenth to the last.

Also the time of `import ranenv`, and many processes that compile into one empty cache.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import subprocess
import sys
import tempfile

import gymnasium as gym
import numpy as np
import psutil
from machine import print_machine, report
from scipy import special

import ranenv

STEPS = 1_000_000
PARTS = 10
SAMPLE_STEPS = 50
MAX_GROWTH_MB = 2
MAX_STANDARD_ERRORS = 4  # of eight such figures, chance alone takes one to about 2
PROCESSES = 8
EPISODE = """
import gymnasium as gym, ranenv
env = gym.make("ranenv/CompPower-v0", horizon=10)
print(ranenv.evaluate(env, ranenv.make_controller("proximal-comp", env), seeds=2).rewards.tolist())
"""


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / 1e6


def statistics(env: gym.Env, before: dict, obs: dict) -> list[float]:
    """What `expectations` names, over all links of two consecutive observations."""
    scenario = env.scenario
    distance_m = np.linalg.norm(env.user_positions_m[:, None] - env.ap_positions_m, axis=2)
    loss_db = 10 * scenario.path_loss_exponent * np.log10(distance_m.clip(scenario.min_distance_m))
    shadowing_db = 10 * np.log10(obs["mean_gain"]) - scenario.snr_1m_db + loss_db
    earlier, fading = (each["gain"] / each["mean_gain"].astype(float) for each in (before, obs))
    links = fading, fading < 0.1, (earlier - 1) * (fading - 1), shadowing_db**2
    return [values.mean() for values in links]


def expectations(scenario: ranenv.Scenario) -> dict[str, float]:
    step_rad = 2 * np.pi * scenario.speed_m_per_s * scenario.epoch_s * scenario.carrier_hz / 2.998e8
    return {
        "fading's mean power": 1,
        "share 10 dB down": 1 - np.exp(-0.1),
        "covariance over a step": special.j0(step_rad) ** 2,
        "shadowing's variance": scenario.shadowing_db**2,
    }


def play(env: gym.Env, steps: int, samples: np.ndarray | None = None) -> list[float]:
    """Resident memory after each part. Fills `samples` with `statistics`."""
    env.action_space.seed(0)
    actions, memory_mb = [env.action_space.sample() for _ in range(7)], []
    obs, _ = env.reset(seed=0)
    for step in range(1, steps + 1):
        before = obs
        obs, _, _, truncated, _ = env.step(actions[step % len(actions)])
        if samples is not None and step % SAMPLE_STEPS == 0:
            samples[step // SAMPLE_STEPS - 1] = statistics(env.unwrapped, before, obs)
        if truncated:
            obs, _ = env.reset()
        if step % (steps // PARTS) == 0:
            memory_mb.append(resident_mb())
    return memory_mb


def channel(title: str, horizon: int) -> None:
    env = gym.make("ranenv/Multicell-v0", scenario="arena", speed_kmh=10, horizon=horizon)
    expected = expectations(env.unwrapped.scenario)
    samples = np.ones((STEPS // SAMPLE_STEPS, len(expected)))
    memory_mb = play(env, STEPS, samples)
    print(f"\nMulticell, {STEPS:,} steps {title}")
    report("  growth after the first tenth", max(memory_mb) - memory_mb[0], MAX_GROWTH_MB, "MB")
    # Nearby samples correlate, so standard errors come from the means of long blocks.
    blocks = samples.reshape(PARTS, 20, -1, len(expected)).mean(axis=2)
    means, error = blocks.mean(axis=1), np.sqrt(blocks.var(axis=1, ddof=1).mean(axis=0) / 20)
    for (name, theory), parts, deviation in zip(expected.items(), means.T, error, strict=True):
        print(f"  {name}: first {parts[0]:.4f}, last {parts[-1]:.4f}, theory {theory:.4f}", end="")
        change = abs(parts[-1] - parts[0]) / (np.sqrt(2) * deviation)
        report("; change", change, MAX_STANDARD_ERRORS, "standard errors")


def other_tasks() -> None:
    print("\nGrowth after the first tenth, on `tiny`, with a reset every 200 steps")
    for name in ("CompPower", "Beamforming", "Uplink", "SectorPower"):
        steps = STEPS // 10 if name == "SectorPower" else STEPS  # its step is many TTIs
        memory_mb = play(gym.make(f"ranenv/{name}-v0", scenario="tiny", horizon=200), steps)
        report(f"  {name}, {steps:,} steps", max(memory_mb) - memory_mb[0], MAX_GROWTH_MB, "MB")


def start_up() -> None:
    script = "import time; t = time.perf_counter(); import ranenv; print(time.perf_counter() - t)"
    times_s = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(9)]
    report("import ranenv, median of 9", float(np.median(times_s)), 1, "s")
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", EPISODE]
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        runs = [
            subprocess.Popen(command, env=variables, stdout=subprocess.PIPE)
            for _ in range(PROCESSES)
        ]
        printed = [run.communicate()[0] for run in runs]
        equal = printed.count(subprocess.check_output(command, env=variables))
    print(f"{equal} of {PROCESSES} processes that compile at once equal one that reads their cache")


if __name__ == "__main__":
    print_machine()
    start_up()
    channel("with a reset every 200", horizon=200)
    channel("in one episode", horizon=STEPS)
    other_tasks()
