"""What a training run can be told."""

from typing import Any, Literal

from pydantic import Field, field_validator

from ranenv.learning.algorithms import ALGORITHMS
from ranenv.support.settings import Settings, SettingsError

DEFAULT_ALGO = "ppo"


class TrainingOptions(Settings):
    """The options of `ranenv train`. Steps are the environment's, counted over all copies.

    An entry of `ALGORITHMS` may replace the defaults below, and refuse some of the options.
    """

    algo: str = Field(
        default=DEFAULT_ALGO,
        description='"ppo" is proximal policy optimisation and "sac" is soft actor-critic, both '
        'from Stable-Baselines3. "gradient" trains a graph agent on the gradient of the rates.',
    )
    view: Literal["per-agent", "flat"] = Field(
        default="per-agent",
        description='With "per-agent", many small agents share one policy, which plays a network '
        'of any size. With "flat", one agent has the spaces of `ForLearning` and fits one size.',
    )
    view_version: int = Field(
        default=1,
        ge=1,
        le=2,
        description="The version of the view. 2 also sees subbands, queues and past channels.",
    )
    reward: Literal["local", "shared"] = Field(
        default="local",
        description='With "local", each agent gets what it added to the weighted sum rate. With '
        '"shared", it gets the environment\'s own reward, which the flat view requires.',
    )
    steps: int = Field(
        default=10_000,
        ge=0,
        le=10**12,
        description="How many steps to train for. Each gives one sample for each agent of one "
        "network. PPO rounds up to whole rollouts.",
    )
    imitate: str | None = Field(
        default=None,
        description="A controller to imitate before training, written with its options as for "
        "`ranenv compare`. With None, training starts from a random policy.",
    )
    imitation_steps: int = Field(
        default=2_000,
        ge=1,
        le=10**9,
        description="About how many steps the imitation takes. They do not count towards `steps`.",
    )
    copies: int = Field(
        default=8, ge=1, le=4096, description="How many networks are played side by side."
    )
    width: int = Field(
        default=32, ge=1, le=4096, description="The number of units in each hidden layer."
    )
    rounds: int = Field(
        default=8, ge=1, le=256, description="How often the graph agent revises its decision."
    )
    learning_rate: float = Field(
        default=2e-3,
        gt=0,
        le=1,
        description="The learning rate at the start. It falls linearly with the steps that remain, "
        "but not below 5% of this.",
    )
    discount: float = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="The factor by which a reward counts less for each step that it comes later. "
        "With 0, an action is judged by its own step alone.",
    )
    seed: int = Field(
        default=0,
        ge=0,
        lt=2**31,
        description="The seed of the model and of the episodes that it is trained on.",
    )
    checkpoints: int = Field(
        default=10,
        ge=1,
        le=10**6,
        description="How many times at most the agent is measured and saved, beside once before "
        "the first step of training.",
    )
    curve_seeds: int = Field(
        default=3,
        ge=1,
        le=10**6,
        description="How many episodes lie behind each point of the learning curve. Training never "
        "plays them.",
    )

    def __init__(self, /, **given: Any) -> None:
        """Fill in the algorithm's defaults, and refuse the options that it does not use."""
        algorithm = ALGORITHMS.get(given.get("algo", DEFAULT_ALGO))
        super().__init__(**{**(algorithm.defaults if algorithm else {}), **given})
        for name, reason in ALGORITHMS[self.algo].unused.items():
            if name in given:
                raise SettingsError(
                    f"{name}: has no effect with --algo {self.algo}, because {reason}; leave it out"
                )

    def record(self) -> dict[str, Any]:
        """The options that the algorithm uses, as plain values."""
        return self.model_dump(exclude=set(ALGORITHMS[self.algo].unused))

    @field_validator("algo")
    @classmethod
    def _known_algorithm(cls, algo: str) -> str:
        if algo not in ALGORITHMS:
            raise ValueError(f"should be {' or '.join(map(repr, ALGORITHMS))}, not {algo!r}")
        return algo
