"""`dra` and `sdra` on Uplink, the paper's own task."""

import abc
from typing import TypeVar

import numpy as np

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.uplink.cells import own_and_cross_gains
from ranenv.tasks.uplink.options import options_of

from ..common.base import Variant
from ..common.tracking import Start, TrackingPlan
from . import multipliers, starts
from .frame import Frame
from .options import DraOptions, SdraOptions
from .rehearsal import rehearse
from .training import train

_CALIBRATION_ITERATIONS = 3
_PRICE_MESSAGES = 4  # for each AP but the first: three sums to that one, and the price back

_Options = TypeVar("_Options", bound=SdraOptions)


class _BestResponses(Variant[_Options]):
    """The cells answer each other's interference, at the price in the memory."""

    def __init__(self, task: TaskSpec, options: _Options) -> None:
        super().__init__(task, options)
        uplink = options_of(task)
        # Proposition 2 rests on cancellation; without that, only section III-C's method is left.
        self._one_at_a_time = options.one_at_a_time or not uplink.cancellation
        self._cap = uplink.power_limit

    def initial_memory(self) -> Memory:
        """Before calibration, with all cells silent."""
        return {
            "calibrated": np.array(False),
            "price": np.array(0.0),
            "multiplier": np.zeros(self.task.num_users),
            "interference": np.ones(self.task.num_aps),
        }

    def kept_when_cold(self, memory: Memory) -> Memory:
        """All but the interference, since the price and the multipliers are long-term values."""
        return memory | {"interference": np.ones_like(memory["interference"])}

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[Array, Stats]:
        frame = Frame.from_observation(obs)
        usual = self._with_usual_weights(frame, obs)
        messages = 0
        if not memory["calibrated"] and usual.weight.any():
            price, messages = self._choose_price(usual)
            memory["price"] = np.array(price)
            memory["multiplier"] = self._calibrate(usual, price, rng)
            memory["calibrated"] = np.array(True)

        price = memory["price"].item()
        multiplier = memory["multiplier"]
        guess, mean_charge = self._guess_and_mean_charge(usual, price)
        multipliers.keep_positive(multiplier, guess)
        demand, iterations, converged = self._train(
            frame.gain, frame, multiplier, price, self.options.iterations, memory["interference"]
        )
        # What a bucket lets through never passes the budget, and would only ever lower λ.
        multipliers.adapt(multiplier, demand, guess, mean_charge, self.options.adaptation)
        power = np.minimum(demand.astype(np.float32), frame.energy)
        return power, Stats(iterations, messages, converged)

    def _with_usual_weights(self, frame: Frame, obs: Observation) -> Frame:
        """The frame that the price and the multipliers follow, since they are long-term values.

        Where idle links are silent, a step's weights leave out whoever has no packets just now.
        """
        if self.task.idle_links == "send":
            return frame
        utility = self.task.utility
        weight = obs["active"] * (np.array(utility.weights) if utility.name == "sum_rate" else 1)
        return frame._replace(weight=np.ascontiguousarray(weight, np.float32))

    @abc.abstractmethod
    def _choose_price(self, frame: Frame) -> tuple[float, int]:
        """The episode's price c, and the messages that it takes to agree on it."""

    def _calibrate(self, frame: Frame, price: float, rng: np.random.Generator) -> Array:
        """Learn (U,) λ on made-up frames. Returns its mean over the second half of them."""
        guess, mean_charge = self._guess_and_mean_charge(frame, price)
        # The guess ignores the price, which does part of λ's work.
        multiplier = np.maximum(guess - mean_charge / 2, guess / 100)
        mean_multiplier = multiplier.copy()
        interference = np.ones(self.task.num_aps)
        count = self.options.calibration_frames
        for index, (gain, step) in enumerate(rehearse(frame.mean_gain, frame.fades, count, rng)):
            demand, _, _ = self._train(
                gain, frame, multiplier, price, _CALIBRATION_ITERATIONS, interference
            )
            multipliers.adapt(multiplier, demand, guess, mean_charge, step)
            if (averaged := index + 1 - count // 2) > 0:
                mean_multiplier += (multiplier - mean_multiplier) / averaged
        return mean_multiplier

    def _guess_and_mean_charge(self, frame: Frame, price: float) -> tuple[Array, Array]:
        """Each user's (U,) first guess of λ, and its (U,) mean charge c·h."""
        mean_own, mean_cross = own_and_cross_gains(frame.mean_gain, frame.serving)
        guess = multipliers.first_guess(frame.weight, mean_own, frame.serving, self.task.num_aps)
        return guess, np.float64(price) * mean_cross

    def _train(
        self,
        gain: Array,
        frame: Frame,
        multiplier: Array,
        price: float,
        iterations: int,
        interference: Array,
    ) -> tuple[Array, int, bool]:
        """The training period of the users in `frame`, at real or made-up (U, A) `gain`."""
        return train(
            gain,
            frame.serving,
            frame.weight,
            multiplier,
            price,
            self._cap,
            self._one_at_a_time,
            iterations,
            self.options.tolerance,
            interference,
        )


class DraOnUplink(_BestResponses[DraOptions]):
    """On Uplink, each AP knows only its own users' gains and the interference that it measures.
    Each user has a multiplier. The first step of an episode learns these on made-up frames, drawn
    around `mean_gain`, so it takes longer than the others.

    The action has shape (U,): the power of each of the U users, in multiples of its average
    budget. In `stats`, `iterations` counts the mini-slots, and `converged` says whether the
    interference met `tolerance`. `messages` is 0, except in the step that sets an automatic
    price, which takes 4 scalars for each AP but one.
    """

    message_kind = "gather"  # one AP sets the price
    options_type = DraOptions
    tracking = TrackingPlan(
        starts={
            "informed": Start(memory=starts.usual_interference),
            "random": Start(memory=starts.random_interference),
        }
    )

    def _choose_price(self, frame: Frame) -> tuple[float, int]:
        if self.options.price is not None:
            return self.options.price, 0
        _, mean_cross = own_and_cross_gains(frame.mean_gain, frame.serving)
        price = multipliers.automatic_price(frame.weight, mean_cross)
        return price, _PRICE_MESSAGES * (self.task.num_aps - 1)


class SdraOnUplink(_BestResponses[SdraOptions]):
    """On Uplink, the APs answer each other's interference over a few iterations, called
    mini-slots. Each user has a multiplier, which keeps it to its average budget. The first step
    of an episode learns these on made-up frames, so it takes longer than the others.

    The action has shape (U,): the power of each of the U users, in multiples of its average
    budget. In `stats`, `iterations` counts the mini-slots, `converged` says whether the
    interference met `tolerance`, and `messages` is 0.
    """

    options_type = SdraOptions
    tracking = TrackingPlan(starts={"random": Start(memory=starts.random_interference)})

    def _choose_price(self, frame: Frame) -> tuple[float, int]:
        return 0.0, 0
