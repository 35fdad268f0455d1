"""The algorithms of `ranenv train`. This table can be read without importing any of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Algorithm(NamedTuple):
    """What the command must know of an algorithm before it loads it.

    Attributes:
        title: its name in messages and on the curve.
        learner: its subclass of `Learner`, as "module:class".
        defaults: its own defaults, in place of those that `TrainingOptions` declares.
        unused: the options that it refuses, each with the reason. No file records them.
    """

    title: str
    learner: str
    defaults: Mapping[str, Any] = {}
    unused: Mapping[str, str] = {}


ALGORITHMS = {
    "ppo": Algorithm("PPO", "ranenv.learning.sb3.learner:Sb3Learner"),
    "sac": Algorithm("SAC", "ranenv.learning.sb3.learner:Sb3Learner"),
}
