"""All controllers on the five arenas, on seeds that no tuning has seen."""

import numpy as np
from arena_episodes import ARENAS, BASELINE, Job, Played, log_scores, play_all, tuned_options
from machine import print_machine

import ranenv
from ranenv.experiments.statistics import estimate_mean

SEEDS = range(20)
REFERENCE = "anneal"


def gain(arena: str, played: Played, other: Played) -> str:
    """The factor by which one is better, paired by seed, and half the width of its 95% interval."""
    mean, low, high = np.exp(estimate_mean(log_scores(arena, played) - log_scores(arena, other)))
    return f"{mean:.3f} ± {(high - low) / 2:.3f}"


def print_table(title: str, rows: dict[str, list[str]]) -> None:
    print(f"\n{title}\n\n| Controller | {' | '.join(ARENAS)} |\n|{'---|' * (len(ARENAS) + 1)}")
    for name, cells in rows.items():
        print(f"| `{name}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    print_machine()
    names = ranenv.list_controllers("ranenv/Multicell-v0")
    jobs = [
        Job(arena, name, tuned_options(arena, name), SEEDS) for arena in ARENAS for name in names
    ]
    results = {job[:2]: played for job, played in zip(jobs, play_all(jobs), strict=True)}
    names.sort(key=lambda name: -results["arena", name].log_throughput.mean())
    for other in (BASELINE, REFERENCE):
        rows = {
            name: [gain(arena, results[arena, name], results[arena, other]) for arena in ARENAS]
            for name in names
        }
        print_table(f"Gain over {other}", rows)
    times = {
        name: [f"{np.median(results[arena, name].act_time_ms):.2f}" for arena in ARENAS]
        for name in names
    }
    print_table("Milliseconds for each step", times)
    print("\nOn arena-queues, minus the reward and the packets' measured delay, in ms")
    for name in names:
        played = results["arena-queues", name]
        print(f"{name}: {-1e3 * played.reward.mean():.1f}, {1e3 * played.delay_s.mean():.1f}")
