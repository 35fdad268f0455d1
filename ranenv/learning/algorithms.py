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


_SB3 = "ranenv.learning.sb3.learner:Sb3Learner"
_NO_ROUNDS = {"rounds": "its network runs once in a step"}

ALGORITHMS = {
    "ppo": Algorithm("PPO", _SB3, unused=_NO_ROUNDS),
    "sac": Algorithm("SAC", _SB3, unused=_NO_ROUNDS),
    "gradient": Algorithm(
        "The graph agent",
        "ranenv.learning.gradient.learner:GradientLearner",
        defaults={"steps": 16_000, "copies": 16, "width": 24, "learning_rate": 4e-3},
        unused={
            **dict.fromkeys(
                ("view", "view_version"), "its agent sees the whole network as a graph"
            ),
            "reward": "it climbs the scenario's own utility",
            "discount": "it climbs each step's own utility",
            **dict.fromkeys(("imitate", "imitation_steps"), "it learns from the rates alone"),
        },
    ),
}
