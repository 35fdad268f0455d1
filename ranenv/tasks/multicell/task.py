"""The task behind `ranenv/Multicell-v0`."""

import math
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from ranenv.arrays import Array, Observation
from ranenv.network import Network
from ranenv.scenario import Scenario
from ranenv.settings import Settings
from ranenv.tasks.actions import ActionError, action_parts, real_array
from ranenv.tasks.base import Outcome, Task, nonnegative_box
from ranenv.tasks.multicell.rates import transmit

MAX_DENSITY = 1e6  # bounds the action space where there is no peak


class MulticellOptions(Settings):
    """The scenario's fields of these names."""

    subbands: int
    cooperation: Literal["none", "noncoherent", "coherent"]
    max_cluster: int
    peak_density: float | None

    @property
    def cluster_size(self) -> int:
        """How many APs' signals a user can combine."""
        return 1 if self.cooperation == "none" else self.max_cluster

    @property
    def coherent(self) -> bool:
        """Whether amplitudes add, rather than powers."""
        return self.cooperation == "coherent"

    @property
    def even_density(self) -> float:
        """The highest density that an AP can keep up over the whole band."""
        return min(self.peak_density or 1.0, 1.0)


class Multicell(Task):
    """The band is cut into L subbands, and on each, every AP serves one user or is silent.

    The model of Li & Guo, with clusters of any size and a budget beside the peak density.

    | Key         | Shape  | Meaning                                                     |
    |-------------|--------|-------------------------------------------------------------|
    | `gain`      | (U, A) | linear SNR at density 1, the same on all subbands           |
    | `mean_gain` | (U, A) | the same without fast fading                                |
    | `demand`    | (U,)   | mean arrivals in bit/s/Hz; 0 with full buffers              |
    | `spectrum`  | (L,)   | action: widths, normalised to sum 1                         |
    | `pairing`   | (L, A) | action: the user that each AP serves, or -1                 |
    | `power`     | (L, A) | action: density; 1 is the budget spread over the whole band |

    `rate` is the paper's (P2b), in bit/s per hertz of the whole band.

    Versions:
        v0: the first.
    """

    name = "Multicell"
    controls = "power, pairing, spectrum"
    default_scenario = "arena"
    options_type = MulticellOptions
    always_observes_demand = True

    def __init__(self, network: Network, options: MulticellOptions) -> None:
        _, self._num_users, aps = network.gain.shape
        self._network = network
        self._limits = options.peak_density or math.inf, options.cluster_size, options.coherent
        self._grid = (options.subbands, aps)
        self.observation_spaces = {
            "mean_gain": nonnegative_box(self._num_users, aps),
            "gain": nonnegative_box(self._num_users, aps),
        }
        self.action_space = spaces.Dict(
            spectrum=spaces.Box(0, 1, self._grid[:1], np.float32),
            pairing=spaces.Box(-1, self._num_users - 1, self._grid, np.int64),
            power=spaces.Box(0, np.float32(options.peak_density or MAX_DENSITY), self._grid),
        )

    @classmethod
    def idle_settings(cls, scenario: Scenario) -> dict[str, str]:
        idle = super().idle_settings(scenario)
        idle["channel_hz"] = "the action sets the widths"
        if scenario.cell_radius_m is None:
            idle["serving"] = "the action says who serves whom"
        if scenario.cooperation == "none":
            idle["max_cluster"] = "cooperation is 'none'"
        return idle

    def reset(self, members: list[int]) -> None:
        """The task has no state."""

    def follow_network(self) -> None:
        """The task has no state."""

    def observe(self) -> Observation:
        return {"mean_gain": self._network.mean_gain.copy(), "gain": self._network.gain.copy()}

    def batch_of_one(self, action: Any) -> dict[str, Array]:
        spectrum, pairing, power = action_parts(action, ("spectrum", "pairing", "power"))
        return {
            "spectrum": real_array("spectrum", spectrum, self._grid[:1])[None],
            "pairing": self._checked_pairing(pairing)[None],
            "power": real_array("power", power, self._grid)[None],
        }

    def apply(self, actions: dict[str, Array]) -> Outcome:
        network = self._network
        request = actions["spectrum"], actions["pairing"], actions["power"]
        rate, widths, density = transmit(*request, network.gain, network.active, *self._limits)
        return {
            "rate": rate,
            "throughput_bps": rate * network.scenario.bandwidth_hz,
            "power": density,
            "spectrum": widths,
        }

    def idle(self) -> Outcome:
        shape = (self._network.batch_size, *self._grid)
        silent = np.full(shape, -1, np.int64)
        return self.apply(
            {"spectrum": np.ones(shape[:2]), "pairing": silent, "power": np.zeros(shape)}
        )

    def _checked_pairing(self, pairing: object) -> Array:
        values = real_array("pairing", pairing, self._grid)
        wrong = (values < -1) | (values >= self._num_users) | (values != np.rint(values))
        if wrong.any():
            index = np.argwhere(wrong)[0].tolist()
            raise ActionError(
                f"pairing{index}: is {values[tuple(index)]:g}, but should be a user "
                f"from 0 to {self._num_users - 1}, or -1 for silence"
            )
        return values.astype(np.int64)
