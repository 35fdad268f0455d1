"""How an agent sees Beamforming. Trained agents depend on every number here."""

import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.controllers.linear_beams import beams
from ranenv.controllers.linear_beams.downlink import Downlink, as_action
from ranenv.tasks import TaskSpec

_ACTION_RANGE_NEPERS = 4.0
_TINY = 1e-30


class BeamformingView:
    """Eight features and two actions for each user, whatever the number of antennas.

    An agent sets each user's power, and how far all beams steer clear of that user. Beams that
    maximise a weighted sum rate have this form, so little is lost and no phase must be learned.
    """

    def __init__(self, task: TaskSpec) -> None:
        self._task = task
        self.num_actions = 2 * task.num_users
        self.num_features = 8 * task.num_users

    def features(self, obs: Observation) -> Array:
        """(U, 8), mostly within ±2. Interference is that of matched filters at equal power."""
        downlink = Downlink.from_observation(self._task, obs)
        channel, serving, weight = downlink
        scheduled = beams.schedule(downlink, obs["active"] > 0)
        power, beam = downlink.equal_shares(scheduled), beams.unit_rows(downlink.own_channel)
        gain = np.empty((len(serving), len(serving)))  # [u, v]: of the beam for v, at user u
        for ap in np.unique(serving):
            gain[:, serving == ap] = np.abs(channel[:, ap].conj() @ beam[serving == ap].T) ** 2
        own_gain = gain.diagonal().copy()
        np.fill_diagonal(gain, 0)
        same_cell = serving[:, None] == serving
        inside, outside = (gain * same_cell) @ power, (gain * ~same_cell) @ power
        features = (
            np.log10(own_gain + 1e-3) / 2 - 1,
            np.log10(weight / (weight.mean() + _TINY) + 1e-2),
            np.log10(own_gain / (1 + inside + outside) + 1e-2),
            np.log10(1 + outside) - 1,
            np.log10(1 + obs["active"] @ (gain * ~same_cell)) - 1,
            2 * (gain * same_cell * obs["active"]).max(axis=1) / (own_gain + _TINY) - 1,
            np.log10(np.maximum(downlink.cell_total(obs["active"]), 1) / channel.shape[2]),
            2.0 * scheduled - 1,
        )
        return np.stack(features, axis=-1)

    def task_action(self, action: Array, obs: Observation) -> Array:
        """(U, N, 2) precoders for (U, 2) actions: a power, and a protection."""
        downlink = Downlink.from_observation(self._task, obs)
        boost, protect = action.reshape(-1, 2).T * obs["active"]
        scheduled = beams.schedule(downlink, obs["active"] > 0)
        # A user whom equal power leaves out has no share to multiply, so it starts from zero.
        request = np.maximum(np.exp(_ACTION_RANGE_NEPERS * boost) - ~scheduled, 0)
        request /= np.maximum(downlink.cell_total(scheduled), 1)
        power = request / np.maximum(downlink.cell_total(request), 1)
        protection = np.outer(np.maximum(protect, 0) ** 2, np.ones(self._task.num_aps))
        beam = beams.regularised_beams(downlink.channel, downlink.serving, protection)
        return as_action(beam * np.sqrt(power)[:, None])
