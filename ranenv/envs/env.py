"""`RanEnv`: the Gymnasium face of a simulation with a batch of one."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.problem import (
    Problem,
    known_options,
    require_same_spaces,
    spec_changes,
    warn_of_outdated_controllers,
)
from ranenv.envs.rendering.renderer import FRAMES_PER_S, RENDER_MODES, Renderer
from ranenv.envs.simulation import Simulation
from ranenv.envs.stored_spec import KeepsStorableSpec
from ranenv.scenarios.scenario import Scenario, ScenarioSource
from ranenv.support.arrays import Array, Observation
from ranenv.support.help_text import extend_docstring
from ranenv.support.settings import SettingsError, check_seed, unknown_name
from ranenv.tasks import TASKS, TaskSpec, task_type_of


class RanEnv(KeepsStorableSpec, gym.Env[Observation, Any]):
    """A multicell network under one task: what `gym.make` builds for each of ranenv's ids.

    A step is one slow-fading epoch. The action meets the channel of the last observation, and then
    time advances. Episodes end by truncation at the scenario's `horizon`. The reward is the
    scenario's utility of the users' rates; see `Utility`.

    There are U users and A access points (APs). Noise is 1 and so is a transmitter's power budget,
    so a gain is a linear signal-to-noise ratio (SNR). A negative power is clipped, and a
    transmitter over its budget is scaled down. Every task has these keys, and adds those listed
    further down:

    | Key              | In          | Shape  | Meaning                                          |
    |------------------|-------------|--------|--------------------------------------------------|
    | `mean_gain`      | observation | (U, A) | each link's SNR without fast fading              |
    | `active`         | observation | (U,)   | 1 for a user who is present, else 0              |
    | `average_rate`   | observation | (U,)   | moving average of the rate, in bit/s/Hz          |
    | `weight`         | observation | (U,)   | how much each user's rate counts now; see below  |
    | `rate`           | `info`      | (U,)   | in bit/s/Hz, with all interference counted       |
    | `throughput_bps` | `info`      | (U,)   | the same in bit/s                                |
    | `power`          | `info`      |        | the action's powers, as they were applied        |

    Under the utility "sum_rate", `weight` holds the scenario's weights. Under the others it is the
    utility's slope in each user's rate, scaled to a mean of 1; under "backlog" it goes as the
    user's queue. It is 0 for an absent user, and for an idle one under `idle_links="silent"`.
    `report_sinr` adds each user's linear `sinr` (U,) to `info`.

    Poisson traffic adds the first two of these, and real queues (`buffer_packets`) the rest. All
    are (U,):

    | Key          | In          | Meaning                                                       |
    |--------------|-------------|---------------------------------------------------------------|
    | `demand`     | observation | mean arrivals in the coming epoch, in the unit of `rate`      |
    | `unstable`   | `info`      | true where a demand is not below the rate that serves it      |
    | `backlog`    | both        | packets in the queue                                          |
    | `delay_s`    | both        | mean time from arrival to delivery, over the last epoch       |
    | `dropped`    | both        | packets that found the queue full in the last epoch           |
    | `delivered`  | `info`      | packets that left in the last epoch                           |
    | `head_age_s` | observation | how long the oldest packet has waited                         |

    Each task below names its paper's controller, whose help cites that paper in full.

    Args:
        task: the task's name, such as "CompPower". `gym.make` takes it from the id.
        scenario: a preset's name, a TOML file, a `Scenario` or a mapping of its fields. By default
            it is the task's own preset.
        render_mode: "rgb_array" for `render` to return a picture, or "human" for a window.
        **settings: any fields of `Scenario`, which override the scenario's, and the task's options.

    Raises:
        SettingsError: for a setting that is unknown or out of range. One without effect warns.

    Example:
        >>> import gymnasium as gym
        >>> import ranenv
        >>> env = gym.make("ranenv/CompPower-v0", scenario="tiny", speed_kmh=30)
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> obs["gain"].shape, info["rate"].shape
        ((6, 3), (6,))
        >>> env.unwrapped.scenario.speed_kmh
        30.0
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": FRAMES_PER_S}  # noqa: RUF012
    _row = 0  # its place in the simulation's batch

    def __init__(
        self,
        task: str,
        scenario: ScenarioSource | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown_name("render_mode", render_mode, RENDER_MODES)
        self._problem = problem = Problem.read(task, scenario, settings)
        # A reset with options puts another simulation in the place of the own one.
        self._own_simulation = Simulation(TASKS[task], problem.scenario, problem.options)
        self._simulation = self._own_simulation
        self._last_read_spec: TaskSpec | None = None
        self.render_mode = render_mode
        self._renderer = Renderer(self._simulation, render_mode) if render_mode else None
        self._started = False
        self.observation_space = self._simulation.spec.observation_space  # type: ignore[assignment]
        self.action_space = self._simulation.spec.action_space

    @property
    def scenario(self) -> Scenario:
        """The scenario, with all overrides applied, and the options of the last `reset`."""
        return self._simulation.network.scenario

    @property
    def task_spec(self) -> TaskSpec:
        """The description from which controllers are built, with the last `reset`'s options."""
        self._last_read_spec = self._simulation.spec
        return self._simulation.spec

    @property
    def compared(self) -> Mapping[str, str]:
        """The keys of `info` whose mean a comparison shows, each with its column's title."""
        return self._simulation.compared

    @property
    def present_users(self) -> Array:
        """(U,) the last observation's `active`, whatever a wrapper has made of it since."""
        return np.array(self._simulation.network.active[self._row], np.float64)

    @property
    def ap_positions_m(self) -> Array:
        """(A, 2) metres east and north, in this episode."""
        self._require_reset()
        return np.asarray(self._simulation.network.ap_positions_m[self._row])

    @property
    def user_positions_m(self) -> Array:
        """(U, 2) metres east and north, at the last observation."""
        self._require_reset()
        return np.asarray(self._simulation.network.user_positions_m[self._row])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode with new users.

        Args:
            seed: decides all that is random outside the policy. Without one, the episode follows
                from the last seed given.
            options: fields of the scenario and options of the task, for this episode alone, as
                `{"speed_kmh": 30}`. An unknown one warns. If they change `task_spec`, as `utility`
                does, build controllers after the reset.

        Returns:
            The first observation, and an `info` as if nothing had been sent.

        Raises:
            SettingsError: for an option that is out of range, or that would change the spaces. The
                episode stays as it was.
        """
        seed = None if seed is None else check_seed(seed)
        simulation = self._own_simulation if options is None else self._simulation_for(options)
        if simulation is not self._simulation:
            self._warn_if_outdated(simulation.spec)
        super().reset(seed=seed)
        episode_seed = int(self.np_random.integers(2**63)) if seed is None else seed
        simulation.reset({0: episode_seed})
        self._simulation = simulation
        self._started = True
        obs, info = self._observe(), _only_member(self._simulation.silent_outcome())
        if self._renderer:
            self._renderer.look_at(simulation)
            self._renderer.follow(obs)
        return obs, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one epoch.

        Args:
            action: of the form of `action_space`.

        Returns:
            The next observation, the reward, False, whether the horizon is reached, and `info`.

        Raises:
            ValueError: for a wrong key or shape, a NaN or an infinity. The episode stays as it was.
        """
        self._require_reset()
        simulation = self._simulation
        epoch = simulation.network.epoch.item()
        if epoch >= simulation.network.recorded_epochs:
            raise gym.error.ResetNeeded(f"gains has only {epoch} steps; call reset()")
        reward, outcome = simulation.step(simulation.task.batch_of_one(action))
        truncated = epoch + 1 >= simulation.network.scenario.horizon
        obs, info = self._observe(), _only_member(outcome)
        if self._renderer:
            self._renderer.follow(obs, simulation.applied_actions, info)
        return obs, reward.item(), False, truncated, info

    def render(self) -> Any:
        """The last step as (H, W, 3) uint8 under "rgb_array". "human" shows every step unasked."""
        if self._renderer is None:
            warnings.warn("render: draws nothing, because render_mode is None", stacklevel=2)
            return None
        self._require_reset()
        return self._renderer.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer:
            self._renderer.close()

    def _simulation_for(self, options: Mapping[str, Any]) -> Simulation:
        own = self._own_simulation
        task_type = task_type_of(own.spec)
        if not (settings := known_options(task_type, options)):
            return own
        problem = self._problem.with_options(task_type, settings)
        simulation = Simulation(task_type, problem.scenario, problem.options)
        require_same_spaces(own.spec, simulation.spec, settings)
        return simulation

    def _warn_if_outdated(self, coming: TaskSpec) -> None:
        """Who reads `task_spec` after one reset with options is trusted to do so after the next."""
        read, own = self._last_read_spec, self._own_simulation.spec
        if read is not None and (read is own or coming is own):
            warn_of_outdated_controllers(spec_changes(read, coming), "build it after each reset")

    def _observe(self) -> Observation:
        return _only_member(self._simulation.observe())

    def _require_reset(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")


extend_docstring(RanEnv, *(section for task in TASKS.values() for section in task.help_sections()))


def _only_member(batch: Mapping[str, Array]) -> dict[str, Any]:
    return {key: value[0] for key, value in batch.items()}


def unwrap(env: gym.Env[Any, Any]) -> RanEnv:
    """The `RanEnv` beneath any wrappers."""
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, RanEnv):
        raise SettingsError(f"env: should be a single ranenv environment, not {env!r}")
    return inner


def simulation_of(env: gym.Env[Any, Any]) -> Simulation:
    """The batch of one beneath any wrappers. It is for ranenv's own tools, never for a policy.

    Do not keep it across a reset, whose options may replace it.
    """
    return unwrap(env)._simulation


def forget_reset_options(env: gym.Env[Any, Any]) -> None:
    """End an episode that began with options, so that `env` describes its own problem again."""
    base = unwrap(env)
    if base._simulation is not base._own_simulation:
        base._simulation = base._own_simulation
        base._last_read_spec = None
        base._started = False


def new_batch(env: gym.Env[Any, Any], batch_size: int) -> Simulation:
    """A new simulation of the problem beneath any wrappers, without the options of a reset."""
    own = unwrap(env)._own_simulation
    return Simulation(task_type_of(own.spec), own.network.scenario, own.spec.options, batch_size)


def variant_of(env: gym.Env[Any, Any], render_mode: str | None = None, **fields: Any) -> RanEnv:
    """A new environment like the one beneath any wrappers, with some scenario fields changed.

    The options of its last reset are left behind.
    """
    problem = unwrap(env)._problem
    scenario = problem.scenario.replace(**fields)
    return RanEnv(problem.task, scenario, render_mode, **problem.task_settings)


def task_name(env_id: str) -> str:
    """The task behind an id. "ranenv/CompPower-v0" may be shortened as far as "comppower"."""
    for name, task in TASKS.items():
        full = task.env_id()
        forms = (full, full.removeprefix("ranenv/"), f"ranenv/{name}", name)
        if env_id.removeprefix("ranenv:").lower() in (form.lower() for form in forms):
            return name
    raise unknown_name("environment", env_id, (task.env_id() for task in TASKS.values()))
