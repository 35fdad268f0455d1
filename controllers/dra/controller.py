"""The controllers `dra` and `sdra`."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ranenv.arrays import Array, Observation
from ranenv.policy import Controller, Stats
from ranenv.settings import Settings
from ranenv.tasks import TaskSpec
from ranenv.tasks.uplink import options_of
from ranenv.tasks.uplink.cells import own_and_cross_gains

from . import multipliers
from .frame import Frame
from .rehearsal import rehearse
from .training import Rules, train

_CALIBRATION_ITERATIONS = 3


class SdraOptions(Settings):
    """docs/dra.md explains each option."""

    iterations: int = Field(default=5, ge=1, le=10**9)
    warm_start: bool = True
    tolerance: float = Field(default=1e-3, ge=0)
    one_at_a_time: bool = False
    calibration_frames: int = Field(default=2000, ge=0, le=10**9)
    adaptation: float = Field(default=0.01, ge=0, le=0.5)


class DraOptions(SdraOptions):
    """`price` is the paper's c times the noise power, in nats. Without one, it is automatic."""

    price: float | None = Field(default=None, ge=0, le=1e30)


class Dra(Controller):
    """Ko et al.'s distributed resource allocation: cells pay for the interference they cause."""

    tasks = ("Uplink",)
    _options_type: ClassVar[type[SdraOptions]] = DraOptions

    def __init__(self, task: TaskSpec, /, **options: Any) -> None:
        super().__init__(task)
        self.options = self._options_type(**options)
        uplink = options_of(task)
        # Proposition 2 rests on cancellation; without that, only section III-C's variant is left.
        one_at_a_time = self.options.one_at_a_time or not uplink.cancellation
        self._rules = Rules(
            self.options.iterations, self.options.tolerance, one_at_a_time, uplink.power_limit
        )

    def initial_memory(self) -> dict[str, Array]:
        """Before calibration, with all cells silent."""
        return {
            "calibrated": np.array(False),
            "price": np.array(0.0),
            "multiplier": np.zeros(self.task.num_users),
            "interference": np.ones(self.task.num_aps),
        }

    def act(self, obs: Observation) -> Array:
        self.check_observation(obs)
        frame, memory = Frame.from_observation(obs), self.memory
        messages = 0
        if not memory["calibrated"] and frame.weight.any():
            messages = self._set_price(frame)
            self._calibrate(frame)
        price, multiplier = memory["price"].item(), memory["multiplier"]
        guess, mean_charge = _scales(frame, price)
        multipliers.keep_positive(multiplier, guess)
        if not self.options.warm_start:
            memory["interference"][:] = 1
        power, demand, iterations, converged = train(
            frame.gain,
            frame.serving,
            frame.weight,
            frame.energy,
            multiplier,
            price,
            self._rules,
            memory["interference"],
        )
        # From the demand: the power itself never passes the budget, so λ would only ever fall.
        multipliers.adapt(multiplier, demand, guess, mean_charge, self.options.adaptation)
        self.stats = Stats(iterations, messages, converged)
        return power.astype(np.float32)

    def _set_price(self, frame: Frame) -> int:
        """Returns the messages that this takes."""
        price = self.options.price if isinstance(self.options, DraOptions) else 0.0
        if price is not None:
            self.memory["price"] = np.array(price)
            return 0
        _, mean_cross = own_and_cross_gains(frame.mean_gain, frame.serving)
        self.memory["price"] = np.array(multipliers.automatic_price(frame.weight, mean_cross))
        return 4 * (self.task.num_aps - 1)  # three sums to the first AP, and the price back

    def _calibrate(self, frame: Frame) -> None:
        """Learn λ on made-up frames, and keep its mean over the second half of them."""
        price, count = self.memory["price"].item(), self.options.calibration_frames
        guess, mean_charge = _scales(frame, price)
        multiplier = np.maximum(guess - mean_charge / 2, guess / 100)
        mean = multiplier.copy()
        interference, full = np.ones(self.task.num_aps), np.full_like(frame.energy, np.inf)
        rules = self._rules._replace(iterations=_CALIBRATION_ITERATIONS)
        for index, (gain, step) in enumerate(
            rehearse(frame.mean_gain, frame.fades, count, self.rng)
        ):
            _, demand, _, _ = train(
                gain, frame.serving, frame.weight, full, multiplier, price, rules, interference
            )
            multipliers.adapt(multiplier, demand, guess, mean_charge, step)
            if index >= count // 2:
                mean += (multiplier - mean) / (index + 1 - count // 2)
        self.memory.update(calibrated=np.array(True), multiplier=mean)


class Sdra(Dra):
    """Ko et al.'s selfish baseline: `dra` with interference free of charge."""

    _options_type = SdraOptions


def _scales(frame: Frame, price: float) -> tuple[Array, Array]:
    """Each user's (U,) first guess of λ, and its mean charge c·h."""
    mean_own, mean_cross = own_and_cross_gains(frame.mean_gain, frame.serving)
    guess = multipliers.first_guess(frame.weight, mean_own, frame.serving, frame.gain.shape[1])
    return guess, price * mean_cross
