"""Builds environments for PettingZoo and Stable-Baselines3, which load only when asked for."""

from typing import TYPE_CHECKING, Any, TypeAlias

import gymnasium as gym
from gymnasium.vector import AutoresetMode

from ranenv.envs.env import task_name
from ranenv.envs.vector import VectorEnv, member_specs
from ranenv.support.extras import needs_extra
from ranenv.support.settings import SettingsError
from ranenv.tasks import TASKS

from .multi_agent import MultiAgentEnv
from .views import make_flat_view
from .views.descriptions import lists_agent_views

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from .parallel import ParallelRanEnv
    from .shared_policy import SharedPolicyVecEnv

EnvSource: TypeAlias = str | gym.Env[Any, Any]


@lists_agent_views
def parallel_env(
    env: EnvSource,
    /,
    reward: str = "local",
    *,
    view_version: int = 1,
    levels: int | None = None,
    **settings: Any,
) -> "ParallelRanEnv":
    """A PettingZoo `ParallelEnv` with an agent for each link, user or beam.

    An agent's observation and action have the same size on every network, so a policy that was
    trained on a small network plays a large one. An agent sees F float32 features, clipped to ±5,
    and its actions lie in [-1, 1]. All agents act in every step, and are truncated together. The
    agent of an absent user stays, and its action is ignored.

    The sections below give each task's agents. U is the number of users, an AP is an access point,
    and SNR and SINR are a signal's power over the noise, and over noise plus interference. Gains
    and interference count in units of the noise. Every logarithm has a floor, so it stays finite.

    Args:
        env: a built-in environment's id, such as "ranenv/Uplink-v0" or just "uplink", or such an
            environment with any wrappers that keep its spaces.
        reward: "local" gives each agent what it added to Σ weight · rate, with rates in bit/s/Hz
            and weights scaled to a mean of 1. That is a signal for training, so judge a policy by
            the environment's own reward, which "shared" gives to every agent. Local rewards come
            from the true channel and the task's rate model. A late action is rewarded in the step
            in which it takes effect. They warn of a wrapper whose effect they leave out.
        view_version: 1, or 2 for features that also show the gains of subbands and of past steps,
            queues and the outer loop. The last section lists those.
        levels: with a number, from 2 to 1000, each of an agent's D actions takes one of so many
            values. They are in even steps, and include silence and that of `equal-power`. The
            action space is then a `Discrete` of levels^D, whose digits are the D levels.
        **settings: `scenario`, scenario fields and the task's options, as for `gym.make`. They
            can be given only beside an id.

    Returns:
        The environment. Beside PettingZoo's interface it has `info`, `task_observation` and
        `view_action`, which its own `help()` explains.

    Raises:
        SettingsError: if an argument is wrong, the task is a user's own, or the extra ranenv[rl]
            is not installed.

    Example:
        >>> import ranenv
        >>> env = ranenv.wrappers.parallel_env("uplink", num_aps=2, num_users=3)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents, observations["user_0"].shape
        (['user_0', 'user_1', 'user_2'], (8,))
        >>> actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        >>> observations, rewards, terminations, truncations, infos = env.step(actions)
        >>> env.info["rate"].shape
        (3,)
    """
    with needs_extra("rl", "parallel_env"):
        from .parallel import ParallelRanEnv
    return ParallelRanEnv(
        MultiAgentEnv(_made(env, settings), reward, "per-agent", view_version, levels)
    )


def shared_policy_env(
    env: EnvSource,
    /,
    reward: str = "local",
    copies: int = 4,
    *,
    view_version: int = 1,
    levels: int | None = None,
    **settings: Any,
) -> "SharedPolicyVecEnv":
    """A Stable-Baselines3 `VecEnv` with one member for each agent of several networks.

    A model that is trained on it is one policy for all agents, so `ranenv.evaluate` runs it on a
    network of any size. The agents, their features and their actions are those that
    `help(parallel_env)` lists. Stable-Baselines3 counts each agent's step as one.

    Args:
        env: a built-in environment's id, or such an environment with any wrappers that keep its
            spaces. Its copies are simulated as one batch, or one by one if it has wrappers.
        reward: "local" gives each agent what it added to Σ weight · rate, and "shared" gives every
            agent the environment's own reward.
        copies: how many networks are played side by side.
        view_version: 1 or 2, as for `parallel_env`.
        levels: a number for discrete actions, as for `parallel_env`. DQN needs those.
        **settings: `scenario`, scenario fields and the task's options, as for `gym.make`. They
            can be given only beside an id.

    Returns:
        A `VecEnv` of copies · n members, for a network of n agents. Member c · n + i is agent i of
        copy c. After `seed(s)`, copy c plays the episode s + c.

    Raises:
        SettingsError: if an argument is wrong, the copies do not fit in memory, the task is a
            user's own, or the extra ranenv[rl] is not installed.

    Example:
        >>> import ranenv
        >>> agents = ranenv.wrappers.shared_policy_env("uplink", copies=2, num_aps=2, num_users=3)
        >>> agents.reset().shape  # 2 copies of 3 users, with 8 features each
        (6, 8)
    """
    with needs_extra("rl", "shared_policy_env"):
        from .shared_policy import SharedPolicyVecEnv
    return SharedPolicyVecEnv(
        _made(env, settings), reward, copies, view_version=view_version, levels=levels
    )


def vec_env(
    env_id: str,
    num_envs: int = 1,
    *,
    flat: bool = True,
    view_version: int = 1,
    levels: int | None = None,
    **settings: Any,
) -> "VecEnv":
    """Many environments as one Stable-Baselines3 `VecEnv`, simulated together in one process.

    Args:
        env_id: an environment's id, such as "ranenv/Uplink-v0" or just "uplink".
        num_envs: the number of members.
        flat: True gives each member the spaces of `ForLearning`. False keeps the environment's
            own, which controllers and users' own tasks need.
        view_version: 1 or 2, as for `ForLearning`.
        levels: a number for discrete actions, as for `ForLearning`.
        **settings: `scenario`, `threads`, scenario fields and the task's options, as for
            `ranenv.VectorEnv`.

    Returns:
        A `VecEnv` on ranenv's own vector environment. After `seed(s)`, member i plays the episode
        s + i. It reports finished episodes as Stable-Baselines3's `Monitor` does.

    Raises:
        SettingsError: if an argument is wrong, or the extra ranenv[rl] is not installed.

    Example:
        >>> import ranenv
        >>> envs = ranenv.wrappers.vec_env("uplink", 4, num_aps=2, num_users=3)
        >>> envs.reset().shape  # 4 members, each with 8 features for each of 3 users
        (4, 24)
    """
    with needs_extra("rl", "vec_env"):
        from .native_vec_env import NativeVecEnv
    task = task_name(env_id)
    if not flat and levels is not None and "levels" in TASKS[task].setting_names():
        settings["levels"], levels = levels, None  # a user's task has an option of this name
    if not flat and (view_version, levels) != (1, None):
        raise SettingsError("view_version and levels belong to the flat view, and need flat=True")
    vector = VectorEnv(task, num_envs, autoreset_mode=AutoresetMode.DISABLED, **settings)
    view = make_flat_view(member_specs(vector)[0], view_version, levels) if flat else None
    return NativeVecEnv(vector, view)


def _made(env: EnvSource, settings: dict[str, Any]) -> gym.Env[Any, Any]:
    if isinstance(env, str):
        return gym.make(TASKS[task_name(env)].env_id(), **settings).unwrapped
    if settings:
        raise SettingsError(f"{', '.join(settings)}: can be set only beside an environment's id")
    return env
