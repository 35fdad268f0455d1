"""The environments that a run trains on: one scenario, with some settings drawn at random."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from ranenv.envs.env import RanEnv, unwrap
from ranenv.experiments.environments import remade, wrapping_spec
from ranenv.learning.ranges import Choices, Range, Spread
from ranenv.scenarios.files import FILE_FIELDS
from ranenv.support.settings import SettingsError, reject_unknown
from ranenv.tasks import task_type_of

Draw: TypeAlias = dict[str, Any]

MIN_STEPS_PER_DRAW = 20
"""An environment takes as long to build as to play for some steps, so short episodes share one."""

_MAX_CORNERS = 64
_SAMPLES = 32


class Variation:
    """Draws settings from `ranges`, and builds the environment for them.

    Building it tries the ends of the ranges, all choices and some draws, and gives their warnings
    once. Later environments are built in silence. Without ranges, every draw is empty.

    Args:
        env: the environment whose other settings stay.
        ranges: what `parse_ranges` gives.
        fixed: the settings that `env` was given. They win over what a drawn setting implies.

    Attributes:
        ranges: those given, with ints as the ends of a whole setting, and floats for any other.
        corners: combinations of the ends and the choices, in which each of them occurs.
        samples: some draws, which are the same in every run.
    """

    def __init__(
        self, env: gym.Env[Any, Any], ranges: Mapping[str, Spread], fixed: Mapping[str, Any]
    ) -> None:
        self._env = env
        # The scenario holds what was read from files, so no draw reads them again.
        held = () if "scenario" in ranges else FILE_FIELDS
        self._fixed = {name: value for name, value in fixed.items() if name not in held}
        self.ranges = dict(ranges)
        self.corners: list[Draw] = []
        self.samples: list[Draw] = []
        if ranges:
            self._check()

    def draw(self, rng: np.random.Generator) -> Draw:
        """A value for each varied setting, or for `scenario`, independent of the others."""
        return {name: spread.draw(rng) for name, spread in self.ranges.items()}

    def make_env(self, drawn: Draw) -> gym.Env[Any, Any]:
        """A new environment with the `drawn` settings, and with the wrappers of its id."""
        with warnings.catch_warnings(action="ignore"):
            return self._build(drawn)

    def record(self) -> dict[str, dict[str, Any]]:
        """The ranges as plain values, for checkpoints and agent files."""
        return {name: spread.record() for name, spread in self.ranges.items()}

    def where_measured(self) -> str:
        """The values that the varied settings have in `env`, as in "at num_users=60"."""
        values = _settings_of(self._env)
        shown = {name: values.get(name, ()) for name in self.ranges}
        if all(isinstance(value, int | float | str | None) for value in shown.values()):
            return f"at {_describe(shown)}"
        return "without --vary"

    def _build(self, drawn: Draw) -> gym.Env[Any, Any]:
        with blaming(drawn):
            if wrapping_spec(self._env):
                return remade(self._env, **drawn)
            return RanEnv(unwrap(self._env).task_spec.name, **self._settings(drawn))

    def _settings(self, drawn: Draw) -> Draw:
        return {"scenario": unwrap(self._env).scenario} | self._fixed | drawn

    def _check(self) -> None:
        task_type = task_type_of(unwrap(self._env).task_spec)
        if not wrapping_spec(self._env):  # whose maker may take settings of its own
            reject_unknown("setting", self.ranges, ["scenario", *task_type.setting_names()])
        with warnings.catch_warnings(record=True, action="always") as given_before:
            self._build({})
        rng = np.random.default_rng(0)
        unused, taken = [], []
        with warnings.catch_warnings(record=True, action="always") as caught:
            self.corners = _corners(self.ranges, rng)
            for corner in self.corners:
                env = self._build(corner)
                unused.append(task_type.unused_settings(unwrap(env).scenario))
                taken.append(_settings_of(env))
            for corner, settings in zip(self.corners, taken, strict=True):
                self._adopt_types(corner, settings)
            # Values between the ends may be refused too, by a wrapper or in some combination.
            self.samples = [self.draw(rng) for _ in range(_SAMPLES)]
            for sample in self.samples:
                unused.append(task_type.unused_settings(unwrap(self._build(sample)).scenario))
        for name in self.ranges:
            if all(name in reasons for reasons in unused):
                warnings.warn(
                    f"--vary {name}: has no effect, because {unused[0][name]}", stacklevel=3
                )
        # A varied setting that counts in some draws deserves no warning for the others.
        known = tuple(f"{name}: has no effect" for name in self.ranges)
        known += tuple(str(warning.message) for warning in given_before)
        warn_once_each([each for each in caught if not str(each.message).startswith(known)])

    def _adopt_types(self, corner: Draw, taken: Mapping[str, Any]) -> None:
        """A setting's own type says whether it is whole, and whether "none" means None."""
        for name in corner.keys() & taken.keys():
            spread = self.ranges[name]
            if isinstance(spread, Range):
                number = int if isinstance(taken[name], int) else float
                self.ranges[name] = spread._replace(
                    low=number(spread.low), high=number(spread.high)
                )
            elif taken[name] is None:
                values = (None if value == corner[name] else value for value in spread.values)
                self.ranges[name] = Choices(tuple(values))


@contextlib.contextmanager
def blaming(drawn: Draw) -> Iterator[None]:
    """Say in the block's errors which draw they are about."""
    try:
        yield
    except SettingsError as error:
        if not drawn:
            raise
        raise SettingsError(f"--vary can give {_describe(drawn)}, and then {error}") from None


def _describe(drawn: Draw) -> str:
    """The settings as they are typed."""
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in drawn.items()
    )


def warn_once_each(caught: list[warnings.WarningMessage]) -> None:
    """Give the first warning about each setting again. Its name stands before the colon."""
    first: dict[str, str] = {}
    for warning in caught:
        message = str(warning.message)
        first.setdefault(message.partition(":")[0], message)
    for message in first.values():
        warnings.warn(message, stacklevel=2)


def _corners(ranges: Mapping[str, Spread], rng: np.random.Generator) -> list[Draw]:
    """All combinations of the extremes. If those are too many, each extreme with random others."""
    extremes = {name: spread.extremes for name, spread in ranges.items()}
    if math.prod(map(len, extremes.values())) <= _MAX_CORNERS:
        combinations = itertools.product(*extremes.values())
        return [dict(zip(extremes, values, strict=True)) for values in combinations]
    return [
        {other: Choices(theirs).draw(rng) for other, theirs in extremes.items()} | {name: value}
        for name, values in extremes.items()
        for value in values
    ]


def _settings_of(env: gym.Env[Any, Any]) -> dict[str, Any]:
    base = unwrap(env)
    return dict(base.scenario) | dict(base.task_spec.options)
