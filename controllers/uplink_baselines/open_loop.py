"""The controller `open-loop`."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings
from ranenv.tasks.uplink.options import affordable

from ..common.base import BuiltInController

_EDGE_PERCENTILE = 5


class OpenLoopOptions(Settings):
    """The options of `open-loop`."""

    alpha: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="The share of its path loss, in dB, that a user makes up for. With 0, all "
        "send their whole budget. Higher values favour the edge of the cell.",
    )
    edge_snr_db: float | None = Field(
        default=None,
        ge=-300,
        le=300,
        description="The edge: the mean signal-to-noise ratio at a whole budget, in dB, up to "
        "which users send that whole budget. It plays the part of LTE's P0. With None, it is the "
        f"{_EDGE_PERCENTILE}th percentile over the users when an episode starts.",
    )


class OpenLoop(BuiltInController):
    """LTE's fractional power control: each user makes up for a share of its path loss.

    This is `open-loop`, which plays Uplink. In every step each user sends min(1, (edge / g)^alpha)
    budgets, where g is its `mean_gain` to its own access point (AP). It has no scheduler, and
    ignores weights and fading.

    The action has shape (U,): the power of each of the U users, in multiples of its average
    budget. In `stats`, `iterations` is 0 and `converged` is true. `messages` is 0, except in the
    step that sets an automatic edge, in which one AP gathers the others' gains and answers each.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        **options: those listed below.

    Raises:
        SettingsError: for another task, or an option that is unknown or out of range.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Uplink", num_aps=2, num_users=4)
        >>> policy = ranenv.controllers.OpenLoop(env.task_spec, alpha=0.8)
        >>> power = policy.act(env.reset(seed=0)[0])
        >>> power.shape, float(power.max())
        ((4,), 1.0)
    """

    message_kind = "gather"
    _stale_forms = (False,)
    tasks = ("Uplink",)
    options_type = OpenLoopOptions
    options: OpenLoopOptions

    def initial_memory(self) -> dict[str, Array]:
        """The mean gain up to which users send their whole budget; 0 until it is known."""
        edge_snr_db = self.options.edge_snr_db
        return {"edge_gain": np.array(0.0 if edge_snr_db is None else 10 ** (edge_snr_db / 10))}

    def act(self, obs: Observation) -> Array:
        """The (U,) powers for `obs`, in multiples of a user's average budget."""
        obs = self._checked_observation(obs)
        own = obs["mean_gain"][np.arange(self.task.num_users), obs["serving"]].astype(np.float64)
        heard = (own > 0) & (obs["active"] > 0)
        messages = 0
        if not self.memory["edge_gain"] and heard.any():
            self.memory["edge_gain"] = np.array(np.percentile(own[heard], _EDGE_PERCENTILE))
            # The other APs send their users' gains to the first, which answers each.
            messages = int(np.count_nonzero(obs["serving"][heard])) + self.task.num_aps - 1
        self.stats = Stats(iterations=0, messages=messages, converged=True)
        power = np.zeros(len(own))
        power[heard] = np.minimum(self.memory["edge_gain"] / own[heard], 1) ** self.options.alpha
        return affordable(power, self.task, obs)
