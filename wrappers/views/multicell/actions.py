"""What both views of Multicell build their actions from."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import as_action

from ..base import Decision, Scene, View, ViewOptions
from ..features import batch_wide
from .default_pairing import default_pairing

DEFAULT_LEAD = 0.5  # of the score of `equal-power`'s user, so that the zero action is that rule
POWER_RANGE_NEPERS = 4.0
WIDTH_RANGE_NEPERS = 2.0

_NEAREST_USERS = 6  # an AP's candidates, beside the user of `default_pairing`
_LOW_BITS = 2**32 - 1


class CandidateView(View):
    """A view in which each AP chooses among the user of `equal-power` and its K nearest."""

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self._task_options = options_of(task)
        self._num_nearest = min(_NEAREST_USERS, task.num_users)
        self._is_fixed = self._task_options.association == "fixed"

    def read(self, obs: Observation) -> Scene:
        """Adds each user's `own_ap` (B, U), and the `default` pairing (B, L, A).

        `nearest` (B, A, K) has each AP's users by falling `_nearness`, and last those whom it
        cannot serve. For these `may_serve` (B, A, K) is false.
        """
        scene = super().read(obs)
        own_ap = obs["serving"] if self._is_fixed else obs["mean_gain"].argmax(axis=2)
        nearest = np.empty((len(own_ap), self.task.num_aps, self._num_nearest), np.int64)
        may_serve = np.empty(nearest.shape, np.bool_)
        # Floats that are not negative have the order of their bits.
        bits = np.ascontiguousarray(self._nearness(obs), np.float32).view(np.int32)
        _rank(bits, scene["addressed"] > 0, own_ap, self._is_fixed, nearest, may_serve)
        return scene | {
            "own_ap": own_ap,
            "default": default_pairing(self.task, scene, own_ap),
            "nearest": nearest,
            "may_serve": may_serve,
        }

    def _nearness(self, obs: Observation) -> Array:
        """(B, U, A), and not negative."""
        return obs["mean_gain"]

    def _within_peak(self, level: Array) -> Array:
        """The densities that the entries `level` ask for, before the budgets."""
        density = self._task_options.even_density * np.exp(POWER_RANGE_NEPERS * level)
        return np.asarray(np.minimum(density, self._task_options.peak_density or np.inf))


@kernel
def _rank(
    nearness: Array, is_addressed: Array, own_ap: Array, is_fixed: bool, users: Array, sends: Array
) -> None:
    """Fill the (B, A, K) `users` with each AP's nearest, and `sends` with whether it could serve.

    Of equally near users, the first comes first. A sort key has the int32 `nearness` in its high
    half and the user in its low one, so sorting needs no branches.
    """
    members, num_users, aps = nearness.shape
    keys = np.empty((aps, _NEAREST_USERS), np.int64)
    for member in range(members):
        keys[:] = np.iinfo(np.int64).min
        for user in range(num_users):
            for ap in range(aps):
                may = is_addressed[member, user] and (not is_fixed or own_ap[member, user] == ap)
                high = max(int(nearness[member, user, ap]), 0) if may else -1
                key = (high << 32) | (_LOW_BITS - user)
                for place in range(_NEAREST_USERS):
                    keys[ap, place], key = max(keys[ap, place], key), min(keys[ap, place], key)
        for ap in range(aps):
            for place in range(users.shape[2]):
                users[member, ap, place] = _LOW_BITS - (keys[ap, place] & _LOW_BITS)
                sends[member, ap, place] = keys[ap, place] >= 0


def of_users(values: Array, users: Array) -> Array:
    """The entries of the (B, U) `values` for each member's (B, ...) `users`; any for -1."""
    return np.asarray(values.take(batch_wide(users, values.shape[1])))


def widths_for(level: Array) -> Array:
    """(B, L) widths that go as e^(2 · level), and sum to 1."""
    widths = np.exp(WIDTH_RANGE_NEPERS * level)
    return np.asarray(widths / widths.sum(axis=1, keepdims=True))


def overspending(widths: Array, density: Array) -> Array:
    """(B, 1, A) what each AP's (B, L, A) `density` must be divided by, to keep its budget."""
    return np.asarray(np.maximum(np.einsum("bl,bla->ba", widths, density), 1)[:, None])


def feasible_action(widths: Array, pairing: Array, density: Array) -> Decision:
    """The actions with the (B, L, A) `density` scaled down to the budgets."""
    density = density * (pairing >= 0)
    return as_action(widths, pairing, density / overspending(widths, density))
