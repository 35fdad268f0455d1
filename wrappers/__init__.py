"""Wrappers that make ranenv's environments fit for learning, or impair what a policy knows.

For one agent that controls the whole network:
    ForLearning: a flat, scaled observation and a flat action in [-1, 1].
    vec_env: many such environments at once, for Stable-Baselines3.
    AsGraph: the observation as a graph of users and APs, for graph neural networks.

For many small agents, whose policy then plays a network of any size:
    parallel_env: a PettingZoo environment with an agent for each link, user or beam.
    shared_policy_env: the same agents for Stable-Baselines3, which trains one policy for all.

These four take `view_version=2` for features of subbands, queues and past channels, and `levels`
for discrete actions.

For an agent that improves on a controller:
    CorrectController: the agent corrects the controller's powers.
    WeightController: the agent sets the users' weights that the controller sees.

Impairments, which keep the spaces and so suit controllers and agents alike:
    DelayedChannel: the observed channel is some steps old.
    NoisyChannel: the observed channel is an estimate with errors.
    QuantisedChannel: the observed channel is rounded.
    DelayedAction: each action takes effect some steps late.

Impairments can be stacked, and go beneath the wrappers for learning. `vec_env`, `parallel_env` and
`shared_policy_env` need the extra ranenv[rl].

Example:
    >>> import ranenv
    >>> from ranenv.wrappers import DelayedChannel, ForLearning
    >>> env = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
    >>> env = ForLearning(DelayedChannel(env, steps=2))
    >>> env.observation_space.shape, env.action_space.shape
    ((24,), (3,))
"""

from .factories import parallel_env, shared_policy_env, vec_env
from .graph import AsGraph
from .impairments import DelayedAction, DelayedChannel, NoisyChannel, QuantisedChannel
from .learning import ForLearning
from .on_top import CorrectController, WeightController

__all__ = [
    "AsGraph",
    "CorrectController",
    "DelayedAction",
    "DelayedChannel",
    "ForLearning",
    "NoisyChannel",
    "QuantisedChannel",
    "WeightController",
    "parallel_env",
    "shared_policy_env",
    "vec_env",
]
