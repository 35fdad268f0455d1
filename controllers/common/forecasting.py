"""The option `forecast`, which a controller gets by its base class alone."""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from pydantic import Field

from ranenv.controller import Controller
from ranenv.support.arrays import Observation
from ranenv.support.help_text import describe_settings, extend_docstring
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec

from .forecast import Forecaster, coding_of

STATE_KEY = "forecast"
"""The entry of a `state_dict` that holds the past observations."""

_ADVICE = "make_controller(name, env) counts the delays of any wrappers on env too"


class ForecastOption(Settings):
    """The option that all built-in controllers share."""

    forecast: bool = Field(
        default=False,
        description="Whether it acts on a linear forecast of the channel that its action will "
        "meet, which is `task.delay_steps` ahead of the observed one. The forecast is fitted to "
        "the episode's observations so far, so call `act` once in each step, and `reset` between "
        "episodes.",
    )


def is_ranenvs(controller: type) -> bool:
    """Whether a class is built in, and so no user's subclass."""
    return controller.__module__.startswith("ranenv.controllers.")


class ForecastingController(Controller):
    """Under `forecast=True`, every subclass's `act` is given the forecast as its observation.

    `Forecast.from_observation` recovers from that what was shown, and how sure the forecast is.
    """

    _stale_forms: ClassVar[tuple[bool, ...]] = (True,)
    """The values of `forecast` with which it enters a default comparison under stale knowledge.
    It has both if either can be the weaker, and only False if it ignores fading."""

    _forecasts = False
    _forecaster: Forecaster | None = None
    _is_in_act = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if inspect.isfunction(act := vars(cls).get("act")):
            cls.act = _on_forecast(act)  # type: ignore[method-assign]
        if is_ranenvs(cls):
            heading = "Option of every built-in controller"
            extend_docstring(cls, *cls._help_sections(), describe_settings(heading, ForecastOption))

    @classmethod
    def _help_sections(cls) -> list[str]:
        return []

    def _set_forecast(self, forecast: bool) -> None:
        """Take the option, once `task` is set."""
        if not ForecastOption(forecast=forecast).forecast:
            return
        self._forecasts = True
        if coding_of(self.task) is None:
            reason = f"{self.task.name} observes no gain of each link"
        elif not self.task.delay_steps:
            reason = f"task.delay_steps is 0; {_ADVICE}"
        else:
            return
        warnings.warn(f"forecast: has no effect, because {reason}", stacklevel=3)

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode, and seed `rng`. Without a `seed`, the random stream runs on."""
        super().reset(seed)
        self._forecaster = None

    def state_dict(self) -> dict[str, Any]:
        """A copy of all that `act` depends on beside its options and the observation.

        Returns:
            A dict for `load_state_dict`, with the keys `format`, `sizes`, `rng` and `memory`. Once
            a forecast has begun, the key `forecast` holds the past that it is fitted to.
        """
        state = super().state_dict()
        if self._forecaster:
            state[STATE_KEY] = self._forecaster.predictor.state()
        return state

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Continue from an earlier `state_dict`. If that has no `forecast`, one begins anew.

        Args:
            state: what `state_dict` returned. Its arrays may have become lists, as in JSON.

        Raises:
            ValueError: if it is damaged, or its arrays have other names or shapes than `memory`.
        """
        has_past = isinstance(state, Mapping) and STATE_KEY in state
        forecaster = self._new_forecaster() if has_past else None
        if forecaster:
            try:
                forecaster.predictor.restore(state[STATE_KEY])
            except (KeyError, IndexError, TypeError, ValueError):
                raise ValueError("state: forecast is damaged, or is for another network") from None
        super().load_state_dict(state)
        self._forecaster = forecaster

    def _new_forecaster(self) -> Forecaster | None:
        coding = coding_of(self.task) if self._forecasts and self.task.delay_steps else None
        return Forecaster(self.task, coding) if coding else None

    def _look_ahead(self, obs: Observation) -> Observation:
        obs = self._checked_observation(obs)
        if self._forecaster is None or self._forecaster.task is not self.task:
            self._forecaster = self._new_forecaster()
        if self._forecaster is None:
            return obs
        return self._forecaster.look_ahead(obs)


def forecasts(policy: object) -> bool:
    """Whether `policy` is a controller that was built with `forecast=True`."""
    return isinstance(policy, ForecastingController) and policy._forecasts


def stale_forms(controller: type[Controller], task: TaskSpec) -> tuple[bool, ...]:
    """The values of `forecast` that are worth showing where knowledge on `task` is stale."""
    if not (is_ranenvs(controller) and issubclass(controller, ForecastingController)):
        return (False,)
    coding = coding_of(task)
    return controller._stale_forms if coding and coding.ages_quickly else (False,)


def warn_if_forecast_misses(policy: Any, delay_steps: int) -> None:
    """For a policy that is about to play where the channel is known `delay_steps` late."""
    if forecasts(policy) and policy.task.delay_steps != delay_steps:
        warnings.warn(
            f"forecast: the controller was built for a delay of {policy.task.delay_steps}, but "
            f"this environment's is {delay_steps}; {_ADVICE}",
            stacklevel=4,
        )


def _on_forecast(act: Callable[..., Any]) -> Callable[..., Any]:
    """`act`, on the forecast. Of a chain of `super().act` calls, only the first makes one."""

    @functools.wraps(act)
    def act_on_forecast(self: ForecastingController, /, *args: Any, **keywords: Any) -> Any:
        if not self._forecasts or self._is_in_act:
            return act(self, *args, **keywords)
        obs, *others = args or [keywords.pop(list(inspect.signature(act).parameters)[1])]
        self._is_in_act = True
        try:
            return act(self, self._look_ahead(obs), *others, **keywords)
        finally:
            self._is_in_act = False

    return act_on_forecast
