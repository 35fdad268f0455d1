"""What the benchmarks of the five arenas share: playing many settings on all cores."""

import json
from collections.abc import Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ranenv

ARENAS = ("arena", "arena-crowded", "arena-selective", "arena-stale", "arena-queues")
TUNED_FILE = Path(__file__).with_name("arena_tuned.json")
BASELINE = "equal-power"


class Job(NamedTuple):
    arena: str
    controller: str
    options: Mapping[str, Any]
    seeds: range
    fields: Mapping[str, Any] = {}


class Played(NamedTuple):
    """Each has an entry for every seed."""

    log_throughput: np.ndarray  # the mean over the users
    reward: np.ndarray
    act_time_ms: np.ndarray
    delay_s: np.ndarray | None

    @classmethod
    def of(cls, result: ranenv.Evaluation) -> "Played":
        with np.errstate(divide="ignore"):  # a user may get nothing
            log_throughput = np.log(result.user_throughputs_bps).mean(axis=1)
        reward, delay_s = result.rewards.mean(axis=1), result.info_means.get("delay_s")
        return cls(log_throughput, reward, 1e3 * result.act_time_s, delay_s)


def play(job: Job) -> Played:
    env = ranenv.RanEnv("Multicell", job.arena, **job.fields)
    policy = ranenv.make_controller(job.controller, env, **job.options)
    policy.act(env.reset(seed=0)[0])  # compiles
    return Played.of(ranenv.evaluate(env, policy, job.seeds))


def play_all(jobs: Iterable[Job]) -> list[Played]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(play, jobs))


def log_scores(arena: str, played: Played) -> np.ndarray:
    """Higher is better: the logarithm of the throughput, or of one over the delay."""
    return -np.log(-played.reward) if arena == "arena-queues" else played.log_throughput


def given_options(arena: str) -> dict[str, Any]:
    """Those that every controller gets on an arena, before any tuning."""
    return {"forecast": True} if arena == "arena-stale" else {}


def tuned_options(arena: str, controller: str) -> dict[str, Any]:
    """The options that arena_tuning.py chose."""
    tuned = json.loads(TUNED_FILE.read_text("utf-8"))
    return given_options(arena) | tuned.get(arena, {}).get(controller, {})
