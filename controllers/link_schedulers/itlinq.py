"""The controller `itlinq`."""

from typing import Any

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings

from ..common.base import BuiltInController
from ..common.links.problem import Choice, Problem
from ..common.links.variants import controls_on
from ..common.options import RangeDb

_PILOTS_PER_LINK = 2  # one from each of its ends


class ItlinqOptions(Settings):
    """The options of `itlinq`."""

    margin_db: RangeDb = Field(
        default=-5.0,
        description="M, in dB. With more, more links send. The first author's code has 25.",
    )
    exponent: float = Field(
        default=1.0, ge=0, le=2, description="η. The first author's code has 0.5."
    )


class Itlinq(BuiltInController):
    """Information-theoretic link scheduling (ITLinQ): links send if they disturb each other little.

    This is `itlinq`, which plays Links. In order of priority, a link goes on at full power if the
    interference that it causes to each link already on, and that it gets from each, is at most
    M · SNR^η. The SNR is its own, and all are relative to the noise. The defaults of M and η are
    fitted to the four presets of Links together.

    A link's priority is what it would add to the objective if it were alone. With several subbands,
    it takes the one on which it passes the test by the widest margin. In `stats`, `messages` counts
    a pilot from each end of each link on each subband, and each link's priority.

    Navid Naderializadeh and A. Salman Avestimehr, "ITLinQ: A New Approach for Spectrum Sharing in
    Device-to-Device Communication Systems", 2014.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        **options: those listed below.

    Raises:
        SettingsError: if the task is not Links, or an option is unknown or out of range.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Links", "d2d-50")
        >>> policy = ranenv.controllers.Itlinq(env.task_spec, margin_db=25, exponent=0.5)
        >>> sorted(set(policy.act(env.reset(seed=0)[0]).tolist()))
        [0.0, 1.0]
    """

    tasks = ("Links",)
    options_type = ItlinqOptions
    message_kind = "exchange"
    _stale_forms = (False, True)

    def _configure(self, options: dict[str, Any]) -> None:
        super()._configure(options)
        self.controls = self.controls or controls_on(self.task, "on or off")

    def act(self, obs: Observation) -> Any:
        """The action for one observation `obs`, in the task's action space. It renews `stats`."""
        problem = Problem.from_observation(self.task, self._checked_observation(obs))
        count = len(problem.user)
        limit = 10 ** (self.options.margin_db / 10) * problem.own**self.options.exponent
        choice = Choice(np.zeros(count), np.zeros(count, np.int64))
        _admit(problem.own, problem.caused, limit, problem.priority(), problem.subbands, *choice)
        messages = count * (_PILOTS_PER_LINK * problem.subbands + 1)
        self.stats = Stats(iterations=1, messages=messages, converged=True)
        return problem.action(self.task, choice)


@kernel
def _admit(
    own: Array,
    caused: Array,
    limit: Array,
    order: Array,
    subbands: int,
    power: Array,
    subband: Array,
) -> None:
    """Fill the (n,) zeros of `power` and `subband`. `limit` is (blocks, n), as `own` is."""
    worst = np.empty(subbands)  # the most that a link causes to, or gets from, one that is on
    for place, link in enumerate(order):
        worst[:] = 0
        for other in order[:place]:
            if power[other]:
                used = subband[other]
                gain = caused[used % len(own)]
                worst[used] = max(worst[used], gain[link, other], gain[other, link])
        best_margin = 0.0
        for used in range(subbands):
            block = used % len(own)
            margin = limit[block, link] / (1 + worst[used])  # of empty subbands, the strongest wins
            if worst[used] <= limit[block, link] and own[block, link] > 0 and margin > best_margin:
                best_margin, power[link], subband[link] = margin, 1.0, used
