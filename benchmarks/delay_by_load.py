"""Delay against load on `arena-queues`, and what the M/M/1 figure of `delay` would have promised."""

from pathlib import Path

import numpy as np
from arena_episodes import BASELINE, Job, play_all, tuned_options

from ranenv.experiments.plots import Plot

PICTURE = Path(__file__).parent.parent / "docs/images/delay-by-load.png"
ARENA = "arena-queues"
LOADS_PER_S = (5, 10, 15, 20, 25, 30)
SEEDS = range(10)
CONTROLLERS = (
    "pattern-pursuit",
    "proximal-comp",
    "virtual-oa",
    "virtual-vsa",
    "dra",
    "primal-decomposition",
    "joint-wmmse",
    BASELINE,
)


def draw_delays() -> None:
    jobs = [
        Job(ARENA, name, tuned_options(ARENA, name), SEEDS, {"arrivals_per_s": load})
        for name in CONTROLLERS
        for load in LOADS_PER_S
    ]
    delays_ms = np.array([-1e3 * played.reward for played in play_all(jobs)])
    curves = dict(zip(CONTROLLERS, np.split(delays_ms, len(CONTROLLERS)), strict=True))
    for name, curve in curves.items():
        print(f"{name}: {curve.mean(axis=1).round(1).tolist()} ms")
    x_label = "packets of 500 kbit, per second and user"
    title = f"{ARENA}: {len(SEEDS)} drops of 2 s"
    plot = Plot("delay", title, x_label, "mean delay (ms)", LOADS_PER_S, curves, True, True)
    plot.save(PICTURE)


def compare_with_the_formula() -> None:
    """The same static drops of `dense-12`, by the M/M/1 formula and on real queues."""
    still = {"speed_kmh": 0}
    real = still | {"utility": "backlog", "epoch_s": 1e-3, "horizon": 2000}
    for name in (BASELINE, "pattern-pursuit"):
        jobs = [Job("dense-12", name, {}, SEEDS, fields) for fields in (still, real)]
        formula_ms, queues_ms = (-1e3 * np.median(played.reward) for played in play_all(jobs))
        print(f"dense-12, median drop, {name}: M/M/1 {formula_ms:.1f} ms, real {queues_ms:.1f} ms")


if __name__ == "__main__":
    draw_delays()
    compare_with_the_formula()
