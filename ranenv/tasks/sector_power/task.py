"""The task behind `ranenv/SectorPower-v0`."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ranenv.network import Network
from ranenv.network.memory import estimated_bytes, require_memory
from ranenv.scenarios.scenario import Scenario
from ranenv.scenarios.unused import BLOCK_FIELDS
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks.actions import ActionError, action_parts, real_array
from ranenv.tasks.base import BatchTask, Outcome, index_box, nonnegative_box
from ranenv.tasks.sector_power import baselines, drawing
from ranenv.tasks.sector_power.downlink import SectorDownlink, Users
from ranenv.tasks.sector_power.options import (
    GREEDY,
    MAX_ANTENNAS,
    MAX_BEAMS,
    SCHEDULERS,
    SectorPowerOptions,
)
from ranenv.tasks.sector_power.sinr import within_budgets
from ranenv.tasks.serving import Serving
from ranenv.tasks.utilities import MIN_RATE


class SectorPower(BatchTask):
    """Each sector shares its budget among J subbands and N beams, and a scheduler picks the users.

    This is the model of Kasparick and Wunder. A step has several transmission time intervals
    (TTIs), and in each the scheduler that the action names decides anew.

    | Key          | In          | Shape        | Meaning                                          |
    |--------------|-------------|--------------|--------------------------------------------------|
    | `gain`       | observation | (U, A, J, N) | long-term SNR at the whole budget and band       |
    | `serving`    | observation | (U,)         | each user's sector                               |
    | `power`      | action      | (A, J, N)    | shares of each sector's budget                   |
    | `scheduler`  | action      | ()           | one of those below, by number or by name         |
    | `sent_power` | `info`      | (A, J, N)    | what the scheduler sent, as a mean over the TTIs |

    - 0, "opportunistic", chooses beams, which share their subband's total power equally.
    - 1, "strict", sends each beam's own power in every TTI.
    - 2, "average", chooses beams so that each keeps its own power on average.
    - 3, "greedy", ignores `power`, and serves up to three users on beams that are far apart.

    `rate` is the mean over the step's TTIs, in bit/s per hertz of the whole band.

    Versions:
        v0: the first.
    """

    name = "SectorPower"
    controls = "power per subband and beam"
    default_scenario = "sectors-21"
    options_type = SectorPowerOptions
    link_ns = 1000
    python_ns = 1_000_000
    reads_gain = False
    paper_controller = "virtual-vsa"
    drawn_keys = ("serving",)

    equal_power = staticmethod(baselines.equal_power)
    random_action = staticmethod(baselines.random_action)
    usage = staticmethod(drawing.usage)

    def __init__(self, network: Network, options: SectorPowerOptions) -> None:
        scenario = network.scenario
        batch, users, aps = network.mean_gain.shape
        beams = options.beams or min(scenario.num_antennas, MAX_BEAMS)
        _check_size(scenario, batch, options.subbands, beams)
        self._network = network
        self._reports_sinr = options.report_sinr
        self._downlink = SectorDownlink(network, options, beams)
        self._power_shape = (aps, options.subbands, beams)
        self._serving = Serving(network, options.hysteresis_db)
        self.observation_spaces = {
            "mean_gain": nonnegative_box(users, aps),
            "gain": nonnegative_box(users, *self._power_shape),
            "serving": index_box(aps, users),
        }
        self.action_space = spaces.Dict(
            power=spaces.Box(0, 1, self._power_shape, np.float32),
            scheduler=spaces.Discrete(len(SCHEDULERS)),
        )

    @classmethod
    def unused_settings(cls, scenario: Scenario) -> dict[str, str]:
        unused = super().unused_settings(scenario)
        unused |= dict.fromkeys(BLOCK_FIELDS, "SectorPower's subbands always fade independently")
        return unused | {"channel_hz": "subbands divide bandwidth_hz"}

    def reset(self, members: list[int]) -> None:
        self._serving.reset(members)
        for member in members:
            self._downlink.reset(member)
        self._downlink.channel.follow_network(self._serving.aps)

    def follow_network(self) -> None:
        handed_over = self._serving.follow_network()
        for member, links in self._downlink.links.items():
            links.hand_over(handed_over[member])
        self._downlink.channel.follow_network(self._serving.aps)

    def observe(self) -> Observation:
        return {
            "mean_gain": self._network.mean_gain.copy(),
            "gain": self._downlink.feedback.report(),
            "serving": self._serving.aps.copy(),
        }

    def batch_of_one(self, action: Any) -> dict[str, Array]:
        power, scheduler = action_parts(action, ("power", "scheduler"))
        return {
            "power": real_array("power", power, self._power_shape)[None],
            "scheduler": np.array([_scheduler_number(scheduler)]),
        }

    def apply(self, actions: dict[str, Array]) -> Outcome:
        outcome = self.silent_outcome()
        schedulers = actions["scheduler"]
        outcome["power"] = power = within_budgets(actions["power"])
        power[schedulers == GREEDY] = 1 / power[0, 0].size  # it spreads the budget evenly
        state = self.tracker.observe(self.addressed)
        weight = state["weight"].astype(np.float64)
        average_rate = state["average_rate"].astype(np.float64).clip(MIN_RATE)
        backlog_rate = self.tracker.backlog_rate()
        for member, scheduler in enumerate(schedulers):
            users = Users(
                self._serving.aps[member],
                weight[member],
                average_rate[member],
                self.addressed[member],
                None if backlog_rate is None else backlog_rate[member].clip(MIN_RATE),
            )
            epoch = self._downlink.run_epoch(member, scheduler, power[member], users)
            outcome["rate"][member] = epoch.rate
            outcome["sent_power"][member] = epoch.sent_power
            if epoch.sinr is not None:
                outcome["sinr"][member] = epoch.sinr
        outcome["throughput_bps"] = outcome["rate"] * self._network.scenario.bandwidth_hz
        return outcome

    def silent_outcome(self) -> Outcome:
        users, beams = self._serving.aps.shape, (self._network.batch_size, *self._power_shape)
        shapes = {"rate": users, "throughput_bps": users, "power": beams, "sent_power": beams}
        if self._reports_sinr:
            shapes["sinr"] = users
        return {key: np.zeros(shape) for key, shape in shapes.items()}


def _scheduler_number(scheduler: object) -> int:
    if isinstance(scheduler, np.ndarray | np.generic) and scheduler.shape == ():
        scheduler = scheduler.item()
    if isinstance(scheduler, str) and scheduler in SCHEDULERS:
        return SCHEDULERS.index(scheduler)
    if type(scheduler) is int and 0 <= scheduler < len(SCHEDULERS):
        return scheduler
    choices = ", ".join(f"{number} or {name!r}" for number, name in enumerate(SCHEDULERS))
    raise ActionError(f"scheduler: should be {choices}, not {scheduler!r}")


def estimated_peak_bytes(scenario: Scenario, batch_size: int, subbands: int, beams: int) -> float:
    """The peak memory of a process that steps the task; benchmarks/ checks the estimate."""
    users, aps = scenario.num_users, scenario.num_aps
    # Each member has its feedback and observations; samples of the channel come one at a time.
    link_bytes = (16 * batch_size + 12) * beams + 12 * MAX_BEAMS + 8 * scenario.num_antennas
    subset_bytes = 2**beams * (16 * users + 6 * beams * aps)
    task_bytes = subbands * (link_bytes * users * aps + subset_bytes)
    return float(estimated_bytes(scenario, batch_size) + task_bytes)


def _check_size(scenario: Scenario, batch_size: int, subbands: int, beams: int) -> None:
    if scenario.num_antennas > MAX_ANTENNAS:
        raise SettingsError(
            f"num_antennas: SectorPower takes at most {MAX_ANTENNAS}, not {scenario.num_antennas}"
        )
    require_memory(
        estimated_peak_bytes(scenario, batch_size, subbands, beams),
        f"num_users={scenario.num_users}, num_aps={scenario.num_aps}, "
        f"subbands={subbands} and beams={beams}",
    )
