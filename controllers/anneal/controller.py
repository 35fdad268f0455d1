"""The controller `anneal`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..common.base import MultiTaskController, Variant
from .links import AnnealOnLinks
from .multicell import AnnealMulticell


class Anneal(MultiTaskController):
    """A slow, nearly optimal reference: simulated annealing on the step's own objective.

    This is `anneal`, which plays Multicell and Links. It tries random changes to the action, judges
    each by the scenario's own rate model and utility, and accepts ever fewer of those that lose. It
    sees only what any controller sees, and looks only one step ahead. So it shows what a better
    solver could gain, but it is no upper bound.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        **options: those listed below for the task.

    Raises:
        SettingsError: if it does not play the task, or an option is unknown or out of range.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Multicell", num_aps=3, num_users=5, subbands=2)
        >>> policy = ranenv.controllers.Anneal(env.task_spec, iterations=20)
        >>> policy.act(env.reset(seed=0)[0]) in env.action_space
        True
    """

    message_kind = "gather"
    reference = True
    _variants: ClassVar[Mapping[str, type[Variant[Any]]]] = {
        "Multicell": AnnealMulticell,
        "Links": AnnealOnLinks,
    }
