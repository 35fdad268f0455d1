"""How often each kind of 95% interval covers the truth at 3 to 20 seeds, and how wide it is.

A pool of real episodes stands for all seeds, and its mean for the truth. Experiments are drawn
from that pool. The seeds are others than those on which ranenv's method was chosen.
"""

import numpy as np
from machine import print_machine
from scipy import stats

import ranenv
from ranenv.experiments.statistics import estimate_mean, estimate_over_seeds

POOL = range(10_000, 11_000)
STEPS = 20
SEEDS = (3, 4, 8, 20)
EXPERIMENTS = 2000
RESAMPLES = 999

# The task, the scenario, its changes, and the controller that is paired with equal-power.
CASES = {
    "dense-12": ("Multicell", "dense-12", {}, "max-rsrp"),
    "arena": ("Multicell", "arena", {}, "random"),
    "das-49": ("CompPower", "das-49", {}, "random"),
    "uplink-27": ("Uplink", "uplink-27", {}, "open-loop"),
    "miso-3": ("Beamforming", "miso-3", {}, "mrt"),
    "tiny, max_min": ("CompPower", "tiny", {"utility": "max_min"}, "random"),
}


def pools(task: str, scenario: str, changes: dict, rival: str) -> dict[str, np.ndarray]:
    """Each figure that a comparison's table shows with an interval, for every seed of the pool."""
    env = ranenv.RanEnv(task, scenario, horizon=STEPS, **changes)
    ours, baseline = (
        ranenv.evaluate(env, ranenv.make_controller(name, env), POOL)
        for name in (rival, "equal-power")
    )
    figures = {"equal-power": baseline.episode_rewards, rival: ours.episode_rewards}
    if env.scenario.utility == "proportional_fair":
        ratios = ours.user_throughputs_bps / baseline.user_throughputs_bps
        return figures | {"log ratio": np.log(ratios).mean(axis=1)}
    return figures | {"difference": ours.episode_rewards - baseline.episode_rewards}


def resampled(values: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).choice(values, (RESAMPLES, len(values)))


def percentile_bootstrap(values: np.ndarray) -> np.ndarray:
    return np.quantile(resampled(values).mean(axis=1), [0.025, 0.975])


def studentised_bootstrap(values: np.ndarray) -> np.ndarray:
    """Student's interval stands in where so many resamples repeat one value that it has no end."""
    drawn = resampled(values)
    spreads = drawn.std(axis=1)
    if np.mean(spreads < 1e-9 * values.std()) > 0.025:
        return student(values)
    pivots = (drawn.mean(axis=1) - values.mean()) / np.maximum(spreads, 1e-9 * values.std())
    return values.mean() - values.std() * np.quantile(pivots, [0.975, 0.025], method="nearest")


def hall(values: np.ndarray) -> np.ndarray:
    """Student's statistic, with its skewness removed by Hall's cubic transformation."""
    count = len(values)
    shift = stats.skew(values, bias=False) / (6 * np.sqrt(count)) or 1e-9
    quantiles = stats.t.ppf([0.975, 0.025], count - 1)
    pivots = (np.cbrt(1 + 6 * shift * (quantiles - shift)) - 1) / (2 * shift)
    return values.mean() - pivots * values.std(ddof=1) / np.sqrt(count)


def student(values: np.ndarray) -> np.ndarray:
    return np.array(estimate_mean(values)[1:])


def stretched(values: np.ndarray) -> np.ndarray:
    return np.array(estimate_over_seeds(values)[1:])


METHODS = {
    "Student": student,
    "stretched": stretched,
    "percentile": percentile_bootstrap,
    "studentised": studentised_bootstrap,
    "Hall": hall,
}


def scores(pool: np.ndarray, seeds: int) -> list[str]:
    """For each method its coverage, then the median and the 99th percentile of its width."""
    rng = np.random.default_rng(seeds)
    experiments = [rng.choice(pool, seeds, replace=False) for _ in range(EXPERIMENTS)]
    ends = {name: np.array(list(map(method, experiments))) for name, method in METHODS.items()}
    cells = []
    for low, high in (each.T for each in ends.values()):
        coverage = np.mean((low <= pool.mean()) & (pool.mean() <= high))
        median, rare = np.quantile((high - low) / np.ptp(ends["Student"], axis=1), [0.5, 0.99])
        cells.append(f"{coverage:4.0%} {median:4.1f} {rare:5.1f}")
    return cells


if __name__ == "__main__":
    print_machine()
    print("Coverage; the median and the 99th percentile of the width, as multiples of Student's.")
    print("ranenv shows Student's interval for the log of a ratio, and else the stretched one.")
    print(f"{'':28} seeds", *(f"{name:>15}" for name in METHODS), sep=" | ")
    for case, settings in CASES.items():
        for figure, pool in pools(*settings).items():
            for seeds in SEEDS:
                print(f"{f'{case}: {figure}':28} {seeds:5}", *scores(pool, seeds), sep=" | ")
