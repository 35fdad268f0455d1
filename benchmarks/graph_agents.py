"""The graph agents beside the best controllers, on seeds that no training uses.

It prints the tables of docs/agents.md: `graph_agents.py [links] [arenas] [sizes] [speed]`. With
`--trained FOLDER` it plays the files `KIND-seedN.npz` in there, and gives their median and range.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from arena_episodes import ARENAS, BASELINE, Job, Played, log_scores, play, tuned_options
from machine import print_machine

import ranenv
from ranenv.controllers.learned.catalogue import shipped_path
from ranenv.controllers.learned.graph.policy import GraphPolicy
from ranenv.controllers.learned.graph.problem import Decision, Problem
from ranenv.experiments.statistics import estimate_mean

LINKS_PROPOSALS, MULTICELL_PROPOSALS = 8, 12  # those of `learned`
ARENA_SEEDS = range(20)
CONVERGED = {"iterations": 100_000}
# A preset, its fields and its drops. One slot late, each drop's first step is left out.
LINKS = [
    ("d2d-50", {"horizon": 1}, 500),
    ("d2d-50", {"horizon": 1, "num_users": 200}, 50),
    ("gauss-20", {"horizon": 1}, 2000),
    ("cells-60", {"horizon": 1}, 300),
    ("cells-60", {"horizon": 2, "csi_delay_steps": 1}, 300),
    ("cells-50x4", {"horizon": 1, "subbands": 1}, 300),
    ("cells-50x4", {"horizon": 1}, 100),
]
SIZES = [(6, 6), (6, 60), (12, 12), (37, 111), (128, 128), (128, 1280)]  # APs and users
CITY = {"num_aps": 1280, "num_users": 3840}


def best_random(env: ranenv.RanEnv, proposals: int) -> ranenv.Controller:
    """The agent's own judging, of random users, subbands and powers in place of its network's.

    A sender picks one of the nodes that the agent could, and is silent half the time.
    """
    rng = np.random.default_rng(0)

    def propose(problem: Problem, subbands: slice) -> Decision:
        graph = problem.graph
        count, users, senders = graph.gain.shape
        liking = np.zeros((users, senders))
        drawn = rng.random(graph.candidates.shape) * (problem.weight > 0)[:, None]
        np.put_along_axis(liking, graph.candidates, drawn, axis=1)
        power = rng.random(senders) * (rng.random(senders) < 0.5) * liking.any(axis=0)
        user, subband = liking.argmax(axis=0), rng.integers(count, size=senders)
        heard = graph.gain * (power * (subband == np.arange(count)[:, None]))[:, None]
        is_own = user == np.arange(users)[:, None]
        own = heard * is_own
        signal = np.sqrt(own).sum(axis=2) ** 2 if graph.coherence else own.sum(axis=2)
        sinr = signal / graph.gap / (1 + (heard * ~is_own).sum(axis=2))
        rate = np.log1p(np.minimum(sinr, graph.cap)).sum(axis=0)
        return Decision(subband, np.where(power > 0, user, -1), power, rate)

    return GraphPolicy(env.task_spec, propose, env.task_spec.delay_steps > 0, proposals)


def agent_files(env: ranenv.RanEnv, trained: Path | None) -> list[str]:
    shipped = shipped_path(env.task_spec)
    files = sorted(trained.glob(f"{shipped.stem}-seed*.npz")) if trained else [shipped]
    if not files:
        raise SystemExit(f"{trained} has no {shipped.stem}-seedN.npz")
    return [str(file) for file in files]


def spread(values) -> str:
    return f"{np.median(values):.4g} ({min(values):.4g} to {max(values):.4g})"


def paired(differences: list[np.ndarray], shown=lambda value: value) -> str:
    """The median agent's lead, with its 95% interval over the drops."""
    median = sorted(differences, key=np.mean)[len(differences) // 2]
    mean, low, high = (shown(value) for value in estimate_mean(median))
    return f"{mean:.3f} [{low:.3f}, {high:.3f}]"


def links(trained: Path | None) -> None:
    print("\nLinks: the sum rate on pairs, and the rate per link in cells")
    for preset, fields, drops in LINKS:
        env = ranenv.RanEnv("Links", preset, **fields)
        scale = 1 if preset.startswith("cells") else env.scenario.num_users

        def rates(policy, env=env, drops=drops, scale=scale) -> np.ndarray:
            return scale * ranenv.evaluate(env, policy, drops).rewards[:, -1]

        fp = rates(ranenv.make_controller("fp", env, **CONVERGED))
        print(f"{preset} {fields}, {drops} drops: converged fp {fp.mean():.4g}")
        for count in (1, LINKS_PROPOSALS):
            files = agent_files(env, trained)
            agents = [rates(ranenv.make_controller(file, env, proposals=count)) for file in files]
            lead = paired([agent - fp for agent in agents])
            print(f"  {count} proposals: {spread([a.mean() for a in agents])}; minus fp {lead}")
        if not env.task_spec.delay_steps:
            print(f"  as many random ones: {rates(best_random(env, LINKS_PROPOSALS)).mean():.4g}")


def on_arena(arena: str, rivals: list[str], efforts: list[dict], trained, seeds, **fields) -> None:
    def scores(name: str, options: dict) -> np.ndarray:
        return log_scores(arena, play(Job(arena, name, options, seeds, fields)))

    others = {name: scores(name, tuned_options(arena, name)) for name in (BASELINE, *rivals)}
    files = agent_files(ranenv.RanEnv("Multicell", arena, **fields), trained)
    for effort in efforts:
        agents = [scores(file, effort) for file in files]
        for name, other in others.items():
            ratios = [agent - other for agent in agents]
            print(
                f"{arena} {fields or ''} {effort or ''} over {name}: "
                f"{spread(np.exp(np.mean(ratios, axis=1)))}; {paired(ratios, np.exp)}",
                flush=True,
            )


def arenas(trained: Path | None) -> None:
    print("\nThe arenas, as in arena.py")
    for arena in ARENAS:
        efforts = [{"proposals": MULTICELL_PROPOSALS}, {"proposals": 1}]
        on_arena(arena, ["pattern-pursuit"], efforts, trained, ARENA_SEEDS)
        env = ranenv.RanEnv("Multicell", arena)
        chance = Played.of(ranenv.evaluate(env, best_random(env, MULTICELL_PROPOSALS), 5))
        floor = play(Job(arena, BASELINE, tuned_options(arena, BASELINE), range(5)))
        ratio = np.exp(np.mean(log_scores(arena, chance) - log_scores(arena, floor)))
        print(f"{arena}: as many random proposals, on five seeds, over {BASELINE}: {ratio:.3f}")


def sizes(trained: Path | None) -> None:
    print("\nOther sizes of arena")
    for aps, users in SIZES:
        seeds = range(1 if aps > 100 else 3)
        fields = {"num_aps": aps, "num_users": users, "horizon": 100}
        on_arena("arena", [], [{"proposals": 1}], trained, seeds, **fields)


def speed(trained: Path | None) -> None:
    print("\nMilliseconds for each step of the shipped agents")
    cases = [
        ("Multicell", "arena", {}, {}, 200),
        ("Multicell", "arena", {}, {"proposals": 1}, 200),
        ("Multicell", "arena-stale", {}, {}, 200),
        ("Multicell", "dense-128", CITY, {}, 3),
        ("Links", "d2d-50", {}, {}, 100),
        ("Links", "d2d-50", {}, {"proposals": 1}, 100),
    ]
    for task, preset, fields, options, steps in cases:
        env = ranenv.RanEnv(task, preset, horizon=steps, **fields)
        policy = ranenv.make_controller("learned", env, **options)
        obs, times_s = env.reset(seed=0)[0], []
        for _ in range(steps):
            start = time.perf_counter()
            action = policy.act(obs)
            times_s.append(time.perf_counter() - start)
            obs = env.step(action)[0]
        print(f"{preset} {fields or ''} {options or ''}: {1e3 * np.median(times_s):.3g}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (links, arenas, sizes, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--trained", type=Path)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "learned: was trained")
    print_machine()
    for name in arguments.parts:
        parts[name](arguments.trained)
