"""What the option `forecast` gains under stale knowledge, and what it costs in time.

Each figure is of the forecasting form over the plain one, on the same seeds: a ratio of
geometric-mean throughputs under proportional fairness, and else a difference in reward.

    python benchmarks/forecast.py            # Multicell's main controllers, over speeds and delays
    python benchmarks/forecast.py --all      # every controller on every task
"""

import argparse
import time
from typing import Any, NamedTuple

import ranenv
from ranenv.controllers.common.forecast import Forecaster, coding_of
from ranenv.experiments.entrants import reference_solvers


class Case(NamedTuple):
    task: str
    scenario: str
    fields: dict[str, Any]

    def env(self) -> ranenv.RanEnv:
        return ranenv.RanEnv(self.task, self.scenario, **self.fields)

    def __str__(self) -> str:
        fields = (f"{name}={value}" for name, value in self.fields.items())
        return ", ".join([self.scenario, *fields])


LATE = {"speed_kmh": 3, "csi_delay_steps": 5}
MAIN_CONTROLLERS = ("equal-power", "wmmse", "pattern-pursuit")
MAIN_CASES = (
    Case("Multicell", "arena", LATE),
    Case("Multicell", "arena", LATE | {"csi_error_share": 0.1}),
    Case("Multicell", "arena", {"speed_kmh": 30, "csi_delay_steps": 1}),
    Case("Multicell", "arena-stale", {}),
    Case("Multicell", "arena-stale", {"speed_kmh": 30}),
)
ALL_CASES = (
    Case("Multicell", "arena-stale", {}),
    Case("CompPower", "das-49", LATE | {"fading": "jakes"}),
    Case("Uplink", "uplink-27", LATE | {"fading": "jakes"}),
    Case("Beamforming", "miso-3", LATE),
    Case("SectorPower", "sectors-21", LATE | {"horizon": 100}),
)
TIMED_CASES = (
    Case("Multicell", "arena-stale", {}),
    Case("Multicell", "arena-crowded", LATE),
    Case("Multicell", "arena-selective", LATE),
    Case("Multicell", "arena", LATE | {"num_aps": 400, "num_users": 4000, "horizon": 40}),
)


def gain(env: ranenv.RanEnv, name: str, seeds: range) -> str:
    plain, forecasting = (
        ranenv.evaluate(env, ranenv.make_controller(name, env, forecast=forecast), seeds)
        for forecast in (False, True)
    )
    if env.scenario.utility == "proportional_fair":
        return "ratio {:.3f} [{:.3f}, {:.3f}]".format(*forecasting.throughput_ratio(plain))
    difference = "{:+.3g} [{:+.3g}, {:+.3g}]".format(*forecasting.reward_difference(plain))
    return f"reward {plain.mean_reward:.4g} {difference}"


def cost_ms(env: ranenv.RanEnv) -> float:
    """The forecast's own CPU time in a step."""
    forecaster = Forecaster(env.task_spec, coding_of(env.task_spec))
    obs, _ = env.reset(seed=0)
    action = ranenv.make_controller("random", env).act(obs)
    total_s = 0.0
    for _ in range(env.scenario.horizon):
        started_s = time.process_time()
        forecaster.look_ahead(obs)
        total_s += time.process_time() - started_s
        obs = env.step(action)[0]
    return 1e3 * total_s / env.scenario.horizon


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--all", action="store_true", help="every controller on every task")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0, help="tuning took 1000 and up")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for case in ALL_CASES if arguments.all else MAIN_CASES:
        env = case.env()
        print(case)
        fitting = sorted(set(ranenv.list_controllers(env)) - set(reference_solvers(env)))
        for name in fitting if arguments.all else MAIN_CONTROLLERS:
            print(f"  {name:22} {gain(env, name, seeds)}", flush=True)
    cost_ms(TIMED_CASES[0].env())  # compiles
    for case in TIMED_CASES:
        print(f"{cost_ms(case.env()):8.2f} ms a step: {case}", flush=True)


if __name__ == "__main__":
    main()
